"""Following a log's targets with a scenario's tracker."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.errors import InputError
from pursuitlab.io import limits
from pursuitlab.live.estimator import WILD_READING, Estimator, Update
from pursuitlab.live.regions import cells_round, is_left_open
from pursuitlab.live.replay_frames import ReplayFrames, frame_of
from pursuitlab.live.score import Score, Scorer
from pursuitlab.logs import order
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.events import Event, Reading, RefusedEvent
from pursuitlab.logs.placeholders import ValuePlaceholders
from pursuitlab.logs.receivers import Receivers
from pursuitlab.logs.screening import screened
from pursuitlab.logs.truth import MOST_OFF_THE_MAP, off_the_map, off_the_map_note
from pursuitlab.maps.frame import Frame
from pursuitlab.scenario.arena import Arena
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.scenario.starts import region_cells
from pursuitlab.sensors.signals import as_model
from pursuitlab.teams.registry import make_tracker
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game

_SHORTEST = 0.1  # seconds between rows
_LONGEST = 0.25
_COASTING = 1.0  # seconds after a target's last reading for which it still gets rows
_MOST_LATE = 0.05  # of the rows so far, and at least 20
_HEAD = 200  # readings that show where the sensors are
_DETOUR = 4.0  # times the map's diagonal, and then some, that a range could be
_CHECKED_TRUTHS = 5  # one in so many is checked for lying on the map
_MOST_IN_A_ROW = 400  # readings; of any more in one interval, an even selection is used


class Row(NamedTuple):
    """One line of `estimates.csv`, in seconds and metres."""

    time: float
    target: str
    x: float
    y: float
    radius95: float
    likeliest_x: float
    likeliest_y: float
    readings: int


def row_interval(step: float) -> float:
    """The seconds between two rows, for a step of so many seconds."""
    return step * math.ceil(_SHORTEST / step) / math.ceil(step / _LONGEST)


def game_of_one_target(arena: Arena) -> Game:
    """It may start wherever any of the scenario's evaders may, and in any of the regions that it names."""
    scenario, game = arena.scenario, arena.deal(arena.scenario.seed).game
    prior = np.unique(np.concatenate(game.evader_priors))
    if scenario.region and scenario.evaders.start == "anywhere":
        prior = np.flatnonzero(game.graph.connected_to(region_cells(scenario, arena.grid, game.graph, arena.frame)))
    return replace(game, evader_priors=[prior])


class _Target:
    def __init__(self, estimator: Estimator) -> None:
        self.estimator, self.scorer = estimator, Scorer()
        self.waiting: list[Reading] = []  # all in the interval `self.open`
        self.open = self.heard = 0
        self.closed: int | None = None  # the last interval that got a row
        self.rows = self.restarts = 0


