"""How much wall lies on the straight line between two cells.

Put the source at the origin and look at one quadrant. The walls are a signed sum of quarter-planes x > u, y > v, one
for each corner (u, v) of their outline with weight w. The ray to a free cell (x, y) spends the share
1 - max(u / x, v / y) of its length in each quarter-plane that holds the cell, and those weights add up to zero. So

    blocked share = -(sum of w u over corners below the ray) / x - (sum of w v over corners above it) / y.

Each corner marks the edge of its own shadow in two integer tables, and running sums finish the job for every cell
at once. The result is the exact integral; only the last division rounds.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.fields.graph import CellGraph
from pursuitlab.jit import kernel


class Paths(NamedTuple):
    """Straight lines between cell centres, as arrays of one shape, in cells."""

    length: Floats
    wall: Floats  # the part of the length that lies inside walls

    def effective(self, obstacle_factor: float) -> Floats:
        """The paper's d_eff: walls count `obstacle_factor` times."""
        return self.length + (obstacle_factor - 1) * self.wall


def wall_lengths(graph: CellGraph, source: int) -> Floats:
    """The length inside walls of the line from `source` to every numbered cell."""
    x, y = int(graph.x[source]), int(graph.y[source])
    return _sweep(graph.grid.free, graph.corners, graph.spans, graph.bounds, graph.horizons, x, y, graph.size)


def straight_lengths(graph: CellGraph, sources: Ints) -> Floats:
    """(sources, cells) Euclidean distances."""
    return _straight(graph.x, graph.y, sources)


def paths_between(graph: CellGraph, starts: Ints, ends: Ints) -> Paths:
    """The (starts, ends) lines between two sets of numbered cells, one ray at a time."""
    return Paths(*_rays(graph.grid.free, graph.x, graph.y, starts, ends))


@kernel
def _straight(x: Ints, y: Ints, sources: Ints) -> Floats:
    lengths = np.empty((len(sources), len(x)), np.float32)
    for index, source in enumerate(sources):
        row, from_x, from_y = lengths[index], float32(x[source]), float32(y[source])
        for cell in range(len(x)):
            dx, dy = float32(x[cell]) - from_x, float32(y[cell]) - from_y
            row[cell] = np.sqrt(dx * dx + dy * dy)
    return lengths


@kernel
def _rays(free: Bools, x: Ints, y: Ints, starts: Ints, ends: Ints) -> tuple[Floats, Floats]:
    length, wall = np.zeros((len(starts), len(ends))), np.zeros((len(starts), len(ends)))
    for i, start in enumerate(starts):
        for j, end in enumerate(ends):
            column, row = int(x[start]), int(y[start])
            dx, dy = x[end] - column, y[end] - row
            # Time is counted in whole ticks, so that the crossings of columns and rows compare exactly.
            per_column, per_row = 2 * max(abs(dy), 1), 2 * max(abs(dx), 1)
            total = per_column * per_row // 2
            next_column, next_row = (per_column // 2 if dx else total), (per_row // 2 if dy else total)
            now = blocked = 0
            while min(next_column, next_row) < total:
                until = min(next_column, next_row)
                blocked += 0 if free[row, column] else until - now
                now = until
                if next_column == until:
                    column, next_column = column + (1 if dx > 0 else -1), next_column + per_column
                if next_row == until:
                    row, next_row = row + (1 if dy > 0 else -1), next_row + per_row
            length[i, j] = np.sqrt(dx * dx + dy * dy)
            wall[i, j] = length[i, j] * blocked / total
    return length, wall


@kernel
def _sweep(
    free: Bools,
    corners: Ints,
    spans: Ints,
    bounds: tuple[int, int, int, int],
    horizons: tuple[Ints, Ints],
    x: int,
    y: int,
    size: int,
) -> Floats:
    left, top, right, bottom = bounds
    width, height = right - left + 1, bottom - top + 1
    # Sums of 2 w u are built down the columns and sums of 2 w v along the rows, both away from the source.
    by_x, by_y = np.zeros(width * height, np.int32), np.zeros(width * height, np.int32)
    origin = (y - top) * width + x - left
    last_y, last_x = horizons
    for corner in range(len(corners)):
        u, v = 2 * (corners[corner, 0] - x) - 1, 2 * (corners[corner, 1] - y) - 1
        sign_x, sign_y, quadrant = (1 if u > 0 else -1), (1 if v > 0 else -1), at(2 * (v < 0) + (u < 0))
        u, v, weight, step_y = abs(u), abs(v), corners[corner, 2] * sign_x * sign_y, sign_y * width
        # Slopes are fixed-point numbers rounded so that a ray through the corner counts it once, in `by_y`.
        # A shadow's edge is followed until no free cell lies beyond it.
        slope, column = (v << 32) // u + 1, u // 2 + 1
        edge, offset = column * slope + (1 << 32), column * sign_x
        while (edge >> 32) + sign_y * y <= last_y[quadrant, at(x + 1 + offset)]:
            by_x[at(origin + offset + (edge >> 32) * step_y)] += weight * u
            edge, offset = edge + slope, offset + sign_x
        slope, row = ((u << 32) - 1) // v, v // 2 + 1
        edge, offset = row * slope + (1 << 32), row * sign_y
        while (edge >> 32) + sign_x * x <= last_x[quadrant, at(y + 1 + offset)]:
            by_y[at(origin + offset * width + (edge >> 32) * sign_x)] += weight * v
            edge, offset = edge + slope, offset + sign_y
    # The source's own row and column cut the walls that they cross, which adds corners on the axes.
    for step, reach in ((1, right - x), (-1, x - left)):
        for k in range(1, reach + 1):
            change = int(free[y, x + (k - 1) * step]) - int(free[y, x + k * step])
            by_x[origin + k * step] = by_x[origin + (k - 1) * step] + change * (2 * k - 1)
    for step, reach in ((1, bottom - y), (-1, y - top)):
        for k in range(1, reach + 1):
            change = int(free[y + (k - 1) * step, x]) - int(free[y + k * step, x])
            start = origin + k * step * width
            by_y[start] = by_y[start - step * width] + change * (2 * k - 1)
            line, before = by_x[start - x + left :], by_x[start - x + left - step * width :]
            for column in range(width):
                line[column] += before[column]
            for side in (1, -1):
                total, extent = by_y[start], last_x[2 * (step < 0) + (side < 0), y + 1 + k * step] - side * x
                for column in range(1, extent + 1):
                    total += by_y[at(start + column * side)]
                    by_y[at(start + column * side)] = total
    wall = np.empty(size, np.float32)
    done = 0
    for span in range(len(spans)):
        dy, first = spans[span, 0] - y, spans[span, 1] - x
        start, tall = origin + dy * width + first, max(abs(float(dy)), 1.0)
        for k in range(spans[span, 2]):
            dx = float(first + k)
            wide = max(abs(dx), 1.0)
            share = -(by_x[at(start + k)] * tall + by_y[at(start + k)] * wide)
            wall[at(done + k)] = float32(share) / float32(2 * wide * tall) * np.sqrt(float32(dx * dx + dy * dy))
        done += spans[span, 2]
    return wall
