"""How much wall lies on the straight line between two cells.

Put the source at the origin and look at one quadrant. The walls are a signed sum of quarter-planes x > u, y > v, one
for each corner (u, v) of their outline with weight w. The ray to a free cell (x, y) spends the share
1 - max(u / x, v / y) of its length in each quarter-plane that holds the cell, and those weights add up to zero. So

    blocked share = -(sum of w u over corners below the ray) / x - (sum of w v over corners above it) / y.

So each corner adds w u to the cells of its quarter-plane on one side of its own shadow's edge, and w v on the other.
It adds one of the two to the whole quarter-plane with a single mark, and marks the change to the other along the edge:
once in each row if the edge is flat, and once in each column if it is steep. Running sums of the marks finish the job
for every cell at once. The result is the exact integral; only the last division rounds.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.compute.jit import inline, kernel
from pursuitlab.fields.graph import CellGraph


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


def straight_lengths(graph: CellGraph, sources: Ints, cells: Ints | None = None) -> Floats:
    """(sources, cells) Euclidean distances, to all cells or to those given."""
    x, y = (graph.x, graph.y) if cells is None else (graph.x[cells], graph.y[cells])
    return _straight(x, y, graph.x[sources], graph.y[sources])


def paths_between(graph: CellGraph, starts: Ints, ends: Ints) -> Paths:
    """The (starts, ends) lines between two sets of numbered cells, one ray at a time."""
    return Paths(*_rays(graph.grid.free, graph.x, graph.y, starts, ends))


@kernel
def _straight(x: Ints, y: Ints, source_x: Ints, source_y: Ints) -> Floats:
    lengths = np.empty((len(source_x), len(x)), np.float32)
    for index in range(len(source_x)):
        row, from_x, from_y = lengths[index], float32(source_x[index]), float32(source_y[index])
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
    # An entry holds both sums: 2 w u, plus 2 w v << 32. All running sums go away from the source.
    tables = np.zeros((2, width * height), np.int64)  # one block, which the allocator reuses from call to call
    along, down = tables[0], tables[1]
    middle, (last_y, last_x) = x - left, horizons
    origin = (y - top) * width + middle
    # The source's own row and column cut the walls that they cross, which adds corners on the axes.
    for side, reach in ((1, right - x), (-1, x - left)):
        for k in range(1, reach + 1):
            change = int(free[y, x + (k - 1) * side]) - int(free[y, x + k * side])
            along[origin + k * side] = along[origin + (k - 1) * side] + change * (2 * k - 1)
    first_below = 0
    for corner in range(len(corners)):
        first_below += corners[corner, 1] <= y
    for step, reach, corner in ((1, bottom - y, first_below), (-1, y - top, first_below - 1)):
        columns, quarters = along[origin - middle :][:width].copy(), np.zeros(width + 2, np.int64)
        for k in range(1, reach + 1):
            row, start, v = y + k * step, origin + k * step * width, 2 * k - 1
            while 0 <= corner < len(corners) and corners[corner, 1] == row + (step < 0):
                side = 1 if corners[corner, 0] > x else -1
                u, weight = side * (2 * (corners[corner, 0] - x) - 1), corners[corner, 2] * side * step
                quadrant, column, mark = at(2 * (step < 0) + (side < 0)), u // 2 + 1, weight * (u - (v << 32))
                quarters[at(middle + 1 + side * column)] += weight * (u if v < u else v << 32)
                # Slopes are fixed-point numbers rounded so that a ray through the corner counts it once, as w v.
                # An edge is followed until no free cell lies beyond it.
                if v < u:
                    slope, offset = ((u << 32) - 1) // v, k * step
                    edge = k * slope + (1 << 32)
                    while (edge >> 32) + side * x <= last_x[quadrant, at(y + 1 + offset)]:
                        along[at(origin + offset * width + (edge >> 32) * side)] -= mark
                        edge, offset = edge + slope, offset + step
                else:
                    slope, offset = (v << 32) // u + 1, column * side
                    edge = column * slope + (1 << 32)
                    while (edge >> 32) + step * y <= last_y[quadrant, at(x + 1 + offset)]:
                        down[at(origin + offset + (edge >> 32) * step * width)] += mark
                        edge, offset = edge + slope, offset + side
                corner += step
            change = int(free[row - step, x]) - int(free[row, x])
            along[start] = along[start - step * width] + (change * v << 32)
            for column in range(width):
                columns[column] += down[at(start - middle + column)]
            for side in (1, -1):
                total = along[start]
                for column in range(1, last_x[2 * (step < 0) + (side < 0), row + 1] - side * x + 1):
                    total += along[at(start + column * side)] + quarters[at(middle + 1 + column * side)]
                    along[at(start + column * side)] = total + columns[at(middle + column * side)]
    return _lengths(along, origin, width, spans, x, y, size)


@inline
def _lengths(sums: Ints, origin: int, width: int, spans: Ints, x: int, y: int, size: int) -> Floats:
    wall, done = np.empty(size, np.float32), 0
    for span in range(len(spans)):
        dy, first = spans[span, 0] - y, spans[span, 1] - x
        start, tall = origin + dy * width + first, max(abs(float(dy)), 1.0)
        for k in range(spans[span, 2]):
            dx = np.float64(np.int32(first + k))  # only 32-bit integers convert in vectors
            wide, both = max(abs(dx), 1.0), sums[at(start + k)]
            share = -(np.float64(np.int32(both)) * tall + np.float64(np.int32((both + (1 << 31)) >> 32)) * wide)
            wall[at(done + k)] = float32(share) / float32(2 * wide * tall) * np.sqrt(float32(dx * dx + dy * dy))
        done += spans[span, 2]
    return wall
