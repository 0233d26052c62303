"""What has come in from the robots, and whether it can be trusted. One thread fills it and another drains it."""

import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pursuitlab.logs import messages
from pursuitlab.logs.events import Pose

Warn = Callable[[str, str], None]
"""Takes a subject, by which repeats are told, and the text."""


class Fix(NamedTuple):
    pose: Pose
    stamp: float  # seconds on the node's clock


class Inbox:
    def __init__(
        self, robots: Sequence[str], evaders: int, frame: str, timeout: float, now: Callable[[], float], warn: Warn
    ) -> None:
        self.robots, self.frame, self.now, self.warn = list(robots), frame, now, warn
        self._evaders, self._timeout = evaders, timeout
        self._fixes: dict[str, Fix] = {}
        self._history: dict[str, deque[Fix]] = {}
        self._signals: dict[str, tuple[float, list[float | None]]] = {}
        self._looks: dict[str, tuple[float, list[list[float]]]] = {}
        self._lock = threading.Lock()
        self.captured: frozenset[int] = frozenset()

    @property
    def done(self) -> bool:
        return len(self.captured) == self._evaders

    def take_pose(self, robot: str, message: Any) -> None:
        """A bad pose voids the one before it. One with no stamp counts from its arrival."""
        try:
            pose, stamp = messages.pose_of(message, self.frame), messages.seconds_of(message) or self.now()
            if abs(age := self.now() - stamp) > self._timeout:
                raise ValueError(f"it is stamped {age:.1f} s ago; do all nodes share a clock and use_sim_time?")
            self._fixes[robot] = Fix(pose, stamp)
            self._history.setdefault(robot, deque(maxlen=100)).append(self._fixes[robot])
        except ValueError as error:
            self._fixes.pop(robot, None)
            self.warn(f"{robot} pose", f"{robot} is held still: its pose is refused, as {error}")

    def take_signals(self, sensor: str, message: Any) -> None:
        if len(message.data) != self._evaders:
            self.warn(
                f"{sensor} signals", f"{sensor} sent {len(message.data)} signals, but there are {self._evaders} evaders"
            )
            return
        with self._lock:
            earlier = self._signals.get(sensor, (0, [None] * self._evaders))[1]
            self._signals[sensor] = (
                self.now(),
                [float(new) if math.isfinite(new) else old for new, old in zip(message.data, earlier)],
            )

    def take_detections(self, sensor: str, message: Any) -> None:
        """A camera may look several times between plans, and a glimpse must not be lost to the empty look after it."""
        stamp, owner = messages.seconds_of(message) or self.now(), messages.frame_of(message).rpartition("/")[0]
        fixes = self._history.get(sensor, ()) if self.fix(sensor) else ()
        then = min(fixes, key=lambda fix: abs(fix.stamp - stamp), default=None)
        try:
            if abs(self.now() - stamp) > 2 * self._timeout:
                raise ValueError(f"they are stamped {self.now() - stamp:.1f} s ago")
            if owner in self.robots and owner != sensor:
                raise ValueError(f"they are in the frame of {owner}")
            points = messages.points_of(message, self.frame, then.pose if then else None)
        except ValueError as error:
            self.warn(f"{sensor} detections", f"{sensor}'s detections are ignored, as {error}")
            return
        with self._lock:
            if len(points) or not self._looks.get(sensor, (0, []))[1]:
                self._looks[sensor] = self.now(), points.tolist()

    def take_capture(self, message: Any) -> None:
        if 0 <= message.data < self._evaders:
            self.captured |= {int(message.data)}
        else:
            self.warn("captured", f"there is no evader {message.data} to capture; they are 0 to {self._evaders - 1}")

    def age(self, robot: str) -> float:
        fix = self._fixes.get(robot)
        return abs(self.now() - fix.stamp) if fix else math.inf

    def fix(self, robot: str) -> Fix | None:
        """Its last pose, unless that is stale."""
        return self._fixes.get(robot) if self.age(robot) <= self._timeout else None

    def drain(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Each sensor's latest signals and look since the last call, so that none counts twice."""
        with self._lock:
            signals, looks, self._signals, self._looks = self._signals, self._looks, {}, {}
        recent = self.now() - 2 * self._timeout
        return (
            {name: values for name, (time, values) in signals.items() if time >= recent},
            {name: points for name, (time, points) in looks.items() if time >= recent},
        )
