"""What a team's cameras saw at one step of a trace, for drawing."""

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.fields.cache import fields_of
from pursuitlab.fields.sight import in_view
from pursuitlab.maps.grid import Grid
from pursuitlab.sim.trace import Trace


def looks_of(trace: Trace, team: str, step: int) -> tuple[Bools, Floats]:
    """(H, W): the cells in view; and the (n, 2) detections."""
    in_sight, sight = np.zeros(trace.free.shape, bool), trace.sight(team)
    if sight is None or step >= trace.steps:
        return in_sight, np.empty((0, 2))
    graph, readings = fields_of(Grid(trace.free)).graph, trace.observation(step, team).readings()
    detections: list[Floats] = [np.empty((0, 2))]
    observers = readings.observers
    sights = [sight] * int((~observers.mounted).sum()) + trace.station_sights
    for position, heading, own, look in zip(observers.positions, observers.headings, sights, readings.looks):
        if look is not None:
            cells = in_view(graph, own, position, heading)
            in_sight[graph.y[cells], graph.x[cells]] = True
            detections.append(look.positions)
    return in_sight, np.concatenate(detections)
