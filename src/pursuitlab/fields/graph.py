"""A grid's free cells, numbered, with the tables that kernels need.

Fields and beliefs are arrays over these numbers, which run along the rows from the top left.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.fields.leaps import leap_table
from pursuitlab.maps.grid import Grid, cell_of

# Staying put, then the eight neighbours clockwise from east, as (dx, dy).
MOVES = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)])
MOVES.flags.writeable = False
ALL_EXITS = 255  # `CellGraph.exits` of a cell in the open
PACE = 1.2  # an evader's cells a step along a typical path: between a straight move and a diagonal one
_MOVE_NUMBER = np.array([[0, 1, 5], [3, 2, 4], [7, 8, 6]])  # by [dy, dx], where -1 wraps round


class CellGraph:
    """The 8-connected graph of a grid. Tables called padded have a blocked border one cell wide."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.size = grid.free_cells
        rows, columns = np.nonzero(grid.free)
        self.x, self.y = columns.astype(np.int32), rows.astype(np.int32)
        self.padded_free = np.pad(grid.free, 1)
        self.number = np.full(grid.free.shape, -1, np.int32)
        self.number[rows, columns] = np.arange(self.size)

    def cells_at(self, positions: ArrayLike) -> Ints:
        """The numbers of the cells that hold (..., 2) positions on the map; -1 where blocked."""
        # For a few positions, plain Python is done before NumPy has started.
        if isinstance(positions, np.ndarray) and positions.shape[1:] == (2,) and len(positions) <= 8:
            number, floor = self.number.item, math.floor
            return np.array([number(floor(y + 0.5), floor(x + 0.5)) for x, y in positions.tolist()], np.int32)
        cells = cell_of(positions)
        return self.number[cells[..., 1], cells[..., 0]]

    def cells_of_rows(self, positions: Floats, rows: list[int]) -> list[int]:
        """The same for some rows of an array of positions."""
        number, floor, places = self.number.item, math.floor, positions.tolist()
        return [number(floor(places[row][1] + 0.5), floor(places[row][0] + 0.5)) for row in rows]

    def cell_at(self, position: Floats) -> int:
        """The same for one position."""
        x, y = position.tolist()
        return int(self.number.item(math.floor(y + 0.5), math.floor(x + 0.5)))

    def positions(self, cells: Ints | int) -> Floats:
        """The centres of numbered cells, shape (..., 2)."""
        return self._centres.take(cells, axis=0)

    def connected_to(self, cells: Ints) -> Bools:
        """For every cell, whether it shares a region with any of these."""
        return (np.bincount(self.region[cells], minlength=self.region.max() + 1) > 0)[self.region]

    def allows(self, positions: Floats, moves: Ints) -> Bools:
        """Whether an evader at each of (n, 2) positions may make its move, which is one of `MOVES`."""
        return self.neighbours[self.cells_at(positions), _MOVE_NUMBER[moves[:, 1], moves[:, 0]]] >= 0

    def raster(self, values: np.ndarray, fill: float) -> np.ndarray:
        """Lay out one value (or row of values) for each cell as an (H, W, ...) array."""
        image = np.full(self.grid.free.shape + values.shape[1:], fill, values.dtype)
        image[self.grid.free] = values
        return image

    @cached_property
    def _centres(self) -> Floats:
        return np.column_stack([self.x, self.y]).astype(float)

    @cached_property
    def region(self) -> Ints:
        return self.grid.labels[self.y, self.x]

    @cached_property
    def neighbours(self) -> Ints:
        """(cells, 9): where each of `MOVES` leads, or -1 if it is not allowed."""
        number, free = np.pad(self.number, 1, constant_values=-1), self.padded_free
        x, y = self.x + 1, self.y + 1
        columns = [np.where(free[y, x + dx] & free[y + dy, x], number[y + dy, x + dx], -1) for dx, dy in MOVES]
        return np.stack(columns, axis=1).astype(np.int32)

    @cached_property
    def exits(self) -> Ints:
        """For each cell, bit k is set if `MOVES[k + 1]` is allowed."""
        return np.ascontiguousarray(np.packbits(self.neighbours[:, 1:] >= 0, axis=1, bitorder="little")[:, 0])

    @cached_property
    def padded_exits(self) -> Ints:
        """`exits` as an image. It is 0 at walls and walled-in cells, and no sight line reaches either."""
        return np.pad(self.raster(self.exits, 0), 1)

    @cached_property
    def leaps(self) -> Ints:
        return leap_table(self.padded_free)

    @cached_property
    def spans(self) -> Ints:
        """(spans, 3): the y, first x and length of each horizontal run of free cells, in the cells' order."""
        starts = np.flatnonzero(~self.padded_free[self.y + 1, self.x])
        return np.column_stack([self.y[starts], self.x[starts], np.diff(starts, append=self.size)]).astype(np.int32)

    @cached_property
    def corners(self) -> Ints:
        """(corners, 3): the wall outline's corners, as the cell (x, y) to their lower right and a signed weight."""
        wall = (~self.padded_free).astype(np.int8)
        weight = wall[1:, 1:] - wall[1:, :-1] - wall[:-1, 1:] + wall[:-1, :-1]
        y, x = np.nonzero(weight)
        return np.column_stack([x, y, weight[y, x]]).astype(np.int32)

    @cached_property
    def horizons(self) -> tuple[Ints, Ints]:
        """How far the free cells extend into each quadrant (2 upwards + 1 leftwards), signed so that more is further.

        The first table gives the furthest y from column x on, at [quadrant, x + 1]; the second, x from row y on.
        """
        tables = []
        for along, across, size, flip in ((self.x, self.y, self.grid.width, 1), (self.y, self.x, self.grid.height, 2)):
            table = np.full((4, size + 2), np.iinfo(np.int32).min, np.int32)
            for quadrant, row in enumerate(table):
                np.maximum.at(row, along + 1, -across if quadrant & (3 - flip) else across)
                inwards = row if quadrant & flip else row[::-1]
                np.maximum.accumulate(inwards, out=inwards)
            tables.append(table)
        return tables[0], tables[1]

    @cached_property
    def bounds(self) -> tuple[int, int, int, int]:
        """The least x, least y, greatest x and greatest y of the free cells."""
        return int(self.x.min()), int(self.y.min()), int(self.x.max()), int(self.y.max())
