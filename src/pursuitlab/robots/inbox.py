"""What has come in from the robots, and whether it can be trusted. One thread fills it and another drains it."""

import math
import threading
from collections import deque
from collections.abc import Callable, Collection, Sequence
from typing import Any

from pursuitlab.logs import messages
from pursuitlab.logs.events import Look, Obstacles
from pursuitlab.logs.locator import BASE_FRAME, Locator
from pursuitlab.logs.locator import Fix as Fix

Warn = Callable[[str, str], None]
"""Takes a subject, by which repeats are told, and the text."""
Signals = dict[str, list[float | None]]
_MOST_WAITING = 256  # messages


class Inbox:
    """Detections and scans are placed only when they are drained, by when the poses of their time have mostly come."""

    def __init__(
        self,
        robots: Sequence[str],
        evaders: int,
        frame: str,
        timeout: float,
        now: Callable[[], float],
        warn: Warn,
        base_frame: str = BASE_FRAME,
        classes: Collection[str] | None = None,
    ) -> None:
        self.robots, self.frame, self.now, self.warn = list(robots), frame, now, warn
        self.locator, self.timeout = Locator(frame, self.robots, timeout, base_frame), timeout
        self.captured: frozenset[int] = frozenset()
        self.heard: dict[tuple[str, str], float] = {}
        """When each robot's or station's signals, detections or scan were last of use."""
        self._evaders, self._classes = evaders, classes
        self._signals: dict[str, tuple[float, list[float | None]]] = {}
        self._looks: dict[str, tuple[float, Look]] = {}
        self._waiting: deque[tuple[str, str, float, Any]] = deque(maxlen=_MOST_WAITING)
        self._for_wheels: deque[Look | Obstacles] = deque(maxlen=_MOST_WAITING)
        self._stamps: dict[tuple[str, str], deque[float]] = {}
        self._lock, self._last_time = threading.RLock(), -math.inf

    @property
    def done(self) -> bool:
        return len(self.captured) == self._evaders

    def take_transforms(self, namespace: str, static: bool, message: Any) -> None:
        with self._lock:
            try:
                self.locator.take_transforms(message, static, self._clock(), namespace)
            except ValueError as error:
                self.warn("tf", f"a transform is ignored, as {error}")

    def take_pose(self, robot: str, message: Any) -> None:
        """A bad pose voids the one before it. One with no stamp counts from its arrival."""
        with self._lock:
            now = self._clock()
            stamp = messages.seconds_of(message) or now
            try:
                if abs(now - stamp) > self.timeout:
                    raise ValueError(
                        f"it is stamped {now - stamp:.1f} s ago; do all nodes share a clock and use_sim_time?"
                    )
                self.locator.take_pose(robot, message, stamp)
            except ValueError as error:
                self.locator.forget_pose(robot)
                if self.fix(robot) is None:
                    self.warn(f"{robot} pose", f"{robot} is held still: its pose is refused, as {error}")

    def take_signals(self, sensor: str, message: Any) -> None:
        if len(message.data) != self._evaders:
            text = f"{sensor} sent {len(message.data)} signals, but there are {self._evaders} evaders"
            self.warn(f"{sensor} signals", text)
            return
        with self._lock:
            earlier = self._signals.get(sensor, (0, [None] * self._evaders))[1]
            values = [float(new) if math.isfinite(new) else old for new, old in zip(message.data, earlier)]
            self._signals[sensor], self.heard[sensor, "signals"] = (self.now(), values), self.now()

    def take_detections(self, sensor: str, message: Any) -> None:
        """`sensor` is a station, a robot, or one of a robot's cameras, such as `a/oak`."""
        self._take(sensor, "detections", message)

    def take_scan(self, robot: str, message: Any) -> None:
        self._take(robot, "scan", message)

    def take_capture(self, message: Any) -> None:
        if 0 <= message.data < self._evaders:
            self.captured |= {int(message.data)}
        else:
            self.warn("captured", f"there is no evader {message.data} to capture; they are 0 to {self._evaders - 1}")

    def age(self, robot: str) -> float:
        with self._lock:
            fix = self.locator.latest(robot, self._clock())
        return abs(self.now() - fix.stamp) if fix else math.inf

    def fix(self, robot: str) -> Fix | None:
        """Its last pose, unless that is stale."""
        with self._lock:
            fix = self.locator.latest(robot, self._clock())
        return fix if fix and abs(self.now() - fix.stamp) <= self.timeout else None

    def hears(self, name: str, kind: str) -> bool:
        return abs(self.now() - self.heard.get((name, kind), math.inf)) <= max(2 * self.timeout, 1.0)

    def for_wheels(self) -> list[Look | Obstacles]:
        """Every look and scan since the last call."""
        with self._lock:
            self._place_waiting()
            return [self._for_wheels.popleft() for _ in range(len(self._for_wheels))]

    def for_planner(self) -> tuple[Signals, list[Look]]:
        """Each sensor's latest signals and look since the last call, so that none counts twice."""
        with self._lock:
            self._place_waiting()
            signals, looks, self._signals, self._looks = self._signals, self._looks, {}, {}
        recent = self.now() - 2 * self.timeout
        return (
            {name: values for name, (time, values) in signals.items() if time >= recent},
            [look for time, look in looks.values() if time >= recent],
        )

    def drain(self) -> tuple[Signals, dict[str, Any]]:
        """As `for_planner`, with only the points of each look."""
        signals, looks = self.for_planner()
        return signals, {look.sensor: look.points.tolist() for look in looks}

    def _clock(self) -> float:
        if (now := self.now()) < self._last_time:
            self.locator.forget_motion()
            self._stamps.clear()
        self._last_time = now
        return now

    def _take(self, sensor: str, kind: str, message: Any) -> None:
        with self._lock:
            now, stamp = self._clock(), messages.seconds_of(message)
            stamps = self._stamps.setdefault((sensor, f"{kind} {messages.frame_of(message)}"), deque(maxlen=64))
            if stamp and abs(now - stamp) > 2 * self.timeout:
                text = f"{sensor}/{kind} is ignored, as it is stamped {now - stamp:.1f} s ago"
                self.warn(f"{sensor} {kind}", text)
            elif not stamp or stamp not in stamps:  # a message may come twice
                stamps.append(stamp)
                self._waiting.append((sensor, kind, stamp or now, message))

    def _place_waiting(self) -> None:
        while self._waiting:
            sensor, kind, stamp, message = self._waiting.popleft()
            owners = [name for name in self.robots if f"{sensor}/".startswith(f"{name}/")]
            robot = max(owners, key=len, default=None)
            try:
                if kind == "scan":
                    self._for_wheels.append(self.locator.obstacles(sensor, message, stamp))
                else:
                    self._place_look(sensor, robot, stamp, message)
                self.heard[robot or sensor, kind] = self.now()
            except ValueError as error:
                self.warn(f"{sensor} {kind}", f"{sensor}/{kind} is ignored, as {error}")

    def _place_look(self, sensor: str, robot: str | None, stamp: float, message: Any) -> None:
        """A camera may look several times between plans, and a glimpse must not be lost to the empty look after it."""
        look, dropped = self.locator.look(sensor, robot, message, stamp, self._classes)
        for reason in dict.fromkeys(dropped):
            self.warn(f"{sensor} detection", f"a detection of {sensor} is dropped, as {reason}")
        if look is None:
            return
        if robot is None:
            look = look._replace(pose=None)  # a station is where the scenario says
        elif look.pose is None and (sensor != robot or self.fix(robot)):
            look = look._replace(pose=self.locator.pose_at(robot, stamp))
        self._for_wheels.append(look)
        if len(look.points) or sensor not in self._looks or not len(self._looks[sensor][1].points):
            self._looks[sensor] = self.now(), look
