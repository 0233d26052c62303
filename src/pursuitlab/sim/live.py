"""Planning for real robots: the scenario's pursuer team, fed with readings instead of a simulated world."""

import math
from dataclasses import dataclass
from functools import reduce
from numbers import Integral, Real
from typing import Any

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.belief.distribution import Belief
from pursuitlab.errors import InputError, brief
from pursuitlab.fields.movement import is_clear
from pursuitlab.files import StrPath
from pursuitlab.maps.grid import cell_of
from pursuitlab.sim.arena import Arena
from pursuitlab.sim.episode import as_scenario
from pursuitlab.sim.match import Match
from pursuitlab.sim.scenario import Scenario
from pursuitlab.teams.protocol import Observation
from pursuitlab.teams.registry import make_tracker
from pursuitlab.teams.trackers import LONGEST_GAP

_WALL_TOLERANCE = 2.0  # cells beyond the scenario's clearance


@dataclass(frozen=True)
class Estimate:
    """Where an evader is thought to be."""

    position: list[float]  # the likeliest
    spread: float  # the root mean square distance of the belief from there


@dataclass(frozen=True)
class Plan:
    """One answer, in the scenario's units."""

    step: int
    velocities: list[list[float]]  # zero for a robot that has dropped out or has nothing to chase
    assignment: list[int]  # each robot's evader, or -1
    evaders: list[Estimate | None]  # None once captured
    done: bool


