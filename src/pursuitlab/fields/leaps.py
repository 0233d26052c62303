"""How far a sight line is sure to be clear, by cell and direction. Line-of-sight walks leap by this table."""

import numpy as np

from pursuitlab.arrays import Bools, Ints
from pursuitlab.jit import kernel

_SECTORS = 32  # sector = 16 steep + 8 upwards + 4 leftwards + the quarter of [0, 1] that holds the slope
_LONGEST = 100


def leap_table(padded_free: Bools) -> Ints:
    """At `sector * cells + cell`: how many further columns are clear for every such line through that cell."""
    stride, free = padded_free.shape[1], padded_free.ravel()
    leaps = np.zeros(len(free) * _SECTORS, np.uint8)
    _fill(leaps, free, np.flatnonzero(free), stride)
    return leaps


@kernel
def _fill(leaps: Ints, free: Bools, cells: Ints, stride: int) -> None:
    room = np.zeros(len(free), np.uint8)  # free cells in a row, across the direction of travel
    for octant in range(8):
        step_x, step_y = (-1 if octant & 1 else 1), (-stride if octant & 2 else stride)
        ahead, aside = (step_y, step_x) if octant & 4 else (step_x, step_y)
        for cell in cells[:: -1 if aside > 0 else 1]:
            room[cell] = min(255, room[cell + aside] + 1)
        for quarter in range(4):
            for cell in cells:
                column = 1
                while column <= _LONGEST:
                    # A line leaves its cell's centre column up to half a cell off centre; rows count in eighths.
                    lowest = max(0, ((2 * column - 1) * quarter - 1) >> 3)
                    highest = (8 + (2 * column + 1) * (quarter + 1)) >> 3
                    if room[np.uint64(cell + column * ahead + lowest * aside)] <= highest - lowest:
                        break
                    column += 1
                leaps[(4 * octant + quarter) * len(free) + cell] = column - 1
