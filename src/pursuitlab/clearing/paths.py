"""Shortest paths from cell to neighbouring cell, and a robot's poses along them."""

import heapq
import math
from typing import Any

import numpy as np

from pursuitlab.arrays import Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.graph import CellGraph

_DIAGONAL = math.sqrt(2)


def cell_path(graph: CellGraph, start: int, goal: int) -> Ints:
    """Both ends are included, and must be connected. Of equal paths, it prefers the straightest."""
    return _a_star(graph.neighbours, graph.x, graph.y, int(start), int(goal))


def pose_path(graph: CellGraph, headings: int, start: int, goal: int) -> Ints:
    """The robot turns by one heading a tick as it drives, and on the spot if it arrives before it has turned."""
    cells = cell_path(graph, start // headings, goal // headings)
    turn = (goal - start + headings // 2) % headings - headings // 2
    ticks = np.arange(max(len(cells), abs(turn) + 1))
    facing = (start + np.sign(turn) * np.minimum(ticks, abs(turn))) % headings
    return cells[np.minimum(ticks, len(cells) - 1)] * headings + facing


def side_by_side(routes: list[Ints]) -> Ints:
    """(ticks + 1, robots): each robot waits at the end of its route for the others."""
    ticks = np.arange(max(map(len, routes)))
    return np.column_stack([route[np.minimum(ticks, len(route) - 1)] for route in routes])


def without_pauses(poses: Ints) -> Ints:
    """Leave out the ticks in which nobody moves or turns."""
    return poses[np.append(True, (poses[1:] != poses[:-1]).any(axis=1))]


@kernel
def _a_star(neighbours: Ints, x: Ints, y: Ints, start: int, goal: int) -> Ints:
    cost, came_from = np.full(len(x), np.inf, np.float32), np.empty(len(x), np.int32)
    cost[start], whole_x, whole_y = 0, x[goal] - x[start], y[goal] - y[start]
    nudge = 1e-3 / max(1.0, math.hypot(whole_x, whole_y))
    heap: list[Any] = [(0.0, start)]
    while heap[0][1] != goal:
        cell = heapq.heappop(heap)[1]
        for move in range(1, 9):
            other, reached = np.int64(neighbours[cell, move]), cost[cell] + (1.0 if move & 1 else _DIAGONAL)
            if other >= 0 and reached < cost[other] - 0.02:
                cost[other], came_from[other] = reached, cell
                dx, dy = x[goal] - x[other], y[goal] - y[other]
                ahead = max(abs(dx), abs(dy)) + (_DIAGONAL - 1) * min(abs(dx), abs(dy))
                heapq.heappush(heap, (reached + 1.001 * ahead + nudge * abs(dx * whole_y - dy * whole_x), other))
    count, cell = 1, goal
    while cell != start:
        count, cell = count + 1, came_from[cell]
    path, cell = np.empty(count, np.int64), goal
    for index in range(count - 1, -1, -1):
        path[index], cell = cell, came_from[cell]
    return path
