"""A tree of coordinate frames that move over time, as ROS's tf2 keeps it. A transform is a 4 by 4 matrix."""

import bisect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.logs.events import Pose

_KEPT = 30.0  # seconds of each frame's history
_LONGEST_GAP = 3.0  # seconds between two samples, over which a frame is taken to move evenly
_DEEPEST = 64  # frames from a leaf to the root

Sample = tuple[float, ...]  # a translation and a unit quaternion: x, y, z, i, j, k, w


def sample_of(translation: Any, rotation: Any) -> Sample:
    values = translation.x, translation.y, translation.z, rotation.x, rotation.y, rotation.z, rotation.w
    if not all(abs(value) < 1e9 for value in values):
        raise ValueError("it holds NaN or an infinite number")
    if (length := math.hypot(*values[3:])) < 1e-6:
        raise ValueError("its orientation is all zeros, which is no rotation")
    return *values[:3], *(value / length for value in values[3:])


def matrix_of(sample: Sample) -> Floats:
    x, y, z, i, j, k, w = sample
    scale = 2 / (i * i + j * j + k * k + w * w)
    return np.array(
        [
            [1 - scale * (j * j + k * k), scale * (i * j - k * w), scale * (i * k + j * w), x],
            [scale * (i * j + k * w), 1 - scale * (i * i + k * k), scale * (j * k - i * w), y],
            [scale * (i * k - j * w), scale * (j * k + i * w), 1 - scale * (i * i + j * j), z],
            [0, 0, 0, 1],
        ]
    )


def planar(transform: Floats, axis: int = 0) -> Pose:
    """Where a frame is on the floor, and the way that one of its axes points."""
    return float(transform[0, 3]), float(transform[1, 3]), math.atan2(transform[1, axis], transform[0, axis])


def on_the_floor(transform: Floats, points: Floats) -> Floats:
    """(n, 2), from (n, 3) points in that frame."""
    return points @ transform[:2, :3].T + transform[:2, 3]


class Timeline:
    """Where one frame has been in its parent. Samples may come late, or twice."""

    def __init__(self, parent: str, static: bool = False) -> None:
        self.parent, self.static = parent, static
        self.times: list[float] = []
        self.samples: list[Sample] = []

    @property
    def latest(self) -> float:
        return math.inf if self.static else self.times[-1]

    def add(self, time: float, sample: Sample) -> None:
        if self.static or (self.times and time < self.times[-1] - _KEPT):  # or else the clock was set back
            self.times, self.samples = [], []
        index = bisect.bisect_left(self.times, time)
        end = index + (index < len(self.times) and self.times[index] == time)
        self.times[index:end], self.samples[index:end] = [time], [sample]
        if self.times[0] < time - 2 * _KEPT:
            old = bisect.bisect(self.times, time - _KEPT) - 1
            del self.times[:old], self.samples[:old]

    def at(self, time: float) -> Floats:
        """Between two samples by interpolation, and otherwise as at the last one before, or the first."""
        after = bisect.bisect(self.times, time)
        if not 0 < after < len(self.times) or self.times[after] - self.times[after - 1] > _LONGEST_GAP:
            return matrix_of(self.samples[max(0, after - 1)])
        first, second = self.samples[after - 1], self.samples[after]
        share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        if sum(a * b for a, b in zip(first[3:], second[3:])) < 0:  # the same rotation, by the shorter way
            second = *second[:3], *(-value for value in second[3:])
        return matrix_of(tuple(a + share * (b - a) for a, b in zip(first, second)))

    def gap_at(self, time: float) -> float:
        """Seconds from the samples that `at` would go by."""
        after = bisect.bisect(self.times, time)
        if self.static or (0 < after < len(self.times) and self.times[after] - self.times[after - 1] <= _LONGEST_GAP):
            return 0.0
        return abs(time - self.times[max(0, after - 1)])


class Chain:
    """The links from one frame up to an ancestor that it shares with another, and from that one up to the same."""

    def __init__(self, upward: list[Timeline], downward: list[Timeline]) -> None:
        self._upward, self._downward = upward, downward

    @property
    def latest(self) -> float:
        """The last time that every link is known for."""
        return min((link.latest for link in self._upward + self._downward), default=math.inf)

    def gap_at(self, time: float) -> float:
        return max((link.gap_at(time) for link in self._upward + self._downward), default=0.0)

    def at(self, time: float) -> Floats:
        """Takes points in the first frame to the other."""
        up, down = np.eye(4), np.eye(4)
        for link in self._upward:
            up = link.at(time) @ up
        for link in self._downward:
            down = link.at(time) @ down
        return np.linalg.solve(down, up) if self._downward else up


def ancestry(links: Mapping[str, Timeline], frame: str) -> list[str]:
    """A frame, its parent, and so on to the root. `links` are by the child's name."""
    frames = [frame]
    while frames[-1] in links and len(frames) < _DEEPEST:
        frames.append(links[frames[-1]].parent)
    return frames


def chain(links: Mapping[str, Timeline], source: str, target: str) -> Chain | None:
    """None if the two frames are not connected."""
    up, down = ancestry(links, source), ancestry(links, target)
    shared = next((frame for frame in up if frame in down), None)
    if shared is None:
        return None
    return Chain([links[each] for each in up[: up.index(shared)]], [links[each] for each in down[: down.index(shared)]])