class Planner:
    """Works in cells and steps, or, if the scenario has `units = "metres"`, in the map's frame and in seconds."""

    def __init__(self, scenario: Scenario | StrPath | None = None, seed: int | None = None) -> None:
        chosen = as_scenario(scenario).with_settings({} if seed is None else {"seed": seed})
        self._arena = Arena(chosen)
        deal = self._arena.deal(chosen.seed)
        self.game = deal.game
        self._tracker = make_tracker(self._arena.tracker, self.game)
        self._watcher = make_tracker(self._arena.tracker, self.game)  # for a team that keeps no beliefs
        self._team = self._arena.pursuer_team(deal, self._tracker)
        self._captured = np.zeros(self.game.evader_count, bool)
        self._steps = 0
        self._time: float | None = None  # of the last reading, counting a step for each that came with no time
        self._earliest = -math.inf  # that the next reading may have
        priors = (*self.game.pursuer_priors, *self.game.evader_priors)
        self._floor = reduce(np.logical_or, map(self.game.graph.connected_to, priors))
        self._tick = self._arena.step_seconds or 1.0

    def warm_up(self) -> None:
        """Play a few throw-away steps, so that the first real answer does not wait for kernels to load."""
        match = Match(self._arena, 0)
        world, graph = match.world, self.game.graph
        for _ in range(3):
            commands = match.pursuers.act(world.observe()[0])
            world.advance(world.drive_for(commands.moves), np.zeros((self.game.evader_count, 2), int))
        is_clear(graph.padded_free, float(graph.x[0]), float(graph.y[0]), 0.0, 0.0)

    def step(self, positions: Any, signals: Any = None, captured: Any = None, time: float | None = None) -> Plan:
        """Take one set of readings. If they are refused with `InputError`, the planner is as it was before.

        positions: each robot's [x, y], or None for one that has dropped out.
        signals: for each robot, what it heard from each evader; None (or NaN) for a missing reading or row.
        captured: the numbers of captured evaders, or a boolean for each evader. Captures are remembered.
        time: when the readings were taken. Without it, one step has passed.
        """
        cells, active = self._read_positions(positions)
        heard = self._read_signals(signals)
        caught = self._captured | self._read_captures(captured)
        elapsed = self._read_time(time)
        heard[~active] = heard[:, caught] = np.nan
        observation = Observation(self._steps, cells, heard, caught, active, elapsed)
        commands = self._team.act(observation)
        self._captured, self._steps = caught, self._steps + 1
        self._time = time if time is not None else None if self._time is None else self._time + self._tick
        if time is not None and elapsed <= LONGEST_GAP:  # a leap may be a faulty clock, which may then come back
            self._earliest = time
        frame = self._arena.frame
        beliefs = self._team.beliefs or self._tracker.beliefs or self._watcher.update(observation)
        return Plan(
            step=self._steps - 1,
            velocities=(frame.vector_to_world(commands.moves) / self._tick if frame else commands.moves).tolist(),
            assignment=[-1] * len(cells) if commands.assignment is None else commands.assignment.tolist(),
            evaders=[
                self._estimate(beliefs[j]) if j in beliefs and not gone else None for j, gone in enumerate(caught)
            ],
            done=bool(caught.all()),
        )

    def _estimate(self, belief: Belief) -> Estimate:
        graph, frame = self.game.graph, self._arena.frame
        best = graph.positions(belief.likeliest())
        spread = np.sqrt((belief.mass * ((graph.positions(belief.cells) - best) ** 2).sum(axis=1)).sum())
        return Estimate((frame.to_world(best) if frame else best).tolist(), float(spread * self._arena.cell_size))

    def _read_positions(self, given: Any) -> tuple[Floats, Bools]:
        """Positions in cells. A robot that is not there is put on some free cell, which no one looks at."""
        points = _table(given, self.game.pursuer_count, 2, "positions")
        if (np.abs(points) > 1e12).any() or (np.isnan(points[:, 0]) != np.isnan(points[:, 1])).any():
            raise InputError("positions: each must be two finite numbers, or null for a robot that has dropped out")
        active, frame = ~np.isnan(points[:, 0]), self._arena.frame
        cells = np.tile(self.game.graph.positions(0), (len(points), 1))
        for robot in np.flatnonzero(active):
            cells[robot] = self._on_the_floor(frame.to_cells(points[robot]) if frame else points[robot], int(robot))
        return cells, active

    def _on_the_floor(self, point: Floats, robot: int) -> Floats:
        """The point itself, or the nearest free one if it is only slightly inside a wall.

        Real maps have free specks inside their walls, so the regions that the teams start in come first.
        """
        grid, graph, scenario = self.game.grid, self.game.graph, self._arena.scenario
        if grid.is_free(*cell_of(point)) and self._floor[graph.cells_at(point)]:
            return point
        tolerance = _WALL_TOLERANCE + scenario.clearance / scenario.cell_size_on(grid)
        distances = np.hypot(graph.x - point[0], graph.y - point[1])
        for cell in (np.where(self._floor, distances, np.inf).argmin(), distances.argmin()):
            nearest = graph.positions(int(cell))
            moved = np.clip(point, nearest - 0.49, nearest + 0.49)
            if (gap := math.dist(moved, point)) <= tolerance:
                return moved
        raise InputError(
            f"positions[{robot}] is {gap * self._arena.cell_size:.3g} {scenario.units} from free space; "
            "check the frame and the units, or send null for that robot"
        )

    def _read_signals(self, given: Any) -> Floats:
        robots = self.game.pursuer_count
        signals = _table([None] * robots if given is None else given, robots, self.game.evader_count, "signals")
        if (model := self._arena.scenario.sensor.model) in ("paper", "range") and (signals < 0).any():
            raise InputError(f'signals: the {model} sensor gives none below zero; for dBm, set sensor.model = "rssi"')
        return signals

    def _read_captures(self, given: Any) -> Bools:
        count, entries = self.game.evader_count, [] if given is None else _entries(given)
        if (
            entries is not None
            and len(entries) == count
            and all(isinstance(entry, bool | np.bool_) for entry in entries)
        ):
            return np.array(entries)
        valid = entries is not None and all(_is(entry, Integral) and 0 <= entry < count for entry in entries)
        if entries is None or not valid or len(set(entries)) < len(entries):
            raise InputError(
                f"captured: list evaders from 0 to {count - 1}, once each, or {count} booleans; not {brief(given)}"
            )
        return np.isin(np.arange(count), entries)

    def _read_time(self, given: Any) -> float:
        """The steps that have passed."""
        if given is not None and not (_is(given, Real) and abs(given) < 1e15):
            raise InputError(f"time: must be a finite number, not {brief(given)}")
        if given is None or self._time is None:
            return 1.0
        if given < self._earliest:
            raise InputError(f"time: {given} is before an earlier reading, at {self._earliest}")
        return round(max(0.0, float(given - self._time)) / self._tick, 6)


def _is(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _entries(value: Any) -> list[Any] | None:
    return list(value) if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim) else None


def _table(given: Any, rows: int, columns: int, what: str) -> Floats:
    """Rows of numbers, with NaN for a missing row or value."""
    table, entries = np.full((rows, columns), np.nan), _entries(given)
    if entries is None or len(entries) != rows:
        raise InputError(f"{what}: expected a list with one entry for each of the {rows} pursuers, not {brief(given)}")
    for index, entry in enumerate(entries):
        values = [None] * columns if entry is None else _entries(entry)
        if (
            values is None
            or len(values) != columns
            or not all(v is None or (_is(v, Real) and not abs(v) > 1e300) for v in values)
        ):
            raise InputError(
                f"{what}[{index}]: expected a list of length {columns}, of finite numbers or null, not {brief(entry)}"
            )
        table[index] = [np.nan if value is None else value for value in values]
    return table
