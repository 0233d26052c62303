"""How a fleeing evader picks its next move, as far as the pursuers can tell.

The model is log-linear in a few features of (last move, best move, move), with one set of weights for cells by a wall
and one for cells in the open. `benchmarks/fit_flee_model.py` fits them by maximum likelihood on the built-in maps.
"""

import numpy as np

from pursuitlab.arrays import Floats

# stay, diagonal | turn from the last move by 0, 45, 90, 135, 180 degrees, stay again | the same from the best move
WEIGHTS = np.array(
    [
        [0.07, 0.49, 2.09, 1.01, -0.3, -0.74, 0.49, 2.63, 1.61, 0.33, -0.54, -0.34, 0.6, 1.74],  # by a wall
        [-0.21, 0.24, 1.88, 0.43, 0.28, -0.95, 0.64, 2.06, 2.02, -0.08, 0.39, -0.52, 0.21, 1.81],  # in the open
    ]
)

# The same for evaders that plan, whose best move is the one of `refuges.py`.
PLANNING_WEIGHTS = np.array(
    [
        [-0.58, -0.51, 3.25, 1.93, -0.39, -0.96, -0.09, 3.15, 1.41, 0.37, -0.18, 0.06, 0.57, 1.64],
        [-2.66, 0.25, 3.11, 0.67, -0.13, -0.85, -0.14, 0.0, 1.42, 0.48, 0.45, -0.06, 0.37, 0.0],
    ]
)
STYLE_WEIGHTS = (WEIGHTS, PLANNING_WEIGHTS)  # of the adaptive tracker's styles of flight


def features() -> Floats:
    """(best move, last move, move, feature), each 0 or 1. Moves are numbered as in `MOVES`."""
    best, last, move = np.mgrid[:9, :9, :9]

    def relation(other: np.ndarray) -> list[np.ndarray]:
        turn = np.minimum((move - other) % 8, (other - move) % 8)
        return [*((turn == eighths) & (move > 0) & (other > 0) for eighths in range(5)), (move == 0) & (other == 0)]

    return np.stack([move == 0, (move > 0) & (move % 2 == 0), *relation(last), *relation(best)], axis=-1).astype(float)


def move_weights(weights: Floats = WEIGHTS) -> Floats:
    """(in the open, best move, last move, move): proportional to each move's probability, where it is allowed."""
    return np.exp((features() * weights[:, None, None, None]).sum(axis=-1))
