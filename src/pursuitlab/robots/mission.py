"""A live run, with no ROS in it: the planner in a thread of its own, and commands whenever they are asked for."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.errors import InputError
from pursuitlab.live.planner import Plan
from pursuitlab.logs.events import Capture, Look, Reading, RobotPose, evader_name
from pursuitlab.robots.controller import Controller
from pursuitlab.robots.inbox import Fix, Inbox
from pursuitlab.robots.pilot import Pilot, Watcher, make_controller, quarries_of
from pursuitlab.robots.surroundings import Hazards, Surroundings
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.sensors.signals import as_model

_SHORTEST = 0.1  # seconds between plans
_LONGEST = 0.25
_PLAN_TIMEOUT = 3.0  # seconds, after which robots brake and wait for a new one
_POLL = 0.01  # seconds of real time


class Latest(NamedTuple):
    time: float
    plan: Plan
    belief: Floats  # (H, W): the sum over the free evaders


class Mission:
    """Nothing moves until the kernels are ready, nor after the last capture. `check` raises what the planner raised."""

    def __init__(
        self, inbox: Inbox, out: Path | None, tell: Callable[[str], None], watcher: Watcher | None = None
    ) -> None:
        self._inbox, self._out, self._tell, self._watcher = inbox, out, tell, watcher
        self.pilot: Pilot | None = None
        self.latest: Latest | None = None
        self.ended = threading.Event()
        self._controller: Controller | None = None
        self._surroundings: Surroundings | None = None
        self._thread: threading.Thread | None = None
        self._failure: BaseException | None = None
        self._lock = threading.Lock()  # of the surroundings
        self._sent: deque[tuple[float, Floats]] = deque(maxlen=400)

    def start(self, scenario: Scenario) -> None:
        self._thread = threading.Thread(target=self._run, args=(scenario,), daemon=True)
        self._thread.start()

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def close(self) -> bool:
        """Whether the planner's thread has ended. It cannot while it compiles."""
        self.ended.set()
        if self._thread:
            self._thread.join(_PLAN_TIMEOUT if self.latest else 0.2)
        return not (self._thread and self._thread.is_alive())

    def commands(self, period: float) -> Floats:
        """(robots, 3): forward speed, speed to the left and turn rate."""
        if self._sent and self._inbox.now() < self._sent[-1][0]:  # the clock was set back
            self.halt()
        poses, plan = self._poses(), self._current_plan()
        hazards = self._hazards(poses)
        commands: Floats = np.zeros((len(poses), 3))
        if self._controller and self.latest and not (self._inbox.done or self.latest.plan.done):
            velocities, quarries = (plan.velocities, quarries_of(plan)) if plan else (commands[:, :2], None)
            commands = self._controller.step(poses, velocities, period, quarries, hazards)
        self._sent.append((self._inbox.now(), commands))
        return commands

    def halt(self) -> None:
        """Note that every robot has been told to stand, by other means than `commands`."""
        self._sent.clear()
        if self._controller:
            self._controller.stop()

    def goals(self) -> list[tuple[float, float, float] | None]:
        """For robots that steer themselves: where each should go and face, or None if it should stand."""
        plan, controller = self._current_plan(), self._controller
        goals: list[tuple[float, float, float] | None] = [None] * len(self._inbox.robots)
        poses = self._poses()
        hazards = self._hazards(poses)
        for i, pose in enumerate(poses):
            if pose is not None and controller and plan and any(velocity := plan.velocities[i]):
                goals[i] = controller.goal(pose, velocity, i, hazards)
        return goals

    def _hazards(self, poses: list[Floats | None]) -> Hazards:
        inbox, events = self._inbox, self._inbox.for_wheels()
        if self._surroundings is None:
            return Hazards()
        named = {name: None if pose is None else tuple(pose.tolist()) for name, pose in zip(inbox.robots, poses)}
        captures = [Capture(inbox.now(), evader) for evader in inbox.captured]
        with self._lock:
            self._surroundings.take([*captures, *events], named, inbox.now())
            return self._surroundings.hazards(inbox.now())

    def _current_plan(self) -> Plan | None:
        latest = self.latest
        return (
            latest.plan
            if latest and not self._inbox.done and abs(self._inbox.now() - latest.time) <= _PLAN_TIMEOUT
            else None
        )

    def _poses(self) -> list[Floats | None]:
        """None for a robot that must stand: it is not located, or its scanner has gone silent."""
        inbox, poses = self._inbox, list[Floats | None]()
        for i, name in enumerate(inbox.robots):
            fix, blind = inbox.fix(name), (name, "scan") in inbox.heard and not inbox.hears(name, "scan")
            if (fix is None or blind) and self._controller and not inbox.done:
                inbox.warn(f"{name} pose", f"{name} is held still: it has no fresh {'scan' if fix else 'pose'}")
            poses.append(None if fix is None or blind else self._reckoned(i, fix))
        return poses

    def _reckoned(self, robot: int, fix: Fix) -> Floats:
        """A pose moved on to the present by the commands that were sent since."""
        x, y, yaw = fix.pose
        for (start, commands), end in zip(self._sent, [*(time for time, _ in self._sent), self._inbox.now()][1:]):
            if (span := end - max(start, fix.stamp)) > 0:
                forward, left, turn = (commands[robot] * span).tolist()
                cos, sin = math.cos(yaw + turn / 2), math.sin(yaw + turn / 2)
                x, y, yaw = x + cos * forward - sin * left, y + sin * forward + cos * left, yaw + turn
        return np.array([x, y, yaw])

    def _run(self, scenario: Scenario) -> None:
        try:
            controller = make_controller(scenario) if scenario.pursuers.count else None
            self.pilot = pilot = Pilot(scenario, wheels=False, out=self._out, names=self._inbox.robots, real=True)
            pilot.warm_up()
            if self._watcher:
                pilot.watch(self._watcher)
            if controller:
                controller.warm_up()
                self._surroundings = pilot.surroundings_for(controller)
            self._controller, last = controller, -math.inf
            self._tell("Ready.")
            interval = min(_LONGEST, max(_SHORTEST, pilot.step_seconds))
            while not self.ended.wait(_POLL) and not (self.latest and self.latest.plan.done):
                if not 0 <= (now := self._inbox.now()) - last < interval:
                    self._plan(pilot, last := now)
        except BaseException as error:
            self._failure = error

    def _plan(self, pilot: Pilot, now: float) -> None:
        inbox = self._inbox
        captures = [Capture(now, evader) for evader in inbox.captured]
        try:
            plan = pilot.answer([*self._robot_poses(pilot), *self._reports(pilot, now), *captures], now)
        except InputError as error:
            inbox.warn("planner", str(error))
            return
        for warning in plan.warnings:
            inbox.warn(warning[:20], warning)
        if self._surroundings:
            places = [fix.pose[:2] if (fix := inbox.fix(name)) else (math.nan, math.nan) for name in inbox.robots]
            with self._lock:
                self._surroundings.take_beliefs(pilot.beliefs, plan.evaders, np.array(places))
        self.latest = Latest(now, plan, sum(map(pilot.belief_map, pilot.beliefs), np.zeros(pilot.game.grid.free.shape)))

    def _robot_poses(self, pilot: Pilot) -> Iterator[RobotPose]:
        inbox = self._inbox
        for name in inbox.robots:
            if fix := inbox.fix(name):
                try:
                    pilot.on_the_map([fix.pose[:2]] * len(inbox.robots))
                    yield RobotPose(fix.stamp, name, fix.pose)
                except InputError:
                    inbox.warn(f"{name} place", f"{name} is held still: it is inside a wall or off the map")

    def _reports(self, pilot: Pilot, now: float) -> Iterator[Reading | Look]:
        inbox, sensor, (signals, looks) = self._inbox, as_model(pilot.game.sensor), self._inbox.for_planner()
        if sensor.sight:
            with self._lock:
                free = [self._surroundings.without_captured(look) for look in looks] if self._surroundings else looks
            yield from free
        elif looks:
            inbox.warn("detections", 'detections are ignored; for them, set sensor.model = "camera"')
        for name, values in signals.items():
            if refusal := sensor.refusal(np.array(values, float)):
                inbox.warn(f"{name} signals", f"{name}'s signals are ignored: {refusal}")
            else:
                heard = [(evader, value) for evader, value in enumerate(values) if value is not None]
                yield from (Reading.unplaced(now, name, evader_name(evader), value) for evader, value in heard)
