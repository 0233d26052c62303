"""Logs that hold the truth, as arrays, and what they show of how the target moves."""

import math
import warnings
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.errors import InputError
from pursuitlab.io import limits
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.receivers import Receivers
from pursuitlab.sensors.interface import SensorModel

FEWEST_READINGS = 10
BLOCK = 1.5  # metres: the side of the squares that cross-validation holds out together
_FOLDS = 8
_LONGEST_PAUSE = 30.0  # seconds between the readings of one run
_STANDING = 2.0  # seconds at exactly one position, after which a change of position is a new survey point
_STILL = 0.15  # metres from its middle that a fixed receiver is ever said to be
_SPEED_WINDOW = 1.0  # seconds
_SLOWEST_WALK = 0.15  # m/s


class Motion(NamedTuple):
    speed: float  # the top speed, with a margin
    persistence: float  # seconds for the velocity's correlation to fall to 1/e


@dataclass(frozen=True, eq=False)
class Survey:
    """One entry for each reading, in order of log, target and time. Positions are in metres."""

    names: list[str]  # of the receivers
    receiver: Ints
    walk: Ints  # a number for each target of each log
    time: Floats
    value: Floats
    origin: Floats  # (readings, 2): of the receiver
    truth: Floats  # (readings, 2)

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def distance(self) -> Floats:
        return np.hypot(*(self.truth - self.origin).T)

    @cached_property
    def stations(self) -> dict[int, Floats]:
        """The position of each receiver that never moved."""
        places = {index: self.origin[self.receiver == index] for index in np.unique(self.receiver).tolist()}
        middles = {index: np.median(seen, axis=0) for index, seen in places.items()}
        return {k: middle for k, middle in middles.items() if np.hypot(*(places[k] - middle).T).max() <= _STILL}

    @cached_property
    def fixed(self) -> Bools:
        return np.isin(self.receiver, list(self.stations))

    @cached_property
    def run(self) -> Ints:
        """A number for each stretch in which the target was followed without a break."""
        moved = (np.diff(self.truth, axis=0) != 0).any(axis=1)
        paused = (np.diff(self.walk) != 0) | (np.diff(self.time) > _LONGEST_PAUSE)
        stay = np.concatenate([[0], np.cumsum(moved | paused)])
        starts = np.flatnonzero(np.diff(stay, prepend=-1))
        stood = (np.maximum.reduceat(self.time, starts) - self.time[starts] >= _STANDING)[stay]
        return np.concatenate([[0], np.cumsum(paused | (moved & stood[:-1] & stood[1:]))])

    @cached_property
    def block(self) -> Ints:
        return groups(np.floor(self.truth / BLOCK))

    @cached_property
    def fold(self) -> Ints:
        return (np.random.default_rng(0).permutation(self.block.max() + 1) % _FOLDS)[self.block]

    @cached_property
    def by_receiver(self) -> tuple[Ints, Ints]:
        """The readings in order of run, receiver and time, and a number for each of those series."""
        series = groups(self.run, self.receiver)
        order = np.argsort(series, kind="stable")
        return order, series[order]

    @cached_property
    def interval(self) -> float:
        """The usual seconds between one receiver's readings of a target; 0 if there are no two."""
        order, series = self.by_receiver
        gaps = np.diff(self.time[order])[np.diff(series) == 0]
        return float(np.minimum(gaps, 5 * np.quantile(gaps, 0.75)).mean()) if len(gaps) else 0.0

    @cached_property
    def motion(self) -> Motion | None:
        """None for a survey of standing points."""
        velocities = [self._velocities(rows) for rows in self._runs]
        speeds = np.hypot(*np.concatenate(velocities).T)
        if (speeds > _SLOWEST_WALK).sum() < max(10, 0.1 * len(speeds)):
            return None
        lags = np.arange(1, 61)
        alike = [np.concatenate([(v[lag:] * v[:-lag]).sum(axis=1) for v in velocities]) for lag in lags]
        lost = [len(each) == 0 or each.mean() < (speeds**2).mean() / math.e for each in alike]
        persistence = _SPEED_WINDOW / 2 * (lags[np.argmax(lost)] if any(lost) else lags[-1])
        return Motion(1.1 * float(np.quantile(speeds, 0.98)), max(1.0, float(persistence)))

    def delayed(self, delay: float) -> "Survey":
        """With each reading set against where the target was some seconds earlier."""
        truth = self.truth.copy()
        for rows in self._runs:
            for axis in (0, 1):
                truth[rows, axis] = np.interp(self.time[rows] - delay, self.time[rows], self.truth[rows, axis])
        return replace(self, truth=truth)

    @cached_property
    def _runs(self) -> list[Ints]:
        return np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.run)) + 1)

    def _velocities(self, rows: Ints) -> Floats:
        """Over overlapping windows, each of which starts halfway through the last."""
        times = np.arange(self.time[rows[0]], self.time[rows[-1]], _SPEED_WINDOW / 2)
        path = np.column_stack([np.interp(times, self.time[rows], self.truth[rows, axis]) for axis in (0, 1)])
        return (path[2:] - path[:-2]) / _SPEED_WINDOW


def groups(*keys: np.ndarray) -> Ints:
    """A number from 0 for each distinct combination of some columns, in their order."""
    table = np.column_stack(keys)
    order = np.lexsort(table.T[::-1])
    numbers = np.empty(len(table), int)
    numbers[order] = np.concatenate([[0], np.cumsum((np.diff(table[order], axis=0) != 0).any(axis=1))])[: len(table)]
    return numbers


def read_survey(logs: Sequence[Log], receivers: Receivers, sensor: SensorModel) -> Survey:
    """The readings that have a value and a truth. `sensor` says which values cannot be readings."""
    numbers = array("d")
    names: dict[str, int] = {}
    walks: dict[tuple[int, str], int] = {}
    for index, log in enumerate(logs):
        before = len(numbers)
        receivers.introduce(log)
        for reading in log:
            if not math.isnan(reading.value + reading.true_x + reading.true_y):
                time, name, value, x, y, target, true_x, true_y, line, _ = receivers.place(reading, log)
                numbers.extend((names.setdefault(name, len(names)), walks.setdefault((index, target), len(walks))))
                numbers.extend((time, value, x, y, true_x, true_y))
                if len(numbers) > 8 * limits.MAX_SURVEY_READINGS:
                    raise InputError(f"{log.place(line)}: the limit is {limits.MAX_SURVEY_READINGS:,} readings in all")
        if len(numbers) == before:
            raise InputError(
                f"{log.path}: no row has both a value and the truth; a survey needs true_x and true_y, "
                "or in a bag, /pursuit/truth or the topic that --truth names"
            )
    table = np.array(numbers).reshape(-1, 8)
    screened, note = sensor.screen(table[:, 3])
    if np.isnan(screened).mean() > 0.5:
        raise InputError(f"{logs[0].path}: most values cannot be readings of this model; is --model right? ({note})")
    if note:
        warnings.warn(note, stacklevel=2)
    table = table[~np.isnan(screened)]
    if len(table) < FEWEST_READINGS:
        raise InputError(f"{logs[0].path}: a survey needs at least {FEWEST_READINGS} readings, not {len(table)}")
    table = table[np.lexsort((table[:, 2], table[:, 1]))]
    receiver, walk = table[:, :2].astype(int).T
    return Survey(list(names), receiver, walk, table[:, 2], table[:, 3], table[:, 4:6], table[:, 6:8])
