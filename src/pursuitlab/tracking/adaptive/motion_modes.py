"""The ways in which the adaptive tracker's targets move, as tables.

A target is in one of `MODES` modes. It cruises at one of three paces on one of 16 headings, flees with one of nine last
moves in one of the styles of `flee_model.py`, wanders, or stands. Velocities are in cells a step.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.fields.graph import MOVES
from pursuitlab.tracking import flee_model

PACES = (0.25, 0.55, 0.95)
HEADINGS = 16
STYLES = len(flee_model.STYLE_WEIGHTS)
RINGS = len(PACES)
FLEEING = RINGS * HEADINGS  # the first such mode; those before it cruise, pace by pace
WANDERING = FLEEING + 9 * STYLES
STANDING = WANDERING + 1
MODES = STANDING + 1
SWITCH = 0.002  # the chance in one step of taking up a new mode, drawn as at the start
_PURSUED = (0.1, 0.3, 0.4, 0.1, 0.1)  # shares of the kinds at the start
_UNPURSUED = (0.85, 0.0, 0.0, 0.05, 0.1)


class MotionModes(NamedTuple):
    """All float32, apart from `detours`."""

    first: Floats  # (MODES,): the chance of each at the start
    rates: Floats  # in one step, the chances of veering by one heading, of turning anywhere, and of each change of pace
    strides: Floats  # (9, FLEEING): the chance of each of `MOVES` for a cruising mode
    detours: Ints  # (exits, heading, 2): the nearest headings to either side that no wall is in the way of
    weights: Floats  # (style, in the open, best move, last move, move): of a fleeing target
    scales: Floats  # (style, exits, best move, last move): one over the sum of the allowed weights


@lru_cache(maxsize=16)
def motion_modes(persistence: float, pursued: bool) -> MotionModes:
    """For targets whose velocity lasts about `persistence` steps. One that is not `pursued` never starts to flee."""
    kinds, sizes = _PURSUED if pursued else _UNPURSUED, (FLEEING, 9, 9, 1, 1)
    first = np.repeat(np.divide(kinds, sizes), sizes)
    # Veering and turning each account for about half of the decay of the velocity's correlation.
    veering = 0.5 / (1 - np.cos(2 * np.pi / HEADINGS))
    rates = np.minimum(np.array([veering, 0.4, 0.5]) / persistence, [0.6, 0.3, 0.3])
    return MotionModes(first.astype(np.float32), rates.astype(np.float32), *_fixed_tables())


@lru_cache(maxsize=1)
def _fixed_tables() -> tuple[Floats, Ints, Floats, Floats]:
    angles = 2 * np.pi * np.arange(HEADINGS) / HEADINGS
    directions = np.column_stack([np.cos(angles), np.sin(angles)]).round(12)
    velocities = np.concatenate([pace * directions for pace in PACES])
    strides = np.maximum(0, 1 - np.abs(velocities - MOVES[:, None])).prod(axis=2)  # bilinear, so the mean is exact
    allowed = ((2 * np.arange(256)[:, None] + 1) >> np.arange(9) & 1).astype(bool)
    clear = ~(~allowed[:, :, None] & (strides[:, :HEADINGS] > 0)).any(axis=1)
    headings = np.arange(HEADINGS)
    detours = np.broadcast_to(headings[:, None], (256, HEADINGS, 2)).copy()
    for turn in range(HEADINGS // 2, -1, -1):  # nearer ones overwrite further ones
        left, right = (headings - turn) % HEADINGS, (headings + turn) % HEADINGS
        either = clear[:, left] | clear[:, right]
        detours[..., 0] = np.where(either, np.where(clear[:, left], left, right), detours[..., 0])
        detours[..., 1] = np.where(either, np.where(clear[:, right], right, left), detours[..., 1])
    weights = np.array([flee_model.move_weights(style) for style in flee_model.STYLE_WEIGHTS])
    sums = (weights[:, allowed.all(axis=1).astype(int)] * allowed[:, None, None, :]).sum(axis=4)
    return (
        strides.astype(np.float32),
        detours.astype(np.uint8),
        weights.astype(np.float32),
        (1 / sums).astype(np.float32),
    )
