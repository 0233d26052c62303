"""The room round each point of a map, and routes for a round robot.

Places are in metres along the grid's own axes, from its top left corner.
"""

import copy
import heapq
import math

import numpy as np
from scipy.ndimage import distance_transform_edt

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.maps.grid import Grid

CLAIMED = 1  # this and the next two are what other robots make of a place
OCCUPIED = 2
FORBIDDEN = 4
_MOST_POINTS = 30e6
_MOST_SEARCHED = 100_000  # points, which takes some hundredths of a second: commands wait meanwhile
_NEAR_WALL = 2.0  # this and the next two are the extra cost of each metre
_ON_CLAIM = 2.0
_ON_ROBOT = 8.0

Mark = tuple[Floats, float, int]  # (n, 2) places, how far round them, and what that makes it


class Floor:
    """`room[y, x]` is the distance to the nearest wall from each point of a lattice, at most `spacing` apart."""

    def __init__(self, grid: Grid, spacing: float) -> None:
        cell, free = grid.resolution or 1.0, grid.free
        finer = max(1, min(math.ceil(cell / spacing - 1e-6), int(math.sqrt(_MOST_POINTS / free.size))))
        padded = np.pad(free.repeat(finer, axis=0).repeat(finer, axis=1), 1)
        # The point of a square that is nearest to a corner is itself a corner, so these distances are exact.
        corners = padded[1:, 1:] & padded[1:, :-1] & padded[:-1, 1:] & padded[:-1, :-1]
        stride = max(1, int(spacing / cell + 1e-6))
        self.spacing = cell * stride / finer
        self.room: Floats = np.ascontiguousarray(
            distance_transform_edt(corners)[::stride, ::stride] * cell / finer, np.float32
        )

        self.mapped = self
        """The floor with nothing on it."""
        self._spare: Floats | None = None
        self._covered = slice(0), slice(0)  # the part of `_spare` that differs from `room`

    def with_discs(self, discs: Floats, reach: float) -> "Floor":
        """The floor with (n, 3) places and radii as walls, up to `reach` from them. It lasts until the next call."""
        if not len(discs):
            return self
        if self._spare is None:
            self._spare = self.room.copy()
        self._spare[self._covered] = self.room[self._covered]
        spans = discs[:, 2:] + reach + self.spacing
        left, top = self._nearest((discs[:, :2] - spans).min(axis=0))
        right, bottom = self._nearest((discs[:, :2] + spans).max(axis=0))
        self._covered = slice(top, bottom + 1), slice(left, right + 1)
        _stamp(self._spare, self.spacing, np.ascontiguousarray(discs), reach)
        floor = copy.copy(self)
        floor.room = self._spare
        return floor

    def room_at(self, places: Floats) -> Floats:
        """At the nearest point of the lattice."""
        x, y = self._nearest(places).T
        return self.room[y, x]

    def route(self, start: Floats, goal: Floats | None, radius: float, within: float, marks: list[Mark]) -> Floats:
        """The places along a way that keeps `radius` from walls, and stays `within` that far of the start.

        It ends as near the goal as it can. With no goal it ends at the nearest place that has no mark, and is empty if
        there is none.
        """
        origin, span = self._nearest(start), int(min(within / self.spacing, 1e6)) + 2
        corner = np.maximum(0, origin - span)
        room = np.ascontiguousarray(self.room[corner[1] : origin[1] + span, corner[0] : origin[0] + span])
        marked = np.zeros(room.shape, np.uint8)
        for places, reach, kind in marks:
            _mark(marked, places / self.spacing - corner, reach / self.spacing, kind)
        aim = np.full(2, np.nan) if goal is None else goal / self.spacing - corner
        slack = 0.0 if goal is None else max(0.0, radius - float(self.room_at(goal))) / self.spacing + 1
        (x, y), (goal_x, goal_y) = (origin - corner).tolist(), aim.tolist()
        points = _search(room, marked, x, y, goal_x, goal_y, slack, radius)
        return (points + corner) * self.spacing

    def _nearest(self, places: Floats) -> Ints:
        return np.rint(np.clip(places / self.spacing, 0, np.array(self.room.shape[::-1]) - 1)).astype(int)


@kernel
def _stamp(room: Floats, spacing: float, discs: Floats, reach: float) -> None:
    for index in range(len(discs)):
        x, y, radius = discs[index, 0] / spacing, discs[index, 1] / spacing, discs[index, 2]
        span = (radius + reach) / spacing
        for row in range(max(0, int(y - span)), min(room.shape[0], int(y + span) + 1)):
            for column in range(max(0, int(x - span)), min(room.shape[1], int(x + span) + 1)):
                free = max(0.0, math.sqrt((column - x) ** 2 + (row - y) ** 2) * spacing - radius)
                room[row, column] = min(room[row, column], free)


@kernel
def _mark(marked: Ints, points: Floats, reach: float, kind: int) -> None:
    for index in range(len(points)):
        x, y = points[index, 0], points[index, 1]
        for row in range(max(0, int(y - reach)), min(marked.shape[0], int(y + reach) + 2)):
            for column in range(max(0, int(x - reach)), min(marked.shape[1], int(x + reach) + 2)):
                if (column - x) ** 2 + (row - y) ** 2 < reach * reach:
                    marked[row, column] |= kind


@kernel
def _search(
    room: Floats, marked: Ints, x: int, y: int, goal_x: float, goal_y: float, slack: float, radius: float
) -> Ints:
    """A*, or Dijkstra's search if the goal is NaN. From too near a wall, only steps away from it are allowed."""
    (height, width), fleeing = room.shape, np.isnan(goal_x)
    cost, before = np.full(room.size, np.inf, np.float32), np.full(room.size, -1, np.int32)
    closed, cost[y * width + x] = np.zeros(room.size, np.bool_), 0
    queue, end, nearest = [(0.0, y * width + x)], -1, np.inf
    searched = 0
    while queue and nearest > slack and searched < _MOST_SEARCHED:
        point = heapq.heappop(queue)[1]
        if closed[point]:
            continue
        closed[point], row, column, searched = True, point // width, point % width, searched + 1
        if fleeing and marked[row, column] == 0 and room[row, column] >= radius:
            end, nearest = point, 0.0
        elif not fleeing and math.hypot(column - goal_x, row - goal_y) < nearest - 0.5:
            end, nearest = point, math.hypot(column - goal_x, row - goal_y)
        for next_row in range(max(0, row - 1), min(height, row + 2)):
            for next_column in range(max(0, column - 1), min(width, column + 2)):
                free, kind, other = (
                    room[next_row, next_column],
                    marked[next_row, next_column],
                    next_row * width + next_column,
                )
                if (free < radius and free <= room[row, column]) or kind & FORBIDDEN & ~marked[row, column]:
                    continue
                extra = (
                    _NEAR_WALL * max(0.0, 2 - free / radius) ** 2
                    + _ON_CLAIM * (kind & CLAIMED)
                    + _ON_ROBOT * (kind >= OCCUPIED)
                )
                length = cost[point] + (1.4142 if next_row != row and next_column != column else 1.0) * (1 + extra)
                if not closed[other] and length < cost[other]:
                    cost[other], before[other] = length, point
                    ahead = 0.0 if fleeing else np.sqrt((next_column - goal_x) ** 2 + (next_row - goal_y) ** 2)
                    heapq.heappush(queue, (length + ahead, other))
    count, point = 0, end
    while point >= 0:
        count, point = count + 1, before[point]
    points = np.empty((count, 2), np.int64)
    for index in range(count - 1, -1, -1):
        points[index, 0], points[index, 1], end = end % width, end // width, before[end]
    return points
