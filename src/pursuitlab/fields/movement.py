"""How a pursuer's continuous position moves among the walls. Positions are (x, y); `free` is the padded grid."""

import math

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.compute.jit import kernel

_GAP = 1e-4  # how far short of a wall a pursuer stops


@kernel
def _first_wall(free: Bools, x: float, y: float, dx: float, dy: float, passed: Ints) -> tuple[float, int, int]:
    """Follow a displacement, listing the cells that it passes in `passed` while there is room.

    Returns the share of it that is clear, the axis that a wall stops (-1 if none), and the number of cells passed.
    """
    column, row = math.floor(x + 0.5), math.floor(y + 0.5)
    step_x, step_y = (1 if dx > 0 else -1), (1 if dy > 0 else -1)
    count = 0
    while True:
        if count < len(passed):
            passed[count, 0], passed[count, 1] = column, row
        count += 1
        leave_x = (column + 0.5 * step_x - x) / dx if dx != 0 else np.inf
        leave_y = (row + 0.5 * step_y - y) / dy if dy != 0 else np.inf
        share = min(leave_x, leave_y)
        if share > 1 + 1e-9:
            return 1.0, -1, count
        cross_x, cross_y = leave_x <= share + 1e-9, leave_y <= share + 1e-9
        if cross_x and not free[row + 1, column + 1 + step_x]:
            return share, 0, count
        if cross_y and not free[row + 1 + step_y, column + 1]:
            return share, 1, count
        if cross_x and cross_y and not free[row + 1 + step_y, column + 1 + step_x]:
            return share, (0 if abs(dx) < abs(dy) else 1), count
        column, row = column + step_x * cross_x, row + step_y * cross_y


@kernel
def is_clear(free: Bools, x: float, y: float, dx: float, dy: float) -> bool:
    """Whether a straight displacement touches no wall."""
    return _first_wall(free, x, y, dx, dy, np.empty((0, 2), np.int64))[1] < 0


@kernel
def _short_of_wall(free: Bools, x: float, y: float, dx: float, dy: float) -> tuple[float, int]:
    share, axis, _ = _first_wall(free, x, y, dx, dy, np.empty((0, 2), np.int64))
    return (share if axis < 0 else max(0.0, share - _GAP / math.hypot(dx, dy))), axis


@kernel
def slide(free: Bools, x: float, y: float, dx: float, dy: float) -> tuple[float, float]:
    """Where a displacement ends. At a wall, the part of it that runs along the wall goes on.

    The slide is cut short if its end would not be in plain view of the start, so every step is one clear segment.
    """
    share, axis = _short_of_wall(free, x, y, dx, dy)
    stop_x, stop_y = x + share * dx, y + share * dy
    if axis < 0:
        return stop_x, stop_y
    rest_x, rest_y = (0.0, (1 - share) * dy) if axis == 0 else ((1 - share) * dx, 0.0)
    share, _ = _short_of_wall(free, stop_x, stop_y, rest_x, rest_y)
    for part in (1.0, 0.75, 0.5, 0.25, 0.0):
        end_x, end_y = stop_x + part * share * rest_x, stop_y + part * share * rest_y
        if is_clear(free, x, y, end_x - x, end_y - y):
            return end_x, end_y
    return x, y


@kernel
def slide_all(free: Bools, positions: Floats, displacements: Floats) -> Floats:
    """`slide` for (n, 2) positions and displacements."""
    ends = np.empty((len(positions), 2))
    for i in range(len(positions)):
        ends[i, 0], ends[i, 1] = slide(free, positions[i, 0], positions[i, 1], displacements[i, 0], displacements[i, 1])
    return ends


@kernel
def cells_passed(free: Bools, start: Floats, end: Floats) -> Ints:
    """The (x, y) cells that a clear segment passes, its ends included."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    passed = np.empty((int(abs(dx) + abs(dy)) + 4, 2), np.int64)
    return passed[: _first_wall(free, start[0], start[1], dx, dy, passed)[2]]


@kernel
def best_slide(free: Bools, x: float, y: float, dx: float, dy: float) -> tuple[float, float]:
    """A displacement, or if a wall would slow it, the turn of it that gains most in progress plus ground covered."""
    speed, best, choice = math.hypot(dx, dy), -np.inf, (dx, dy)
    for turn in (0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6):
        cos, sin = math.cos(turn / 4), math.sin(turn / 4)
        tried = (dx * cos - dy * sin, dx * sin + dy * cos)
        end_x, end_y = slide(free, x, y, tried[0], tried[1])
        covered = math.hypot(end_x - x, end_y - y)
        if turn == 0 and covered > 0.999 * speed:
            break
        gain = ((end_x - x) * dx + (end_y - y) * dy) / speed + covered
        if gain > best:
            best, choice = gain, tried
    return choice
