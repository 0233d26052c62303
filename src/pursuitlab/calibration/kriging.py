"""Radio maps: a Gaussian process, for each fixed receiver, through what the law leaves unexplained."""

import itertools
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.calibration.mean_model import Trial, clearly_better, robust_spread
from pursuitlab.calibration.survey import BLOCK, Survey, groups
from pursuitlab.sensors.radio_map import RadioMaps

_LENGTHS = (1.0, 2.0, 4.0, 8.0, 16.0)  # metres over which the correlation falls to 1/e
_SHARES = (0.15, 0.3, 0.5, 0.7, 0.9)  # of the variance between spots that is smooth
_FEWEST_SPOTS = 8
_MOST_SPOTS = 400
_MOST_SIDE = 200  # of a raster


class Kriged(NamedTuple):
    maps: RadioMaps | None  # None if they do not predict held-out places clearly better
    held_out: Floats  # each reading's residual
    trials: list[Trial]
    length: float = 0.0
    smooth: float = 0.0  # the variance of the smooth part that is still unknown at a held-out place


class _Spots(NamedTuple):
    """One receiver's readings, averaged over small squares."""

    rows: Ints
    spot: Ints  # of each row
    places: Floats
    values: Floats
    counts: Ints
    folds: Ints

    def covariance(self, length: float, smooth: float, rough: float, fresh: float) -> Floats:
        return smooth * _correlation(self.places, self.places, length) + np.diag(rough + fresh / self.counts)


def _correlation(first: Floats, second: Floats, length: float) -> Floats:
    return np.exp(-np.hypot(*(first[:, None] - second).transpose(2, 0, 1)) / length)


def krige(survey: Survey, residuals: Floats, held_out: Floats, box: Floats) -> Kriged:
    """`residuals` are from the final law and `held_out` from its cross-validation. `box` is the map's two corners."""
    limit = 3.5 * robust_spread(residuals)
    clipped = np.clip(residuals, -limit, limit)
    spots = {k: _spots(survey, np.flatnonzero(survey.receiver == k), clipped) for k in survey.stations}
    spots = {k: each for k, each in spots.items() if len(each.values) >= _FEWEST_SPOTS}
    if not spots:
        return Kriged(None, held_out, [])
    within = np.concatenate([clipped[each.rows] - each.values[each.spot] for each in spots.values()])
    values, counts = (np.concatenate([getattr(each, part) for each in spots.values()]) for part in ("values", "counts"))
    fresh = float((within**2).sum() / max(1, len(within) - len(values)))
    between = max(float((values**2 - fresh / counts).mean()), 0.05 * fresh, 1e-9)
    candidates = [
        (length * survey.side / BLOCK, share * between, (1 - share) * between, fresh)
        for length, share in itertools.product(_LENGTHS, _SHARES)
    ]
    guesses = [[_hold_out(each, candidate) for each in spots.values()] for candidate in candidates]
    best = int(np.argmin([((values - np.concatenate([mean for mean, _ in guess])) ** 2).sum() for guess in guesses]))
    new, weight = held_out.copy(), np.zeros(len(survey))
    for each, (mean, _) in zip(spots.values(), guesses[best]):
        new[each.rows] -= mean[each.spot]
        weight[each.rows] = 1 / each.counts[each.spot]
    kept = clearly_better(new, held_out, survey.block, weight) > 0
    trials = [Trial("a radio map for each receiver", float(np.median(np.abs(new))), kept)]
    if not kept:
        return Kriged(None, held_out, trials)
    unknown = float(np.concatenate([variance for _, variance in guesses[best]]).mean())
    maps = _rasters({survey.names[k]: each for k, each in spots.items()}, candidates[best], unknown, box)
    return Kriged(maps, new, trials, candidates[best][0], unknown)


def _spots(survey: Survey, rows: Ints, residuals: Floats) -> _Spots:
    for side in survey.side / 3 * 1.5 ** np.arange(40):
        spot = groups(np.floor(survey.truth[rows] / side))
        if spot.max() < _MOST_SPOTS:
            break
    counts = np.bincount(spot)
    x, y, values = (np.bincount(spot, column) / counts for column in (*survey.truth[rows].T, residuals[rows]))
    folds = np.empty(len(counts), int)
    folds[spot] = survey.fold[rows]
    return _Spots(rows, spot, np.column_stack([x, y]), values, counts, folds)


def _hold_out(spots: _Spots, candidate: tuple[float, float, float, float]) -> tuple[Floats, Floats]:
    """The mean and variance of the smooth part at each spot, given the other folds; all from one inverse."""
    _, _, rough, fresh = candidate
    precision = np.linalg.inv(spots.covariance(*candidate))
    pull, mean, variance = precision @ spots.values, np.empty(len(spots.values)), np.empty(len(spots.values))
    for fold in np.unique(spots.folds):
        own = spots.folds == fold
        covariance = np.linalg.inv(precision[np.ix_(own, own)])
        mean[own], variance[own] = spots.values[own] - covariance @ pull[own], np.diag(covariance)
    return mean, variance - rough - fresh / spots.counts


def _rasters(
    spots: dict[str, _Spots], candidate: tuple[float, float, float, float], usual: float, box: Floats
) -> RadioMaps:
    length, smooth, *_ = candidate
    spacing = max(min(0.5, length / 4), float(np.ptp(box, axis=0).max()) / _MOST_SIDE)
    xs, ys = (np.arange(low, high + spacing, spacing) for low, high in box.T)
    points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    correction, doubt = np.empty((2, len(spots), len(ys), len(xs)), np.float32)
    for index, each in enumerate(spots.values()):
        near = smooth * _correlation(points, each.places, length)
        weights = near @ np.linalg.inv(each.covariance(*candidate))
        correction[index].flat = weights @ each.values
        doubt[index].flat = np.sqrt(np.maximum(0, smooth - (weights * near).sum(axis=1) - usual))
    return RadioMaps(tuple(spots), box[0], spacing, correction, doubt, float(np.sqrt(max(0.0, smooth - usual))))
