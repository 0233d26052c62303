"""What can be seen from a place."""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields import theta
from pursuitlab.fields.graph import CellGraph
from pursuitlab.fields.rays import walls_between
from pursuitlab.maps.grid import cell_of

_STILL = 1e-3  # cells: an agent that moves less keeps its heading


class Sight(NamedTuple):
    """A sector about the way that an observer faces."""

    reach: float  # cells
    angle: float = math.tau  # the whole field of view, in radians

    def covers(self, apart: Floats, heading: Floats | float) -> Bools:
        """For (..., 2) offsets from the observer. Within half a cell, the direction does not matter."""
        dx, dy = apart[..., 0], apart[..., 1]
        squares = dx * dx + dy * dy
        within = squares <= self.reach**2 + 1e-9
        if self.angle >= math.tau:
            return within
        ahead = dx * np.cos(heading) + dy * np.sin(heading) >= math.cos(self.angle / 2) * np.sqrt(squares) - 1e-9
        return within & (ahead | (squares <= 0.25))


def in_view(graph: CellGraph, sight: Sight, position: Floats, heading: float) -> Ints:
    """The ascending cells whose centres lie in the sector and in line of sight of the centre of the observer's cell.

    An observer on a wall or off the map sees out of whatever it is mounted on.
    """
    x, y = cell_of(position).tolist()
    if graph.grid.is_free(x, y):
        cells = theta.seen_from(graph, x, y, position, sight.reach)
        return cells if sight.angle >= math.tau else cells[sight.covers(graph.positions(cells) - position, heading)]
    cells = np.flatnonzero(sight.covers(graph.positions(np.arange(graph.size)) - position, heading)).astype(np.int32)
    return cells[walls_between(graph.grid.free, np.array([x, y]), cell_of(graph.positions(cells))) == 0]


@kernel
def facing(headings: Floats, before: Floats, after: Floats) -> Floats:
    """Each agent faces the way that it last moved. One with a NaN position keeps its heading."""
    turned = np.empty(len(headings))
    for agent in range(len(headings)):
        dx, dy = after[agent, 0] - before[agent, 0], after[agent, 1] - before[agent, 1]
        turned[agent] = math.atan2(dy, dx) if math.hypot(dx, dy) > _STILL else headings[agent]
    return turned
