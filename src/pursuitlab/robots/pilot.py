"""The live planner with what a real run adds to it: commands for wheels, and a record."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.errors import InputError
from pursuitlab.io.files import StrPath
from pursuitlab.live.planner import Plan, Planner
from pursuitlab.live.record import Record
from pursuitlab.live.replay_frames import warm_up_frames
from pursuitlab.logs.events import Event, Look, RobotPose
from pursuitlab.logs.placement import Placement
from pursuitlab.logs.requests import as_request
from pursuitlab.robots.controller import Controller
from pursuitlab.robots.surroundings import Surroundings
from pursuitlab.scenario.arena import Arena
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.tracking.belief import Belief

_FIRST_PERIOD = 0.1  # seconds
_SHORTEST_PERIOD = 0.005  # seconds
_LONGEST_PERIOD = 1.0  # seconds


@dataclass(frozen=True)
class WheelPlan(Plan):
    wheels: list[list[float]] = field(default_factory=list)  # each robot's forward speed, speed to the left, turn rate


class Moment(NamedTuple):
    """A live run at one step, for whoever watches it."""

    arena: Arena
    time: float
    robots: dict[str, list[float]]  # x, y and heading on the grid, of those that are there
    beliefs: dict[int, Belief]
    plan: Plan | None  # None before the first step


Watcher = Callable[[Moment], None]


class Pilot(Planner):
    """With `wheels`, each step needs `time` and `headings`, and gives a `WheelPlan`. With `out`, it keeps a record."""

    def __init__(
        self,
        scenario: Scenario | StrPath | None = None,
        seed: int | None = None,
        *,
        wheels: bool = True,
        out: StrPath | None = None,
        names: Sequence[str] | None = None,
        real: bool = False,
    ) -> None:
        super().__init__(scenario, seed, names=names, real=real or wheels)
        self.scenario = self._arena.scenario
        self.controller = make_controller(self.scenario) if wheels else None
        self._surroundings = self.surroundings_for(self.controller) if self.controller else None
        self._placement = Placement(self._arena, self.game)
        self.record = None if out is None else Record(Path(out), self._arena, self.scenario.seed, self.names)
        self._asked: float | None = None
        self._elapsed = 0.0
        self._watcher: Watcher | None = None

    def watch(self, watcher: Watcher) -> None:
        """It is called now and after every step, and must not keep the robots waiting."""
        self._watcher = watcher
        warm_up_frames(self.game.graph)
        watcher(Moment(self._arena, 0.0, {}, {}, None))

    def warm_up(self) -> None:
        super().warm_up()
        if self.controller:
            self.controller.warm_up()
        if self.record:
            self.record.warm_up()

    def surroundings_for(self, controller: Controller) -> Surroundings:
        return Surroundings(self.scenario, self.game, dict(zip(self.names, controller.radii)))

    def on_the_map(self, positions: Any) -> Floats:
        """The robots' positions as the planner takes them: in cells, and out of any wall that they are just inside."""
        return self._placement.of_robots(self._reader.points(positions))[0]

    def step(
        self,
        positions: Any,
        signals: Any = None,
        captured: Any = None,
        time: float | None = None,
        stations: Any = None,
        detections: Any = None,
        headings: Any = None,
        obstacles: Any = None,
    ) -> Plan:
        request = {"positions": positions, "signals": signals, "captured": captured, "time": time}
        request |= {"stations": stations, "detections": detections, "headings": headings, "obstacles": obstacles}
        return self._respond(request, self._reader.events(request))

    def answer(self, events: Sequence[Event], time: float | None = None) -> Plan:
        return self._respond(as_request(events, self.names, self.game.evader_count) | {"time": time}, events)

    def _respond(self, request: dict[str, Any], events: Sequence[Event]) -> Plan:
        time = request["time"]
        if self.controller and (request["headings"] is None or time is None):
            raise InputError("wheels need `time`, and each robot's yaw in `headings`")
        gap = float(time - self._asked) if _follows(time, self._asked) else None
        if self.controller and self._surroundings:
            plan: Plan = self._with_wheels(self.controller, self._surroundings, events, time, gap)
        else:
            plan = self._plan(events, time)
        self._asked, self._elapsed = time, self._elapsed + (self._tick if gap is None else gap)
        if self.record:
            given = {key: value for key, value in request.items() if value is not None}
            self.record.add(self._elapsed, given, asdict(plan), self.beliefs)
        if self._watcher:
            self._watcher(Moment(self._arena, self._elapsed, self.poses, dict(self.beliefs), plan))
        return plan

    def _with_wheels(
        self, controller: Controller, surroundings: Surroundings, events: Sequence[Event], time: Any, gap: float | None
    ) -> WheelPlan:
        given = {event.robot: event.pose for event in events if isinstance(event, RobotPose)}
        poses = {name: given[name] if name in given and not math.isnan(given[name][0]) else None for name in self.names}
        now = self._elapsed + (self._tick if gap is None else gap)  # this clock never goes back
        timed = [event._replace(time=math.nan) if isinstance(event, Look) else event for event in events]
        plan = self._plan(surroundings.take(timed, poses, now), time)
        if plan.done:
            controller.stop()
            return WheelPlan(**vars(plan), wheels=[[0.0, 0.0, 0.0] for _ in self.names])
        surroundings.take_beliefs(
            self.beliefs, plan.evaders, np.array([(pose or [np.nan] * 2)[:2] for pose in poses.values()])
        )
        period = float(np.clip(_FIRST_PERIOD if gap is None else gap, _SHORTEST_PERIOD, _LONGEST_PERIOD))
        wheels = controller.step(
            [*poses.values()], plan.velocities, period, quarries_of(plan), surroundings.hazards(now)
        )
        return WheelPlan(**vars(plan), wheels=wheels.tolist())


def _follows(time: Any, earlier: float | None) -> bool:
    return earlier is not None and isinstance(time, int | float | np.number) and bool(earlier <= time < 1e15)


def make_controller(scenario: Scenario) -> Controller:
    if not scenario.pursuers.count:
        raise InputError("there are no robots to give wheels to; set pursuers.count")
    controller = Controller(scenario)
    if scenario.clearance < (radius := max(controller.radii)) - 1e-9:
        warnings.warn(
            f"clearance is below the robots' radius, so the planner may send them at gaps that they must then find "
            f"their own way round; set clearance = {radius:g}",
            stacklevel=3,
        )
    least = np.array(controller.radii) + scenario.robots.standoff
    if (short := np.array(controller.capture_radii) < least - 1e-9).any():
        warnings.warn(
            f"a robot stops {least[short].max():g} m or more from a person, so it cannot reach its capture radius; "
            "raise pursuers.capture_radius, or lower robots.standoff",
            stacklevel=3,
        )
    return controller


def quarries_of(plan: Plan) -> list[list[float]]:
    """Where each robot's evader is likeliest to be; for a robot that searches, the first free one."""
    free = [estimate.position for estimate in plan.evaders if estimate] or [[math.nan, math.nan]]
    return [estimate.position if j >= 0 and (estimate := plan.evaders[j]) else free[0] for j in plan.assignment]
