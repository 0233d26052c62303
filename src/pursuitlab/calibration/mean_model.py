"""Fitting the mean of a reading to a survey: a law of distance and walls, and an offset for each fixed receiver.

The simplest law has only its level free. Each further term is kept if it predicts held-out places clearly better.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.calibration.survey import BLOCK, Survey, groups

_HEIGHTS = (0.5, 1.0, 1.5, 2.0, 3.0)  # metres
_TARGET_HEIGHTS = np.arange(0, 2.01, 0.25)  # metres
_SPOT = 0.5  # metres: readings of one receiver within such a square count as one
_PER_SPOT = 12
_MOST_ROWS = 20_000
_FEWEST_BLOCKS = 5
_TAILS = 4.0  # of the Student loss that keeps outliers from bending the fit


class Form(NamedTuple):
    """mean = level + slope * reach(distance) + per_wall * metres of wall + the receiver's offset."""

    reach: Callable[[Floats], Floats]
    usual_slope: float
    wall_sign: int


class Terms(NamedTuple):
    slope: bool = False
    walls: bool = False
    offsets: bool = False
    height: float = 0.0


@dataclass(frozen=True, eq=False)
class MeanModel:
    form: Form
    terms: Terms
    level: float
    slope: float
    per_wall: float
    offsets: Floats  # (receivers,)

    def mean(self, distance: Floats, wall: Floats | float = 0.0, receiver: Ints | None = None) -> Floats:
        offsets = 0.0 if receiver is None else self.offsets[receiver]
        reach = self.form.reach(np.hypot(distance, self.terms.height))
        return self.level + self.slope * reach + self.per_wall * wall + offsets


class Trial(NamedTuple):
    """One step of the choice of model."""

    name: str
    error: float  # the median size of a held-out residual
    kept: bool


class Fitted(NamedTuple):
    law: MeanModel
    held_out: Floats  # each reading's residual from a law that was fitted without its place
    trials: list[Trial]


def robust_spread(residuals: Floats) -> float:
    """The deviation of a normal distribution with the same median size, or if that is zero, something above zero."""
    return float(1.4826 * np.median(np.abs(residuals)) or np.abs(residuals).mean() or 1e-3)


def clearly_better(new: Floats, old: Floats, block: Ints, weight: Floats) -> float:
    """The gain in loss from old residuals to new, if it is more than twice its standard error over blocks; else 0."""
    scale = _TAILS * robust_spread(old) ** 2
    gains = np.bincount(block, weight * (np.log1p(old**2 / scale) - np.log1p(new**2 / scale)))
    gains = gains[np.bincount(block) > 0]
    if len(gains) < _FEWEST_BLOCKS or gains.mean() <= 2 * gains.std(ddof=1) / np.sqrt(len(gains)):
        return 0.0
    gain = float(gains.sum() / weight.sum())
    return gain if gain > 1e-3 else 0.0


def with_heights(survey: Survey, form: Form) -> Survey:
    """If the receivers' heights are known and the target's is not, with the one that fits best."""
    if np.isnan(survey.receiver_z).all():
        return survey

    def misfit(raised: Survey) -> float:
        errors = raised.value - form.usual_slope * form.reach(raised.distance)
        return float(np.abs(errors - np.median(errors)).mean())

    rises = (np.nan_to_num(np.abs(survey.receiver_z - z)) * np.ones(len(survey)) for z in _TARGET_HEIGHTS)
    return min((replace(survey, rise=rise) for rise in rises), key=misfit)


