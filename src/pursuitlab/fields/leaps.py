"""How far a sight line is sure to be clear, by cell and direction. Line-of-sight walks leap by this table."""

import numpy as np

from pursuitlab.arrays import Bools, Ints
from pursuitlab.compute.jit import kernel


def leap_table(padded_free: Bools) -> Ints:
    """At `8 * cell + octant`: how many further columns are clear for every line of that octant through that cell.

    An octant is 4 steep + 2 upwards + 1 leftwards, and its columns lie across the longer axis.
    """
    return _fill(padded_free.ravel(), np.flatnonzero(padded_free), padded_free.shape[1])


@kernel
def _fill(free: Bools, cells: Ints, stride: int) -> Ints:
    leaps = np.zeros(8 * len(free), np.uint8)
    for octant in range(8):
        step_x, step_y = (-1 if octant & 1 else 1), (-stride if octant & 2 else stride)
        ahead, aside = (step_y, step_x) if octant & 4 else (step_x, step_y)
        # In the next column such a line touches rows 0 to 2, and it passes through the middle of row 0 or 1.
        for cell in cells[:: -1 if ahead > 0 else 1]:
            level, raised = cell + ahead, cell + ahead + aside
            if free[level] and free[raised] and free[raised + aside]:
                leaps[8 * cell + octant] = 1 + min(254, leaps[8 * level + octant], leaps[8 * raised + octant])
    return leaps
