"""Frames for the replay of a real run, in bounded memory however long it lasts."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Ints
from pursuitlab.fields.graph import CellGraph
from pursuitlab.maps.grid import Grid
from pursuitlab.sim.recorder import pooled
from pursuitlab.tracking.belief import Belief

_MOST_BYTES = 6_000_000
_FRAME_BYTES = 600  # beside its belief
_MOST_BLOCKS = 700  # that a belief is pooled into

Point = Sequence[float]


class Frame(NamedTuple):
    """One target at one time. Positions and lengths are in cells."""

    time: float
    target: str
    mean: Point
    radius: float
    truth: Point | None
    receivers: Mapping[str, Point]  # those that reported, or the robots
    block: int
    cells: Ints
    levels: Ints


def frame_of(
    graph: CellGraph,
    time: float,
    target: str,
    belief: Belief,
    circle: tuple[Point, float],
    truth: Point | None,
    receivers: Mapping[str, Point],
) -> Frame:
    cells, levels, block, *_ = pooled(belief, graph, np.zeros(2), _MOST_BLOCKS)
    return Frame(time, target, *circle, truth, receivers, block, cells, levels)


def warm_up_frames(graph: CellGraph) -> None:
    """Load the kernel of `frame_of`, so that no live step waits for it."""
    frame_of(graph, 0.0, "", Belief.uniform(np.arange(graph.size)), ([0, 0], 0.0), None, {})


class ReplayFrames:
    """When it is full, it drops every second frame of each target, and from then on takes half as many."""

    def __init__(self, name: str, grid: Grid, in_metres: bool = True) -> None:
        self.name, self.grid, self.in_metres = name, grid, in_metres
        self.frames: dict[str, list[Frame]] = {}
        self.stations: dict[str, Point] = {}
        self._offered: dict[str, int] = {}
        self._stride, self._bytes = 1, 0

    def wants(self, target: str) -> bool:
        """Whether this target's next frame would be kept. Ask once for each."""
        count = self._offered[target] = self._offered.get(target, -1) + 1
        return count % self._stride == 0

    def add(self, frame: Frame) -> None:
        self.frames.setdefault(frame.target, []).append(frame)
        self._bytes += _size(frame)
        if self._bytes > _MOST_BYTES:
            self.frames = {target: frames[::2] for target, frames in self.frames.items() if len(frames) > 1}
            self._stride *= 2
            self._bytes = sum(_size(frame) for frames in self.frames.values() for frame in frames)


def _size(frame: Frame) -> int:
    return _FRAME_BYTES + 5 * len(frame.cells) + 100 * len(frame.receivers)