class MeanModelFitter:
    def __init__(self, survey: Survey, wall: Floats, form: Form) -> None:
        self._survey, self._wall, self._form = survey, wall, form
        side = _SPOT * survey.side / BLOCK
        spot = groups(survey.receiver, np.floor(survey.truth / side), np.floor(survey.origin / side))
        chance = np.minimum(1, _PER_SPOT / np.bincount(spot))[spot]
        chance *= min(1.0, _MOST_ROWS / chance.sum())
        self._rows = np.flatnonzero(np.random.default_rng(0).random(len(spot)) < chance)
        self._spot = spot[self._rows]
        self._weight = 1 / np.bincount(self._spot)[self._spot]

    @property
    def sample(self) -> tuple[Ints, Floats]:
        """Some of the readings, with weights by which each spot counts once."""
        return self._rows, self._weight

    def choose(self) -> Fitted:
        survey, rows = self._survey, self._rows
        terms, residuals = Terms(), self._held_out(Terms())
        trials = [Trial("the level alone", float(np.median(np.abs(residuals))), True)]
        while options := self._options(terms):
            tried = [(name, option, self._held_out(option)) for name, option in options]
            gains = [clearly_better(new[rows], residuals[rows], survey.block[rows], self._weight) for *_, new in tried]
            if not max(gains):
                errors = {
                    name: min(np.median(np.abs(new)) for same, _, new in tried if same == name) for name, _ in options
                }
                trials += [Trial(name, float(error), False) for name, error in errors.items()]
                break
            name, terms, residuals = tried[int(np.argmax(gains))]
            trials.append(Trial(name, float(np.median(np.abs(residuals))), True))
        return Fitted(self._fit(terms, np.arange(len(rows))), residuals, trials)

    def _options(self, terms: Terms) -> list[tuple[str, Terms]]:
        options = []
        if not terms.slope:
            options.append(("a fitted slope with distance", terms._replace(slope=True)))
        if not terms.walls and self._wall.any():
            options.append(("a loss in walls", terms._replace(walls=True)))
        if not terms.offsets and len(self._survey.stations) > 1:
            options.append(("an offset for each receiver", terms._replace(offsets=True)))
        if not terms.height and not np.any(self._survey.rise):
            options += [("a height above the target", terms._replace(height=height)) for height in _HEIGHTS]
        return options

    def _held_out(self, terms: Terms) -> Floats:
        survey, residuals = self._survey, np.empty(len(self._survey))
        for fold in np.unique(survey.fold):
            others, own = np.flatnonzero(survey.fold[self._rows] != fold), survey.fold == fold
            law = self._fit(terms, others if len(others) else np.arange(len(self._rows)))
            residuals[own] = survey.value[own] - law.mean(survey.distance[own], self._wall[own], survey.receiver[own])
        return residuals

    def _fit(self, terms: Terms, chosen: Ints) -> MeanModel:
        """Iteratively reweighted least squares. Offsets are shrunk as if each had one more spot that showed none."""
        survey, form, rows = self._survey, self._form, self._rows[chosen]
        reach, wall = form.reach(np.hypot(survey.distance[rows], terms.height)), self._wall[rows]
        columns = np.column_stack([np.ones(len(rows)), reach * terms.slope, wall * terms.walls])
        wanted, receiver = survey.value[rows] - form.usual_slope * reach, survey.receiver[rows]
        own = survey.fixed[rows] * terms.offsets
        residuals, count = wanted - np.median(wanted), len(survey.names)
        for _ in range(5):
            weight = self._weight[chosen] / (1 + (residuals / robust_spread(residuals)) ** 2 / _TAILS)
            weighted = weight[:, None] * np.column_stack([columns, wanted])
            sums = np.array([np.bincount(receiver, own * column, count) for column in weighted.T])
            shrunk = sums / (sums[0] + 1)
            normal = np.einsum("ni,nj->ij", columns, weighted) - sums[:3] @ shrunk.T  # the offsets are eliminated
            solved = np.linalg.lstsq(normal[:, :3], normal[:, 3], rcond=1e-10)[0]
            offsets = shrunk[3] - solved @ shrunk[:3]
            residuals = wanted - (columns * solved).sum(axis=1) - offsets[receiver]
        level, slope, per_wall = solved.tolist()
        if per_wall * form.wall_sign < 0 and terms.walls:
            return replace(self._fit(terms._replace(walls=False), chosen), terms=terms)
        if form.usual_slope + slope < 0.1 * form.usual_slope:
            return replace(self._fit(terms._replace(slope=False), chosen), terms=terms)
        return MeanModel(form, terms, level, form.usual_slope + slope * terms.slope, per_wall * terms.walls, offsets)
