"""How the adaptive filter moves a target that no camera has seen for a while.

Such a belief covers much of the map and says nothing of pace or flight, so it makes do with eleven cheap modes: the
target roams in one of the eight directions, hides, wanders, or stands.
"""

from functools import lru_cache

import numpy as np
from numpy import float32

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.cache import Fields
from pursuitlab.tracking.adaptive import motion_modes
from pursuitlab.tracking.adaptive.filter import Track, best_moves

_HIDING = 8
_WANDERING = 9
_STANDING = 10
_MODES = 11
FIRST = np.array([*[0.1 / 8] * 8, 0.6, 0.25, 0.05], np.float32)  # the chance of each mode at the start
_SWITCH = 0.01  # the chance in one step of drawing a new one
_GO = 0.8  # that a roaming target moves
_TURN = 0.15  # that it turns
_WIDE = 150.0  # cells that a belief effectively covers, at which it takes up these modes
_NARROW = 40.0  # and at which it leaves them
_THREATS = 48  # places that stand in for a pursuer who might be anywhere


def is_diffuse(track: Track) -> bool:
    return track.modes.shape[1] == _MODES


def suited(track: Track, sharp_first: Floats) -> Track:
    """The track with these modes if it is wide, and with those of `motion_modes.py` if it is narrow."""
    width = 1 / np.square(track.mass).sum()  # in cells
    if is_diffuse(track) and width < _NARROW:
        return track._replace(modes=np.tile(sharp_first, (len(track.cells), 1)))
    if not is_diffuse(track) and width > _WIDE:
        fleeing = (
            track.modes[:, motion_modes.FLEEING : motion_modes.WANDERING]
            .reshape(-1, motion_modes.STYLES, 9)
            .sum(axis=1)
        )
        cruising = (
            track.modes[:, : motion_modes.FLEEING]
            .reshape(-1, motion_modes.RINGS, 8, motion_modes.HEADINGS // 8)
            .sum(axis=(1, 3))
        )
        return track._replace(
            modes=np.column_stack(
                [
                    fleeing[:, 1:] / 2 + cruising,
                    (fleeing.sum(axis=1) + fleeing[:, 0]) / 2,
                    track.modes[:, motion_modes.WANDERING :],
                ]
            )
        )
    return track


def predict(track: Track, fields: Fields) -> Track:
    return Track(*_move(*track, fields.graph.neighbours, hiding_moves(fields)))


@lru_cache(maxsize=4)
def hiding_moves(fields: Fields) -> Floats:
    """(cells, 9): the chance of each move, for a target that backs away from a pursuer who might be anywhere."""
    graph, counts = fields.graph, np.zeros((fields.graph.size, 9), np.float32)
    cells = np.arange(graph.size, dtype=np.int32)
    for threat in fields.zones.cells[(np.arange(_THREATS) * 2 + 1) * graph.size // (2 * _THREATS)]:
        distance = fields.geodesic(threat).distance.astype(float)
        counts[cells, best_moves(cells, graph.neighbours, distance)] += np.isfinite(distance)
    counts += 0.5 * (graph.neighbours >= 0)
    return counts / counts.sum(axis=1, keepdims=True)


@kernel
def _move(cells: Ints, modes: Floats, mass: Floats, neighbours: Ints, hiding: Floats) -> tuple[Ints, Floats, Floats]:
    moved, here = np.zeros((len(neighbours), _MODES), np.float32), np.empty(_MODES, np.float32)
    for index, cell in enumerate(cells):
        for mode in range(_MODES):
            here[mode] = mass[index] * ((1 - _SWITCH) * modes[index, mode] + _SWITCH * FIRST[mode])
        turning, options = 0.0, 1
        for way in range(8):
            options += neighbours[cell, way + 1] >= 0
            turning += here[way] * (_TURN if neighbours[cell, way + 1] >= 0 else 1.0)
        wandering, turning = here[_WANDERING] / options, turning / max(1, options - 1)
        for way in range(8):
            other = neighbours[cell, way + 1]
            if other >= 0:
                roaming = (1 - _TURN) * here[way] + turning
                moved[other, way] += _GO * roaming
                moved[cell, way] += (1 - _GO) * roaming
                moved[other, _WANDERING] += wandering
                moved[other, _HIDING] += here[_HIDING] * hiding[cell, way + 1]
        moved[cell, _WANDERING] += wandering
        moved[cell, _HIDING] += here[_HIDING] * hiding[cell, 0]
        moved[cell, _STANDING] += here[_STANDING] + turning * (options == 1)
    reached, total, count = np.empty(len(neighbours), np.int32), np.empty(len(neighbours)), 0
    for cell in range(len(neighbours)):
        held = float32(0)
        for mode in range(_MODES):
            held += moved[cell, mode]
        if held > 0:
            for mode in range(_MODES):
                moved[count, mode] = moved[cell, mode] / held if moved[cell, mode] > 1e-9 * held else 0
            reached[count], total[count], count = cell, held, count + 1
    return reached[:count], moved[:count], total[:count]
