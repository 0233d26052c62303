"""How a fleeing evader picks its next move, as far as the pursuers can tell.

The model is log-linear in a few features of (last move, best move, move), with one set of weights for cells by a wall
and one for cells in the open. `benchmarks/fit_habits.py` fits them by maximum likelihood on the built-in maps.
"""

import numpy as np

from pursuitlab.arrays import Floats

# stay, diagonal | turn from the last move by 0, 45, 90, 135, 180 degrees, stay again | the same from the best move
WEIGHTS = np.array(
    [
        [0.36, 0.31, 2.78, 1.23, -0.23, -1.36, 0.32, 3.09, 0.35, 0.05, -0.39, 0.28, 0.12, 0.78],  # by a wall
        [-0.4, 0.65, 2.1, 0.57, 0.16, -0.94, 0.35, 1.84, 1.76, -0.19, 0.52, -0.53, 0.31, 1.46],  # in the open
    ]
)


def features() -> Floats:
    """(best move, last move, move, feature), each 0 or 1. Moves are numbered as in `MOVES`."""
    best, last, move = np.mgrid[:9, :9, :9]

    def relation(other: np.ndarray) -> list[np.ndarray]:
        turn = np.minimum((move - other) % 8, (other - move) % 8)
        return [*((turn == eighths) & (move > 0) & (other > 0) for eighths in range(5)), (move == 0) & (other == 0)]

    return np.stack([move == 0, (move > 0) & (move % 2 == 0), *relation(last), *relation(best)], axis=-1).astype(float)


def move_weights() -> Floats:
    """(in the open, best move, last move, move): proportional to each move's probability, where it is allowed."""
    return np.exp((features() * WEIGHTS[:, None, None, None]).sum(axis=-1))
