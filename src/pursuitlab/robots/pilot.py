"""The live planner with what a real run adds to it: commands for wheels, and a record."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.errors import InputError
from pursuitlab.io.files import StrPath
from pursuitlab.live.planner import Plan, Planner
from pursuitlab.live.record import Record
from pursuitlab.logs.events import Event, RobotPose
from pursuitlab.logs.placement import Placement
from pursuitlab.logs.requests import as_request
from pursuitlab.robots.controller import Controller
from pursuitlab.scenario.scenario import Scenario

_FIRST_PERIOD = 0.1  # seconds
_SHORTEST_PERIOD = 0.005  # seconds
_LONGEST_PERIOD = 1.0  # seconds


@dataclass(frozen=True)
class WheelPlan(Plan):
    wheels: list[list[float]] = field(default_factory=list)  # each robot's forward speed, speed to the left, turn rate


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
    ) -> None:
        super().__init__(scenario, seed, names=names)
        self.scenario = self._arena.scenario
        self.controller = make_controller(self.scenario) if wheels else None
        self._placement = Placement(self._arena, self.game)
        self.record = None if out is None else Record(Path(out), self._arena, self.scenario.seed, self.names)
        self._asked: float | None = None
        self._elapsed = 0.0

    def warm_up(self) -> None:
        super().warm_up()
        if self.controller:
            self.controller.warm_up()
        if self.record:
            self.record.warm_up()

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
    ) -> Plan:
        request = {"positions": positions, "signals": signals, "captured": captured, "time": time}
        request |= {"stations": stations, "detections": detections, "headings": headings}
        return self._respond(request, self._reader.events(request))

    def answer(self, events: Sequence[Event], time: float | None = None) -> Plan:
        return self._respond(as_request(events, self.names, self.game.evader_count) | {"time": time}, events)

    def _respond(self, request: dict[str, Any], events: Sequence[Event]) -> Plan:
        time = request["time"]
        if self.controller and (request["headings"] is None or time is None):
            raise InputError("wheels need `time`, and each robot's yaw in `headings`")
        plan = self._plan(events, time)
        gap = None if time is None or self._asked is None or time < self._asked else time - self._asked
        self._asked, self._elapsed = time, self._elapsed + (self._tick if gap is None else gap)
        if self.controller:
            period = float(np.clip(_FIRST_PERIOD if gap is None else gap, _SHORTEST_PERIOD, _LONGEST_PERIOD))
            plan = WheelPlan(**vars(plan), wheels=self._wheels(self.controller, plan, events, period))
        if self.record:
            given = {key: value for key, value in request.items() if value is not None}
            self.record.add(self._elapsed, given, asdict(plan), self.beliefs)
        return plan

    def _wheels(self, controller: Controller, plan: Plan, events: Sequence[Event], period: float) -> list[list[float]]:
        if plan.done:
            controller.stop()
            return [[0.0, 0.0, 0.0] for _ in self.names]
        poses = {event.robot: event.pose for event in events if isinstance(event, RobotPose)}
        return controller.step(list(map(poses.get, self.names)), plan.velocities, period, quarries_of(plan)).tolist()


def make_controller(scenario: Scenario) -> Controller:
    controller = Controller(scenario)
    if scenario.clearance < (radius := max(controller.radii)) - 1e-9:
        warnings.warn(
            f"clearance is below the robots' radius, so the planner may send them at gaps that they must then find "
            f"their own way round; set clearance = {radius:g}",
            stacklevel=3,
        )
    return controller


def quarries_of(plan: Plan) -> list[list[float]]:
    """Where each robot's evader is likeliest to be; for a robot that searches, the first free one."""
    free = [estimate.position for estimate in plan.evaders if estimate] or [[math.nan, math.nan]]
    return [estimate.position if j >= 0 and (estimate := plan.evaders[j]) else free[0] for j in plan.assignment]
