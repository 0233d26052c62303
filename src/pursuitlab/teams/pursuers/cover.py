"""Where each pursuer can take most room from the evaders.

An evader's room is the area that it would reach before any pursuer (Isaza et al., 2008). Its border is soft, so the
logarithm of the room has a slope with respect to each pursuer's time to each zone. A cornered evader thus counts for
more than a free one, and a pursuer that holds none of one's border is left to work on another's.
"""

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.compute.elementary import exp
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.theta import Field
from pursuitlab.teams.pursuers.fanout import draw_cells
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game

_DRAWS = 24  # from each belief
_PACE = 1.1  # of an evader, in cells a step
_SOFTNESS = 1.1  # the border's width in steps, at the evader
_SOFTENING = 0.05  # what it gains with each step from there
_GRACE = 3.0  # steps added before pursuers' times are compared as ratios
_NEVER = 1e4  # steps


def pressures(game: Game, beliefs: list[Belief], fields: dict[int, Field], rng: np.random.Generator) -> Floats:
    """(pursuers, zones): how much the sum of those logarithms falls if a pursuer gets to a zone one step sooner."""
    zones, pursuers = game.fields.zones, list(fields)
    distances = np.array([field.distance[zones.centres] for field in fields.values()])
    times = np.maximum(0, distances - game.capture_radii[pursuers, None]) / game.speeds[pursuers, None]
    first = np.minimum(times.min(axis=0), _NEVER)
    owned = np.square(np.square(np.square((first + _GRACE) / (times + _GRACE))))
    drawn = zones.of_cell[np.concatenate([draw_cells(belief, _DRAWS, True, rng) for belief in beliefs])]
    slopes = _slopes(np.bincount(drawn, minlength=len(zones)) / _DRAWS, zones.apart, zones.areas, first)
    return slopes * owned / (owned.sum(axis=0) + 1e-30)


@kernel
def _slopes(evaders: Floats, apart: Floats, areas: Floats, first: Floats) -> Floats:
    total, each = np.zeros(len(areas)), np.zeros(len(areas))
    for start in range(len(areas)):
        if evaders[start] > 0:
            room = 1.0
            for zone in range(len(areas)):
                time = min(apart[start, zone] / _PACE, _NEVER)
                width = _SOFTNESS + _SOFTENING * time
                safe = (time < _NEVER) / (1 + exp(min(40.0, (time - first[zone]) / width)))
                room += safe * areas[zone]
                each[zone] = areas[zone] * safe * (1 - safe) / width
            for zone in range(len(areas)):
                total[zone] += evaders[start] / room * each[zone]
    return total
