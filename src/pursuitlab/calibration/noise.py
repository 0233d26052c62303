"""Splitting a survey's residuals into what all receivers share, what lasts in each, and what is fresh each time."""

import itertools
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.calibration.mean_model import robust_spread
from pursuitlab.calibration.survey import Survey, groups
from pursuitlab.sensors.site import standard_log_density

_TAILS = (None, 16.0, 8.0, 5.0, 4.0, 3.0, 2.0)
_LENGTHS = 0.25 * 2 ** (np.arange(15) / 2)  # metres
_CLIP = 3.5  # robust deviations
_NOTABLE = 0.1  # of a receiver's own variance: a shared part below this is left in it
_GROWTH_FROM = (np.inf, 4.0, 2.0, 1.0, 0.5, 0.25, 0.05)  # times the median distance, where noise has grown by 41%


class Lag(NamedTuple):
    """How unlike two residuals of one series are, by the ground covered between them: half their mean squared gap."""

    distance: Floats
    variance: Floats


class Split(NamedTuple):
    fresh: float  # a variance
    lasting: float  # likewise
    length: float | None  # over which the lasting part changes; a survey of standing points cannot tell
    lags: Lag


class Noise(NamedTuple):
    scale: float  # of the fresh noise, at no distance
    growth: float  # of that scale for each metre, added in quadrature
    tails: float | None
    own: Split
    shared: Split | None
    offsets: float  # the deviation between receivers of the residuals' levels
    standard: Floats  # each reading's own residual over its expected size


def fit_noise(survey: Survey, residuals: Floats, may_grow: bool) -> Noise:
    shared, own = _share_out(survey, residuals)
    link = groups(survey.walk, survey.receiver)
    levels = np.bincount(link, _clipped(own)) / np.bincount(link)
    stretch = _growth(own, survey.distance) if may_grow else np.inf
    widths = np.hypot(1, survey.distance / stretch)
    standard = own / widths
    tails, scale = _student(standard)
    travelled = _travelled(survey)
    order, series = survey.by_receiver
    split = _split(_clipped(own)[order], series, travelled[order], survey.motion is not None)
    fresh = scale * np.sqrt(max(0.05, split.fresh / (split.fresh + split.lasting)))
    together = None
    if shared is not None:
        together = _split(shared.values, survey.run[shared.rows], travelled[shared.rows], survey.motion is not None)
        together = together._replace(fresh=0.0, lasting=shared.variance)
    return Noise(fresh, fresh / stretch, tails, split, together, float(np.sqrt((levels**2).mean())), standard / scale)


class _Shared(NamedTuple):
    rows: Ints  # a reading of each round
    values: Floats
    variance: float


def _clipped(values: Floats) -> Floats:
    limit = _CLIP * robust_spread(values)
    return np.clip(values, -limit, limit)


