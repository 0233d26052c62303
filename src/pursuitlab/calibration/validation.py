"""How well a fitted site tracks: the survey is played to its tracker, with the errors of places held out of the fit."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.calibration.survey import Survey
from pursuitlab.live.estimator import Estimator
from pursuitlab.live.follow import game_of_one_target, row_interval
from pursuitlab.logs.events import Reading
from pursuitlab.scenario.arena import Arena

AIM = 0.965  # the share of the survey that radius95 is widened to hold; other days are less like it than it is itself
_BUDGET = 1000  # updates
_LONGEST_STRETCH = 200  # updates
_LONGEST_STAND = 40  # updates, where nothing moves
_SETTLING = 0.1  # of a stretch, which is not scored
_MOST_AT_ONCE = 100  # readings


class Validation(NamedTuple):
    """One entry for each scored estimate."""

    truth: Floats  # (estimates, 2)
    errors: Floats
    radii: Floats

    @property
    def mean_error(self) -> float:
        return float(self.errors.mean())

    def widened(self, scale: float, floor: float) -> "Validation":
        return self._replace(radii=np.hypot(scale * self.radii, floor))

    def widening(self) -> tuple[float, float]:
        """The scale and the floor that make `AIM` of the circles hold the truth, with the least median radius."""
        choices = []
        for scale in 1.1 ** np.arange(20):
            lacking = np.sqrt(np.maximum(0, self.errors**2 - (scale * self.radii) ** 2))
            choices.append((float(scale), float(np.quantile(lacking, AIM))))
        return min(choices, key=lambda choice: np.median(self.widened(*choice).radii))


def validate(arena: Arena, survey: Survey, values: Floats) -> Validation:
    """Track some stretches of the survey, spread evenly over it, with `values` for its readings."""
    game, step = game_of_one_target(arena), arena.step_seconds or 1.0
    interval, scored = row_interval(step), []
    for stretch in _some(list(_stretches(survey, interval))):
        estimator, last = Estimator(arena, game, arena.tracker, targets=["target"]), None
        rows = np.concatenate([rows for _, rows in stretch])
        for index, (time, now) in enumerate(stretch):
            readings = [_reading(survey, values, row) for row in now[:: math.ceil(len(now) / _MOST_AT_ONCE)]]
            estimate = estimator.update(readings, time, 1.0 if last is None else (time - last) / step).estimates[0]
            last = time
            if index >= int(_SETTLING * len(stretch)):
                truth = [np.interp(time, survey.time[rows], survey.truth[rows, axis]) for axis in (0, 1)]
                scored.append((*truth, math.dist(estimate.mean, truth), estimate.radius95))
    table = np.array(scored)
    return Validation(table[:, :2], table[:, 2], table[:, 3])


def _stretches(survey: Survey, interval: float) -> Iterator[list[tuple[float, Ints]]]:
    """Each is a list of updates: a time, and the readings since the last."""
    for run in survey.runs:
        start = survey.time[run[0]]
        numbers = np.ceil((survey.time[run] - start).round(5) / interval - 1e-9)
        firsts = np.flatnonzero(np.diff(numbers, prepend=-1))
        updates = list(zip((start + interval * numbers[firsts]).tolist(), np.split(run, firsts[1:])))
        if not np.ptp(survey.truth[run], axis=0).any() and not survey.receiver_travel[run].any():
            yield updates[:_LONGEST_STAND]
        else:
            bounds = np.linspace(0, len(updates), math.ceil(len(updates) / _LONGEST_STRETCH) + 1).astype(int)
            yield from (updates[first:last] for first, last in itertools.pairwise(bounds))


def _some(stretches: list[list[tuple[float, Ints]]]) -> list[list[tuple[float, Ints]]]:
    count = min(len(stretches), math.ceil(_BUDGET / np.mean([max(5, len(each)) for each in stretches])))
    return [stretches[int((index + 0.5) * len(stretches) / count)] for index in range(count)]


def _reading(survey: Survey, values: Floats, row: int) -> Reading:
    name, (x, y) = survey.names[survey.receiver[row]], survey.origin[row].tolist()
    return Reading(float(survey.time[row]), name, float(values[row]), x, y, "target", math.nan, math.nan, 0)
