"""Logs that hold the truth, as arrays, and what they show of how the target moves."""

import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.errors import InputError, counted
from pursuitlab.io import limits
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.placeholders import ValuePlaceholders
from pursuitlab.logs.receivers import Receivers
from pursuitlab.logs.screening import screened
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
    rise: Floats | float = 0.0  # the height between receiver and target, where the log gives it
    side: float = BLOCK  # of a place; less on a very small site
    no_reading: tuple[float, ...] = ()  # the values that stood for none
    receiver_z: Floats | float = math.nan  # where the log gives that, but not the target's height

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def flat_distance(self) -> Floats:
        return np.hypot(*(self.truth - self.origin).T)

    @cached_property
    def distance(self) -> Floats:
        return np.hypot(self.flat_distance, self.rise)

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
        """A number for each place: a square that the target was in, and for a moving receiver, one that it was in."""
        moving = ~self.fixed & (self.receiver_travel > self.side)
        return groups(np.floor(self.truth / self.side), np.floor(self.origin / self.side) * moving[:, None])

    @cached_property
    def receiver_travel(self) -> Floats:
        """For each reading, the extent of its receiver's positions within that run."""
        order, series = self.by_receiver
        starts, travel = np.flatnonzero(np.diff(series, prepend=-1)), np.empty(len(self))
        extents = np.maximum.reduceat(self.origin[order], starts) - np.minimum.reduceat(self.origin[order], starts)
        travel[order] = np.hypot(*extents.T)[series]
        return travel

    @property
    def place_count(self) -> int:
        return int(self.block.max()) + 1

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
        if (self.speeds > _SLOWEST_WALK).sum() < max(10, 0.1 * len(self.speeds)):
            return None
        return Motion(1.1 * float(np.quantile(self.speeds, 0.98)), self.persistence)

    @cached_property
    def speeds(self) -> Floats:
        return np.hypot(*np.concatenate([self._velocities(rows) for rows in self.runs]).T)

    @cached_property
    def persistence(self) -> float:
        velocities, lags = [self._velocities(rows) for rows in self.runs], np.arange(1, 61)
        alike = [np.concatenate([(v[lag:] * v[:-lag]).sum(axis=1) for v in velocities]) for lag in lags]
        lost = [len(each) == 0 or each.mean() < (self.speeds**2).mean() / math.e for each in alike]
        return max(1.0, float(_SPEED_WINDOW / 2 * (lags[np.argmax(lost)] if any(lost) else lags[-1])))

    def delayed(self, delay: float) -> "Survey":
        """With each reading set against where the target was some seconds earlier."""
        truth = self.truth.copy()
        for rows in self.runs:
            for axis in (0, 1):
                truth[rows, axis] = np.interp(self.time[rows] - delay, self.time[rows], self.truth[rows, axis])
        return replace(self, truth=truth)

    @cached_property
    def runs(self) -> list[Ints]:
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


def read_survey(
    logs: Sequence[Log],
    receivers: Receivers,
    sensor: SensorModel,
    model: str = "",
    heights: Mapping[str, float] | None = None,
) -> Survey:
    """The readings that have a value and a truth. `sensor` and its `model` say which values cannot be readings.

    `heights` are of the receivers above the floor, for logs that do not give them.
    """
    numbers, placeholders = array("d"), ValuePlaceholders(model)
    names: dict[str, int] = {}
    walks: dict[tuple[int, str], int] = {}
    for index, log in enumerate(logs):
        before, untrue = len(numbers), 0
        receivers.introduce(log)
        for reading in screened(log, sensor, placeholders):
            untrue += not math.isnan(reading.value) and math.isnan(reading.true_x + reading.true_y)
            if not math.isnan(reading.value + reading.true_x + reading.true_y):
                reading = receivers.place(reading, log)
                z = (heights or {}).get(reading.sensor, math.nan) if math.isnan(reading.sensor_z) else reading.sensor_z
                numbers.append(names.setdefault(reading.sensor, len(names)))
                numbers.append(walks.setdefault((index, reading.target), len(walks)))
                numbers.extend((reading.time, reading.value, reading.sensor_x, reading.sensor_y))
                numbers.extend((reading.true_x, reading.true_y, z, reading.true_z))
                if len(numbers) > 10 * limits.MAX_SURVEY_READINGS:
                    raise InputError(
                        f"{log.place(reading.line)}: the limit is {limits.MAX_SURVEY_READINGS:,} readings in all"
                    )
        _check_usable(log, (len(numbers) - before) // 10, untrue)
        placeholders.review()
        placeholders.found.update(value for value in numbers[before + 3 :: 10] if value in placeholders.found)
        for note in placeholders.notes():
            log.tell(note)
        placeholders.found.subtract(placeholders.found.copy())  # the next log has its own counts

    table = np.array(numbers).reshape(-1, 10)
    table = table[~np.isin(table[:, 3], list(placeholders.found))]  # some came before they were recognised
    if len(table) < FEWEST_READINGS:
        raise InputError(f"{logs[0].path}: a survey needs at least {FEWEST_READINGS} readings, not {len(table)}")
    table = table[np.lexsort((table[:, 2], table[:, 1]))]
    heard, receiver = np.unique(table[:, 0].astype(int), return_inverse=True)
    receiver_z, true_z = table[:, 8], table[:, 9]
    return Survey(
        [list(names)[index] for index in heard],
        receiver,
        table[:, 1].astype(int),
        table[:, 2],
        table[:, 3],
        table[:, 4:6],
        table[:, 6:8],
        np.nan_to_num(np.abs(receiver_z - true_z)),
        no_reading=tuple(value for value, _ in placeholders.found.most_common(8)),
        receiver_z=receiver_z if np.isnan(true_z).all() else math.nan,
    )


def _check_usable(log: Log, used: int, untrue: int) -> None:
    if log.refused > used + untrue:
        raise InputError(
            f"{log.path}: most values cannot be readings of this model; is --model right? ({log.notes[-1]})"
        )
    if not used:
        raise InputError(
            f"{log.path}: no row has both a value and the truth; a survey needs true_x and true_y, a file that "
            "--truth names, or in a bag, /pursuit/truth"
        )
    if untrue and not log.truth_file and not any("the truth jumps" in note for note in log.notes):
        log.tell(f"{counted(untrue, 'reading')} with no true position left out")
