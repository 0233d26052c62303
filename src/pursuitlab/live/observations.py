"""From events to the `Observation` that a tracker and a team take, in cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.errors import InputError, brief
from pursuitlab.fields.sight import facing
from pursuitlab.logs.events import Capture, Event, Look, Reading, RefusedEvent, RobotPose
from pursuitlab.logs.placement import Placement
from pursuitlab.scenario.arena import Arena
from pursuitlab.sensors.interface import Detections, Observers, Readings
from pursuitlab.sensors.signals import as_model
from pursuitlab.tracking.game import Game, Observation


class Assembled(NamedTuple):
    observation: Observation  # with no step or elapsed time yet
    dropped: str | None  # why some values were no readings
    last_positions: Floats  # of each robot, be it there now or not


class ObservationBuilder:
    """A robot's or a station's report that gives no pose goes in that one's own row, as in a simulated episode.

    Every other report gets a row of its own after the stations'. In a log there is no team, and no such rows.
    """

    def __init__(
        self, arena: Arena, game: Game, robots: Sequence[str], targets: Sequence[str], planning: bool = False
    ) -> None:
        self._game, self._sensor, self._frame = game, as_model(game.sensor), arena.frame
        self._step, self._placement = arena.step_seconds or 1.0, Placement(arena, game)
        self._robots = {name: row for row, name in enumerate(robots)}
        self._own_rows = {
            name: row for row, name in enumerate([*robots, *game.stations.names] if robots or planning else [])
        }
        self._targets = {name: column for column, name in enumerate(targets)}
        self._station_headings = dict(zip(game.stations.names, game.stations.headings))
        self._positions = np.full((len(robots), 2), np.nan)
        self._headings = np.resize(arena.headings[0], len(robots))
        self._captured = np.zeros(len(targets), bool)

    def assemble(self, events: Sequence[Event], now: float) -> Assembled:
        """Changes nothing until the result is given to `accept`."""
        cells, active, headings, last_positions = self._robot_poses(events)
        captured = self._captures(events)
        signals, looks, placed, dropped = self._reports(events)
        signals[np.flatnonzero(~active)] = signals[:, captured] = np.nan
        robots, own = len(cells), len(self._own_rows)

        def looks_in(rows: slice) -> list[Detections | None] | None:
            return looks[rows] if self._sensor.sight else None

        others = None
        if own > robots:
            others = Readings(self._game.stations, signals[robots:own], looks_in(slice(robots, own)))
        if placed or not own:
            ages = np.array([now - event.time for event in placed]).round(5) / self._step
            more = Readings(self._observers(placed), signals[own:], looks_in(slice(own, None)), np.nan_to_num(ages))
            others = more if others is None else others + more
        seen = Observation(0, cells, signals[:robots], captured, active, 1.0, headings, looks_in(slice(robots)), others)
        return Assembled(seen, dropped, last_positions)

    def accept(self, assembled: Assembled) -> None:
        observation = assembled.observation
        self._positions, self._captured = assembled.last_positions, observation.captured
        self._headings = np.asarray(observation.headings)

    def _robot_poses(self, events: Sequence[Event]) -> tuple[Floats, Bools, Floats, Floats]:
        """One that gives no yaw faces the way that it last moved."""
        poses = np.full((len(self._robots), 3), np.nan)
        if not self._robots:
            return self._positions, np.zeros(0, bool), self._headings, self._positions
        for event in events:
            if isinstance(event, RobotPose):
                poses[_index(self._robots, event.robot, "robot")] = event.pose
        cells, active = self._placement.of_robots(poses[:, :2])
        last = np.where(active[:, None], cells, self._positions)
        given = self._frame.turn(poses[:, 2]) if self._frame else poses[:, 2]
        return cells, active, np.where(np.isnan(given), facing(self._headings, self._positions, last), given), last

    def _captures(self, events: Sequence[Event]) -> Bools:
        captured = self._captured.copy()
        for event in events:
            if isinstance(event, Capture):
                if not 0 <= event.evader < len(captured):
                    raise InputError(f"evader {brief(event.evader)} is captured, but there is none; set evaders.count")
                captured[event.evader] = True
        return captured

    def _reports(
        self, events: Sequence[Event]
    ) -> tuple[Floats, list[Detections | None], list[Reading | Look], str | None]:
        """Each row's signals and look, the reports that needed a row of their own, and why any values were dropped."""
        reports = [event for event in events if isinstance(event, Reading | Look)]
        placed: list[Reading | Look] = []
        rows = []
        for event in reports:
            if event.pose is None:
                rows.append(_index(self._own_rows, event.sensor, "sensor"))
            else:
                rows.append(len(self._own_rows) + len(placed))
                placed.append(event)
        signals = np.full((len(self._own_rows) + len(placed), len(self._targets)), np.nan)
        looks: list[Detections | None] = [None] * len(signals)
        for row, event in zip(rows, reports):
            if isinstance(event, Reading):
                signals[row, _index(self._targets, event.target, "target")] = event.value
            else:
                labels = np.full(len(event.points), -1) if event.labels is None else event.labels
                looks[row] = Detections(self._in_cells(event.points), labels)
        signals, dropped = self._sensor.screen(signals)
        if refusal := self._sensor.refusal(signals):
            readings = [event for event in reports if isinstance(event, Reading) and not math.isnan(event.value)]
            raise RefusedEvent(refusal, min(readings, key=lambda event: event.value))
        return signals, looks, placed, dropped

    def _observers(self, placed: list[Reading | Look]) -> Observers:
        """One that gives no yaw faces the way that its station does, or else along the x axis."""
        poses = np.array([event.pose for event in placed], float).reshape(-1, 3)
        given, east = (self._frame.turn(poses[:, 2]), self._frame.turn(0.0)) if self._frame else (poses[:, 2], 0.0)
        usual = [self._station_headings.get(event.sensor, east) for event in placed]
        names, headings = tuple(event.sensor for event in placed), np.where(np.isnan(given), usual, given)
        return Observers(names, self._in_cells(poses[:, :2].copy()), headings, np.ones(len(placed), bool))

    def _in_cells(self, points: Floats) -> Floats:
        return self._frame.to_cells(points) if self._frame else points


def _index(known: dict[str, int], name: str, what: str) -> int:
    if name not in known:
        raise InputError(f"there is no {what} {brief(name)} among {brief(list(known), 200)}")
    return known[name]