def _share_out(survey: Survey, residuals: Floats) -> tuple[_Shared | None, Floats]:
    """The mean over the receivers in each round of readings, if it is more than chance, and what is left."""
    rounds = groups(survey.run, np.floor((survey.time - survey.time.min()) / max(survey.interval, 1e-3)))
    heard = np.bincount(rounds[np.unique(groups(rounds, survey.receiver), return_index=True)[1]])
    counts, several = np.bincount(rounds), heard > 1
    if several.sum() < 20 or several.mean() < 0.5:
        return None, residuals
    order, first = np.lexsort((residuals, rounds)), np.cumsum(counts) - counts
    level = (residuals[order[first + counts // 2]] + residuals[order[first + (counts - 1) // 2]]) / 2
    apart = residuals - level[rounds]
    limit = _CLIP * 1.5 * robust_spread(apart[several[rounds] & (apart != 0)]) if apart.any() else 0.0
    level += np.bincount(rounds, np.clip(apart, -limit, limit)) / counts
    own = (residuals - level[rounds]) * np.sqrt(heard / np.maximum(heard - 1, 1))[rounds]
    own[~several[rounds]] = np.nan
    own_variance = float((_clipped(own[several[rounds]]) ** 2).mean())
    variance = float((_clipped(level[several]) ** 2 - own_variance / heard[several]).mean())
    if variance < _NOTABLE * own_variance:
        return None, residuals
    lone = np.flatnonzero(np.isnan(own))  # take out the shared part of the nearest round that shows it
    own[lone] = residuals[lone] - np.interp(rounds[lone], np.flatnonzero(several), level[several])
    return _Shared(order[first][several], _clipped(level[several]), variance), own


def _travelled(survey: Survey) -> Floats:
    """The ground covered by the target up to each reading, and by that reading's receiver."""
    target = np.cumsum(np.hypot(*np.diff(survey.truth, axis=0, prepend=survey.truth[:1]).T))
    order, _ = survey.by_receiver
    target[order] += (
        np.cumsum(np.hypot(*np.diff(survey.origin[order], axis=0, prepend=survey.origin[:1]).T)) * ~survey.fixed[order]
    )
    return target


def _split(values: Floats, series: Ints, travelled: Floats, moving: bool) -> Split:
    """Fit fresh + lasting * (1 - exp(-distance / length)) to the variogram, with the sum fixed at the variance."""
    total, distances, gaps = max(float((values**2).mean()), 1e-9), [], []
    for lag in 2 ** np.arange(11):
        same = series[lag:] == series[:-lag]
        if same.sum() >= 10:
            distances.append(np.abs(travelled[lag:] - travelled[:-lag])[same])
            gaps.append(0.5 * (values[lag:] - values[:-lag])[same] ** 2)
    if not gaps:
        return Split(total / 2, total / 2, None, Lag(np.empty(0), np.empty(0)))
    distance, gap = np.concatenate(distances), np.concatenate(gaps)
    bins = groups(np.floor(np.log2(np.maximum(distance, 0.05)) * 2))
    counts = np.bincount(bins)
    lags = Lag(*(np.bincount(bins, part)[counts >= 10] / counts[counts >= 10] for part in (distance, gap)))
    if not moving or len(lags.distance) < 3:
        fresh = min(total, float(gap.mean()))
        return Split(fresh, total - fresh, None, lags)

    def misfit(choice: tuple[float, float]) -> float:
        share, length = choice
        return float(((1 - share * np.exp(-lags.distance / length) - lags.variance / total) ** 2).sum())

    share, length = min(itertools.product(np.linspace(0, 0.98, 50), _LENGTHS), key=misfit)
    return Split((1 - share) * total, share * total, float(length), lags)


def _student(values: Floats) -> tuple[float | None, float]:
    """The likeliest degrees of freedom and scale. Heavier tails must earn their place by a clear gain."""
    values = values[:: max(1, len(values) // 50_000)]
    best = -np.inf
    choice: tuple[float | None, float] = None, 1.0
    for tails in _TAILS:
        scale = robust_spread(values)
        for _ in range(15):
            weight = 1 if tails is None else (tails + 1) / (tails + (values / scale) ** 2)
            scale = max(float(np.sqrt((weight * values**2).mean())), 1e-3)
        fit = float(standard_log_density(values / scale, tails).mean() - np.log(scale))
        if fit > best + max(1e-3, 2 / len(values)):
            best, choice = fit, (tails, scale)
    return choice


def _growth(values: Floats, distance: Floats) -> float:
    """The distance at which the growing part of the noise equals the constant part; inf if it does not clearly grow."""
    typical, fits = max(float(np.median(distance)), 1e-3), []
    for stretch in _GROWTH_FROM:
        widths = np.hypot(1, distance / (stretch * typical))
        scales = widths * robust_spread(values / widths)
        fits.append((standard_log_density(values / scales, 4.0) - np.log(scales)).mean())
    return _GROWTH_FROM[int(np.argmax(fits))] * typical if max(fits) > fits[0] + 0.005 + 2 / len(values) else np.inf
