"""On a map of several regions, such as two floors side by side, which of them real targets are looked for in."""

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.fields.graph import CellGraph
from pursuitlab.scenario.scenario import Scenario

_SPECK = 0.03  # of the largest region: a smaller one is a cupboard, or noise inside a wall
_NEAR = 2.5  # cells from the floor, for a sensor on a wall


def cells_round(graph: CellGraph, sensors: Floats, usual: Ints, each_counts: bool) -> Ints:
    """The cells of the regions where the sensors are, or `usual` if some sensor is there.

    Radios hear through walls, so one in the usual regions settles it. With cameras, `each_counts`.
    """
    sizes = graph.grid.region_sizes[graph.region - 1]
    roomy, known = np.flatnonzero(sizes >= _SPECK * sizes.max()), graph.connected_to(usual)
    homes: list[int] = []
    at_home = False
    for x, y in np.unique(np.round(sensors), axis=0)[:200]:
        gaps = np.hypot(graph.x[roomy] - x, graph.y[roomy] - y)
        nearest = roomy[gaps <= min(_NEAR, gaps.min() + 0.5)]
        at_home |= bool(known[nearest].any())
        homes += [] if known[nearest].any() else nearest.tolist()
    if not homes or (at_home and not each_counts):
        return usual
    found = np.flatnonzero(graph.connected_to(np.array(homes)))
    return np.union1d(found, usual) if at_home else found


def is_left_open(scenario: Scenario) -> bool:
    """Whether the scenario says nothing of where the targets are, so that the largest region is only a guess."""
    return scenario.region is None and scenario.evaders.start == "anywhere" and scenario.pursuers.start == "anywhere"
