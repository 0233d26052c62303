"""The fewest robots that a floor can be proved to need."""

import numpy as np
from scipy.ndimage import binary_dilation, label

from pursuitlab.arrays import Bools, Ints
from pursuitlab.clearing.floor import Floor
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.graph import CellGraph
from pursuitlab.maps.grid import Grid

_RINGS_TRIED = 5
_MOST_PAIRS = 100_000_000  # of a robot's cell and a ring's
_AROUND = np.ones((3, 3), bool)


def lower_bound(floor: Floor) -> int:
    """0 if the stations see everything, 2 if an intruder can dodge one robot round an obstacle, and otherwise 1."""
    if not floor.unguarded.any():
        return 0
    obstacles, count = label(np.pad(~floor.intruder, 1, constant_values=True), _AROUND)
    sizes = np.bincount(obstacles.ravel())[2:]  # label 1 is the outside
    for obstacle in 2 + np.argsort(-sizes, kind="stable")[: min(count, _RINGS_TRIED)]:
        ring = binary_dilation(obstacles == obstacle, _AROUND)[1:-1, 1:-1] & floor.unguarded
        if 0 < ring.sum() * floor.graph.size <= _MOST_PAIRS and _shelters(floor, ring):
            return 2
    return 1


def _shelters(floor: Floor, ring: Bools) -> bool:
    """Whether an intruder that keeps to the longest unseen arc of a ring escapes one robot for ever.

    It does if there is such an arc wherever the robot stands, and the arcs before and after every move overlap.
    """
    graph, cells = floor.graph, np.flatnonzero(floor.graph.region == floor.graph.region[floor.start])
    arcs = np.ones((graph.size, int(ring.sum())), bool)
    for place, pixel in enumerate(np.flatnonzero(ring).tolist()):
        arcs[floor.viewers_of(pixel), place] = False
    _keep_largest_parts(arcs, CellGraph(Grid(ring)).neighbours)
    bits = np.packbits(arcs, axis=1)
    moved = np.where(graph.neighbours[cells] < 0, cells[:, None], graph.neighbours[cells])
    return all((bits[cells] & bits[others]).any(axis=1).all() for others in moved.T)


@kernel
def _keep_largest_parts(unseen: Bools, neighbours: Ints) -> None:
    size = unseen.shape[1]
    part, queue = np.empty(size, np.int64), np.empty(size, np.int64)
    for row in unseen:
        for place in range(size):
            part[place] = -1
        largest, most = 0, 0
        for first in range(size):
            if not row[first] or part[first] >= 0:
                continue
            part[first], queue[0], done, count = first, first, 0, 1
            while done < count:
                for move in range(1, 9):
                    other = neighbours[queue[done], move]
                    if other >= 0 and row[other] and part[other] < 0:
                        part[other], queue[count] = first, other
                        count += 1
                done += 1
            if count > most:
                largest, most = first, count
        for place in range(size):
            row[place] = part[place] == largest
