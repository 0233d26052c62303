"""Wall lengths along lines that may start inside a wall or off the map, as a mounted receiver's do."""

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.compute.jit import kernel


def walls_between(free: Bools, starts: Ints, ends: Ints) -> Floats:
    """The length inside walls of each line between the centres of (n, 2) cells; one start may serve all.

    The wall or desk that a line starts in does not count, and neither does anything off the map.
    """
    starts = np.array(np.broadcast_to(starts, ends.shape), np.int64, order="C")
    return _walls(free, starts, np.array(ends, np.int64, order="C"))


@kernel
def _walls(free: Bools, starts: Ints, ends: Ints) -> Floats:
    wall, (height, width) = np.zeros(len(ends), np.float32), free.shape
    for line in range(len(ends)):
        column, row = starts[line, 0], starts[line, 1]
        dx, dy = ends[line, 0] - column, ends[line, 1] - row
        across, down = max(abs(dy), 1), max(abs(dx), 1)  # half the ticks that a column and a row take
        total = 2 * across * down
        leave_column, leave_row = (across if dx else total), (down if dy else total)
        now, blocked, mounted = 0, 0, True
        while now < total:
            until = min(leave_column, leave_row, total)
            if 0 <= column < width and 0 <= row < height:
                mounted = mounted and not free[row, column]
                blocked += 0 if mounted or free[row, column] else until - now
            if leave_column == until:
                column, leave_column = column + np.sign(dx), leave_column + 2 * across
            if leave_row == until:
                row, leave_row = row + np.sign(dy), leave_row + 2 * down
            now = until
        wall[line] = np.sqrt(dx * dx + dy * dy) * blocked / total
    return wall