class Follower:
    """Iterating gives the rows as the log is read. After that, `summary` and `frames` are complete.

    Time is cut into intervals, counted from the first reading. Each row stands at the end of one, and uses the readings
    up to there.
    """

    def __init__(self, scenario: Scenario, log: Log) -> None:
        if scenario.units != "metres":
            raise InputError('a log is in metres and seconds, so the scenario needs units = "metres"')
        self._arena, self._log = Arena(scenario), log
        arena = self._arena
        self._frame, self._step = arena.frame or Frame(1.0, (0, 0, 0), 1), arena.step_seconds or 1.0
        self._game = game = game_of_one_target(arena)
        self._tracker = scenario.pursuers.tracker or "adaptive"
        make_tracker(self._tracker, self._game)  # refuses the oracle before anything is read
        self._interval = row_interval(self._step)
        self.has_cameras = as_model(game.sensor).sight is not None
        self._targets: dict[str, _Target] = {}
        self._start = self._end = math.nan
        self._count = self._late = self._used = 0
        self._truth_count = self._off_the_map = 0
        self.frames = self.reel = ReplayFrames(arena.name, arena.grid)  # `reel` is its released name
        self.frames.stations = dict(zip(game.stations.names, game.stations.positions.tolist()))

    def __iter__(self) -> Iterator[Row]:
        receivers, current = Receivers(self._arena.scenario, self._arena.grid), None
        receivers.introduce(self._log)
        placeholders = self._placeholders()
        readings = order.in_order(screened(self._log, as_model(self._game.sensor), placeholders))
        head = list(itertools.islice(readings, _HEAD))
        self._look_near([receivers.position_of(reading) for reading in head])
        for reading in itertools.chain(head, readings):
            self._count += 1
            self._start = reading.time if self._count == 1 else self._start
            self._end = max(reading.time, self._end) if self._count > 1 else reading.time
            interval = self._interval_of(reading.time)
            if interval != current:
                yield from self._close_before(current := interval)
            self._take(reading if math.isnan(reading.value) else receivers.place(reading, self._log), interval)
        if not self._count:
            raise InputError(f"{self._log.path}: the log has no readings")
        yield from self._close_the_rest()
        for note in (*placeholders.notes(), *receivers.notes()):
            self._tell(note)
        self._review()

    def summary(self) -> dict[str, Any]:
        scores = {name: target.scorer.finish() for name, target in self._targets.items()}
        each = {
            name: {"rows": target.rows, "restarts": target.restarts} | scores[name].summary()
            for name, target in self._targets.items()
        }
        return {
            "readings": self._count,
            "duration": round(self._end - self._start, 6),
            "rows": sum(target.rows for target in self._targets.values()),
            **sum(scores.values(), Score()).summary(),
            "targets": each,
            "warnings": self._log.notes,
        }

    def _placeholders(self) -> ValuePlaceholders:
        keys, grid = self._arena.scenario.sensor, self._arena.grid
        if self._log.value_unit and keys.model != "range":
            raise InputError(f"--value-unit is for ranges, and this site's sensor is '{keys.model}'")
        diagonal = math.hypot(grid.width, grid.height) * self._frame.resolution
        return ValuePlaceholders(keys.model, (keys.scale or 1.0) * (_DETOUR * diagonal + 20) + abs(keys.bias or 0.0))

    def _look_near(self, sensors: Sequence[tuple[float, float]]) -> None:
        """Where the scenario leaves it open, the targets are in the regions where the sensors are."""
        points = np.array([point for point in sensors if not math.isnan(sum(point))]).reshape(-1, 2)
        if is_left_open(self._arena.scenario) and len(self._arena.grid.region_sizes) > 1:
            priors = self._game.evader_priors
            cells = cells_round(self._game.graph, self._frame.to_cells(points), priors[0], self.has_cameras)
            self._game = replace(self._game, evader_priors=[cells] * len(priors))

    def _interval_of(self, time: float) -> int:
        return math.ceil(round(time - self._start, 5) / self._interval - 1e-9)

    def _take(self, reading: Reading, interval: int) -> None:
        if reading.target not in self._targets:
            if len(self._targets) == limits.MAX_LOG_TARGETS:
                raise InputError(f"{self._log.place(reading.line)}: the limit is {limits.MAX_LOG_TARGETS} targets")
            estimator = Estimator(self._arena, self._game, self._tracker, targets=[reading.target])
            self._targets[reading.target] = _Target(estimator)
        target = self._targets[reading.target]
        if (target.closed is not None and interval <= target.closed) or (target.waiting and interval < target.open):
            self._late += 1
            if self._late > max(20, _MOST_LATE * self._count):
                raise InputError(
                    f"{self._log.place(reading.line)}: many rows come more than {order.WINDOW:g} s after later ones; "
                    "sort the log by time, or if it does not count seconds, give --time-unit"
                )
            return
        if not math.isnan(reading.true_x + reading.true_y):
            target.scorer.truth(reading.time, reading.true_x, reading.true_y)
            self._truth_count += 1
            if self._truth_count % _CHECKED_TRUTHS == 1:
                self._off_the_map += bool(off_the_map(self._arena.grid, np.array([reading.true_x, reading.true_y])))
        if not math.isnan(reading.value):
            target.open = target.heard = interval
            target.waiting.append(reading)
            if len(target.waiting) >= 2 * _MOST_IN_A_ROW:
                del target.waiting[::2]

    def _close_before(self, interval: int) -> Iterator[Row]:
        """The rows of all the earlier intervals, in order of time."""
        coasting, due = int(_COASTING / self._interval), []
        for name, target in self._targets.items():
            if target.waiting or target.closed is not None:
                first = target.open if target.waiting else (target.closed or 0) + 1
                due += [(number, name) for number in range(first, min(interval, target.heard + coasting + 1))]
        yield from (self._close(name, number) for number, name in sorted(due))

    def _close_the_rest(self) -> Iterator[Row]:
        """An unfinished interval gets a row only if the last one is old, so that a longer log only adds rows."""
        for name, target in sorted(self._targets.items(), key=lambda item: (item[1].open, item[0])):
            if target.waiting and (target.closed is None or (target.open - target.closed) * self._interval > 0.5):
                yield self._close(name, target.open)

    def _close(self, name: str, interval: int) -> Row:
        target, time = self._targets[name], self._start + interval * self._interval
        elapsed = 1.0 if target.closed is None else round((interval - target.closed) * self._interval / self._step, 9)
        update = self._estimate(target.estimator, target.waiting, time, elapsed)
        target.waiting, target.closed, target.rows = [], interval, target.rows + 1
        target.restarts += update.restarted
        estimate, latest = update.estimates[0], target.scorer.latest
        target.scorer.estimate(time, estimate.mean[0], estimate.mean[1], estimate.radius95)
        truth = latest[1:] if latest and time - latest[0] <= _COASTING else None
        return self._row(time, name, update, 0, target.estimator.beliefs[0], truth)

    def _estimate(self, estimator: Estimator, events: Sequence[Event], time: float, elapsed: float) -> Update:
        try:
            update = estimator.update(events, time, elapsed)
        except RefusedEvent as error:
            raise InputError(f"{self._log.place(error.event.line)}: {error}") from None
        for warning in update.warnings:
            if warning != WILD_READING:
                self._tell(warning)
        return update

    def _row(
        self, time: float, name: str, update: Update, target: int, belief: Belief, truth: Sequence[float] | None
    ) -> Row:
        """It also becomes a frame of the replay."""
        estimate, readings = update.estimates[target], update.observation.stations
        assert readings is not None  # with no robots, all readings are there
        if self.frames.wants(name):
            heard = dict(zip(readings.observers.names, readings.observers.positions.tolist()))
            circle = self._frame.to_cells(estimate.mean).tolist(), estimate.radius95 / self._frame.resolution
            true_cell = self._frame.to_cells(truth).tolist() if truth else None
            self.frames.add(frame_of(self._game.graph, time, name, belief, circle, true_cell, heard))
        (x, y), (likeliest_x, likeliest_y) = estimate.mean, estimate.position
        count = int(readings.reported[:, 0 if self._game.turnover else target].sum())
        self._used += count
        return Row(time, name, x, y, estimate.radius95, likeliest_x, likeliest_y, count)

    def _review(self) -> None:
        keys = self._arena.scenario.sensor
        if not self._used:
            raise InputError(
                f"{self._log.path}: no value is a reading of the '{keys.model}' sensor; "
                + "; ".join(self._log.notes[:1] or ["is the right column named?"])
                + ("; if the ranges are not in metres, give --value-unit" if keys.model == "range" else "")
            )
        if self._late:
            self._tell(f"{self._late} rows were left out, as they come more than {order.WINDOW:g} s after later ones")
        if (share := self._off_the_map * _CHECKED_TRUTHS / max(1, self._truth_count)) > MOST_OFF_THE_MAP:
            self._tell(off_the_map_note(min(1.0, share)))

    def _tell(self, warning: str | None) -> None:
        if warning:
            self._log.tell(warning)
