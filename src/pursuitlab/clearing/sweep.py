"""A certain sweep of a scenario's floor: planned, checked, and given in the scenario's units."""

import csv
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.clearing import rule
from pursuitlab.clearing.bound import lower_bound
from pursuitlab.clearing.floor import Floor, floor_of
from pursuitlab.clearing.planner import Progress, SweepPlanner, roadmap_for
from pursuitlab.clearing.views import Views
from pursuitlab.errors import InputError, RunError, brief, counted
from pursuitlab.io import limits
from pursuitlab.io.files import replacing
from pursuitlab.scenario.arena import USUAL_SPEED, Arena
from pursuitlab.scenario.routes import COLUMNS
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.scenario.starts import start_cell
from pursuitlab.scenario.values import Disk, Range


class NooksError(RunError):
    """No sweep is certain, because some of the floor can be seen from nowhere that a robot fits."""

    def __init__(self, arena: Arena, floor: Floor, nooks: Bools) -> None:
        self.arena, self.floor, self.nooks = arena, floor, nooks
        y, x = np.argwhere(nooks)[0]
        super().__init__(
            f"no sweep is certain: {counted(int(nooks.sum()), 'cell')} can be seen from nowhere that a robot fits, "
            f"such as at {_in_words(arena, (x, y))}; give the intruder's size if nobody could hide there, or else "
            "add a station or lower the clearance"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """Routes that no intruder can slip past. Arrays have a row for the start, and one after each tick."""

    arena: Arena
    floor: Floor
    cells: Ints  # (rows, robots), as numbered by the map's graph
    headings: Floats  # (rows, robots), on the grid
    lower_bound: int  # no fewer robots can do it
    changes: list[Ints] = field(default_factory=list)  # by row, the cells of a flat image that turn clear or back
    interrupted: bool = False

    @property
    def robots(self) -> int:
        return int(self.cells.shape[1])

    @property
    def positions(self) -> Floats:
        """(rows, robots, 2)"""
        points, frame = self.floor.graph.positions(self.cells), self.arena.frame
        return frame.to_world(points) if frame else points

    @property
    def yaws(self) -> Floats:
        """(rows, robots), in radians from the x axis towards the y axis."""
        yaws = self.arena.frame.turn(self.headings) if self.arena.frame else self.headings
        return _wrapped(yaws)

    @property
    def length(self) -> float:
        """The sum of the longest move in each tick."""
        return float(rule.longest_moves(self.floor.graph, self.cells).sum() * self.arena.cell_size)

    @property
    def times(self) -> Floats:
        """(rows,) at the slowest pursuer's speed. A limited field of view also takes time to turn."""
        arena, seconds = self.arena, self.arena.step_seconds or 1.0
        given = arena.scenario.pursuers.speed or USUAL_SPEED.min * arena.cell_size / seconds
        speed = given.min if isinstance(given, Range) else np.min(given)
        ticks = rule.longest_moves(self.floor.graph, self.cells) * arena.cell_size / speed
        if self.floor.sight.angle < math.tau:
            turns = np.abs(_wrapped(np.diff(self.headings, axis=0))).max(axis=1, initial=0)
            ticks = np.maximum(ticks, turns / np.min(arena.scenario.robots.turn_rate))
        return np.append(0.0, np.cumsum(ticks))

    def answer(self) -> str:
        if not self.robots:
            return "The stations see the whole floor, so it takes no robot."
        length, time = ("m", "s") if self.arena.frame else ("cells", "steps")
        least = (
            "No fewer robots can do it."
            if self.robots == self.lower_bound
            else f"It cannot be done with fewer than {self.lower_bound}."
        )
        start = _in_words(self.arena, self.floor.graph.positions(self.floor.start))
        return (
            f"{counted(self.robots, 'robot')} can sweep this floor for certain. From {start}, that takes "
            f"{self.times[-1]:,.0f} {time}, and none drives more than {self.length:,.0f} {length}. {least}"
        )

    def summary(self) -> dict[str, Any]:
        return {
            "robots": self.robots,
            "lower_bound": self.lower_bound,
            "length": round(self.length, 6),
            "duration": round(float(self.times[-1]), 6),
            "ticks": len(self.cells) - 1,
            "units": self.arena.scenario.units,
            "interrupted": self.interrupted,
        }

    def write_routes(self, path: Path) -> None:
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
            writer = csv.writer(stream)
            writer.writerow(COLUMNS)
            for time, points, yaws in zip(self.times.tolist(), self.positions.tolist(), self.yaws.tolist()):
                for robot, (point, yaw) in enumerate(zip(points, yaws)):
                    writer.writerow([round(time, 6), robot, *(round(value, 6) + 0.0 for value in (*point, yaw))])

    def __repr__(self) -> str:
        return f"Sweep({self.answer()!r})"


def plan_sweep(
    scenario: Scenario,
    start: ArrayLike | None = None,
    robots: int | None = None,
    intruder_size: float = 0.0,
    effort: float = 1.0,
    progress: Progress | None = None,
) -> Sweep:
    """The fewest robots that the search can find, or exactly `robots`. After Ctrl-C, the best so far."""
    if not (robots is None or 1 <= robots <= limits.MAX_AGENTS) or not effort >= 0:
        raise InputError(f"robots must be from 1 to {limits.MAX_AGENTS}, and effort 0 or more")
    arena = Arena(scenario.with_settings({"pursuers.strategy": "cordon", "pursuers.routes": None}))
    floor = floor_of(arena, _start_of(arena, start), intruder_size)
    least = lower_bound(floor)
    if not least:
        return _checked(arena, floor, np.full((1, robots or 0), floor.start), np.zeros((1, robots or 0)), least, False)
    if robots and robots < least:
        raise RunError("one robot cannot be certain here, as an intruder can dodge it round an obstacle; allow more")
    views = Views(floor)
    roadmap = roadmap_for(views)
    if roadmap.nooks.any():
        raise NooksError(arena, floor, roadmap.nooks)
    planner, interrupted = SweepPlanner(roadmap, effort, progress), False
    try:
        planner.free_robots(robots or least)
        if planner.robots <= (robots or planner.robots):
            planner.shorten(robots or planner.robots)
    except KeyboardInterrupt:
        interrupted = True
    if robots and planner.robots > robots:
        raise RunError(
            f"found no certain sweep with {counted(robots, 'robot')}, but one with {planner.robots}; "
            "allow that many, or raise the effort"
        )
    poses = planner.team_of(robots or planner.robots)
    cells = poses // views.headings
    headings = views.angles(poses) if views.headings > 1 else _as_driven(floor, cells)
    return _checked(arena, floor, cells, headings, least, interrupted)


def _checked(arena: Arena, floor: Floor, cells: Ints, headings: Floats, least: int, interrupted: bool) -> Sweep:
    changes: list[Ints] = []
    contaminated = np.zeros(floor.intruder.shape, bool)
    for now in rule.contamination(floor, cells, headings):
        changes.append(np.flatnonzero(now != contaminated))
        contaminated = now
    if contaminated.any() or not rule.moves_are_legal(floor, cells):
        raise RunError("the planned routes failed their check, so none are given; please report this scenario")
    return Sweep(arena, floor, cells, headings, least, changes, interrupted)


def _start_of(arena: Arena, start: ArrayLike | None) -> int:
    """Without one: the middle of the pursuers' start disc, or else where the first of them starts."""
    graph, area = arena.fields.graph, arena.scenario.pursuers.start
    if start is not None:
        try:
            point = np.asarray(start, float).reshape(2)
        except (TypeError, ValueError):
            point = np.full(2, np.nan)
        if not (np.abs(point) < 1e9).all():
            raise InputError(f"the start must be two numbers, x and y, not {brief(start)}")
        return start_cell(point.tolist(), "the start", arena.grid, graph, arena.frame)
    if not arena.scenario.pursuers.count:
        raise InputError("the scenario has no pursuer, so give the robots' start")
    deal = arena.deal(arena.scenario.seed)
    if isinstance(area, Disk) and not area.outside:
        cells, centre = deal.game.pursuer_priors[0], arena.frame.to_cells(area.center) if arena.frame else area.center
        return int(cells[np.hypot(*(graph.positions(cells) - centre).T).argmin()])
    return int(deal.pursuer_cells[0])


def _as_driven(floor: Floor, cells: Ints) -> Floats:
    """Robots that see all round face the way that they last moved."""
    steps = np.diff(floor.graph.positions(cells), axis=0, prepend=floor.graph.positions(cells[:1]))
    last_move = np.maximum.accumulate(np.arange(len(cells))[:, None] * steps.any(axis=2), axis=0)
    return np.take_along_axis(np.arctan2(steps[..., 1], steps[..., 0]), last_move, axis=0)


def _wrapped(angles: Floats) -> Floats:
    return (angles + math.pi) % math.tau - math.pi


def _in_words(arena: Arena, position: ArrayLike) -> str:
    x, y = np.round(arena.frame.to_world(position) if arena.frame else np.asarray(position, float), 2) + 0.0
    return f"({x:g}, {y:g})"
