"""Where an evader that plans would run to from each place, if it knew where the pursuers are."""

from collections.abc import Sequence

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.cache import Fields
from pursuitlab.fields.graph import PACE
from pursuitlab.tracking.adaptive.filter import best_moves
from pursuitlab.tracking.motion import Threat

_MOST_REFUGES = 5  # that are worked out for one belief; its fringes make do with the greedy move


def first_arrivals(threats: Sequence[Threat], cells: Ints) -> Floats:
    """The steps until each of some cells is within a pursuer's radius, up to 10,000."""
    times = [(threat.distance[cells] - threat.capture_radius) / threat.speed for threat in threats]
    return np.clip(np.min(times, axis=0), 0, 1e4).astype(np.float32)


def planned_moves(fields: Fields, arrivals: Floats, cells: Ints, mass: Floats, otherwise: Ints) -> Ints:
    """For each cell, the move towards its zone's refuge. `arrivals` are at the zones' centres."""
    zones, moves = fields.zones, otherwise.copy()
    own = zones.of_cell[cells]
    shares = np.bincount(own, mass, len(zones)).astype(float)
    refuges = _refuges(zones.apart, arrivals, shares)
    demand = np.bincount(refuges, shares)
    for refuge in np.argsort(-demand, kind="stable")[:_MOST_REFUGES]:
        if demand[refuge] > 0.01:
            rows = np.flatnonzero(refuges[own] == refuge)
            nearness = -fields.geodesic(zones.centres[refuge]).distance.astype(float)
            moves[rows] = np.where(
                own[rows] == refuge, otherwise[rows], best_moves(cells[rows], fields.graph.neighbours, nearness)
            )
    return moves


@kernel
def _refuges(apart: Floats, arrivals: Floats, shares: Floats) -> Ints:
    """A zone is worth the time that the pursuers need to get there, and far less if they would be there first."""
    best, worth = np.zeros(len(arrivals), np.int64), np.empty(len(arrivals), np.float32)
    for start in range(len(arrivals)):
        best[start] = start
        if shares[start] > 1e-5:
            for zone in range(len(arrivals)):
                time = arrivals[zone] + np.float32(1)
                margin = min(np.float32(1), time / (apart[start, zone] * np.float32(1 / PACE) + np.float32(1)))
                worth[zone] = time * (margin * margin) * (margin * margin)
            for zone in range(len(arrivals)):
                if worth[zone] > worth[best[start]]:
                    best[start] = zone
    return best
