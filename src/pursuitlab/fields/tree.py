"""The packed form of a Theta* search's result.

Few cells are anyone's came-from vertex, and neighbours along a row mostly share one, so the tree is a table of those
vertices and a run-length code of who has which. Distances and first waypoints follow from that exactly, at a twentieth
of the memory, which lets a cache hold a whole map's fields.
"""

from dataclasses import dataclass

import numpy as np
from numpy import float32
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.elementary import fill_eight
from pursuitlab.compute.jit import inline, kernel
from pursuitlab.fields.graph import CellGraph
from pursuitlab.fields.places import UNSEEN, index_of, place_at, x_of, y_of

_RUN_BITS = 8
_RUN_MASK = (1 << _RUN_BITS) - 1


@dataclass(frozen=True, eq=False)
class Field:
    """Shortest any-angle paths from one cell to all numbered cells."""

    source: int
    distance: Floats  # the paper's g; inf where unreachable
    came_from: Ints  # cf; the cell itself at the source and where unreachable
    waypoint: Ints  # sc, the first vertex after the source; the source where there is none


def unpack(graph: CellGraph, source: int, tree: Ints) -> Field:
    distance, came_from, waypoint = _unpack(tree, graph.x, graph.y, source)
    distance.flags.writeable = came_from.flags.writeable = waypoint.flags.writeable = False
    return Field(source, distance, came_from, waypoint)


def distances_in(graph: CellGraph, tree: Ints, cells: Ints) -> Floats:
    """The distances of a few cells, without unpacking the rest."""
    return _look_up(tree, graph.x, graph.y, cells)


@inline
def _parts(tree: Ints) -> tuple[Ints, Ints, Floats, Ints]:
    """After the number of vertices come each one's cell, its distance, and its first waypoint (-1 for the source).

    The rest is runs of (vertex << _RUN_BITS | length - 1) over the cells in order. Vertex 0 stands for "unreachable".
    """
    count = tree[0]
    cells, lengths, waypoints = (
        tree[1 : 1 + count],
        tree[1 + count : 1 + 2 * count],
        tree[1 + 2 * count : 1 + 3 * count],
    )
    return tree[1 + 3 * count :].view(np.uint32), cells, lengths.view(np.float32), waypoints


@kernel
def pack(tags: Ints, distance: Floats, stride: int, source: int, spans: Ints, number: Ints, size: int) -> Ints:
    starts, run_tags = np.empty(size + 1, np.int32), np.empty(size + 1, np.int32)
    count, done, last = 0, 0, -1
    for span in range(len(spans)):
        first = (spans[span, 0] + 1) * stride + spans[span, 1] + 1
        for cell in range(first, first + spans[span, 2]):
            tag = tags[at(cell)]
            starts[at(count)], run_tags[at(count)] = done, tag
            count += (tag != last) | (done & _RUN_MASK == 0)
            done, last = done + 1, tag
    starts[count] = size
    runs, places = np.empty(count, np.uint32), np.empty(count + 2, np.int32)
    vertex_at = np.empty(len(tags), np.int32)
    for run in range(count):
        tag = max(0, run_tags[run])
        vertex_at[at(index_of(tag >> 1, stride))] = -1
    vertices = 1
    for run in range(count):
        tag, vertex = run_tags[run], 0
        if tag != UNSEEN:
            parent = at(index_of(tag >> 1, stride))
            fresh = vertex_at[parent] < 0
            vertex = vertex_at[parent] = vertex_at[parent] + fresh * (vertices + 1)
            places[at(vertices)] = tag >> 1
            vertices += fresh
        runs[run] = vertex << _RUN_BITS | (starts[run + 1] - starts[run] - 1)
    tree, towards = np.empty(1 + 3 * vertices + count, np.int32), np.empty(vertices, np.int32)
    tree[0], towards[0] = vertices, 0
    packed_runs, cells, lengths, waypoints = _parts(tree)
    cells[0], lengths[0], waypoints[0] = 0, np.inf, -1
    for run in range(count):
        packed_runs[run] = runs[run]
    for vertex in range(1, vertices):
        x, y = x_of(places[vertex]), y_of(places[vertex])
        cells[vertex], lengths[vertex] = number[y - 1, x - 1], distance[y * stride + x]
        before = tags[y * stride + x] >> 1
        towards[vertex] = vertex if before == source else vertex_at[index_of(before, stride)]
    moved = True
    while moved:  # pointer doubling, until every vertex points at its ancestor next to the source
        moved = False
        for vertex in range(1, vertices):
            further = towards[at(towards[vertex])]
            moved |= further != towards[vertex]
            towards[vertex] = further
    for vertex in range(1, vertices):
        waypoints[vertex] = -1 if places[vertex] == source else cells[towards[vertex]]
    return tree


@kernel
def _unpack(tree: Ints, x: Ints, y: Ints, source: int) -> tuple[Floats, Ints, Ints]:
    runs, cells, lengths, waypoints = _parts(tree)
    size = len(x)
    spare = size + 8  # runs are written eight cells at a time, each over the excess of the one before
    distance, came_from, waypoint = np.empty(spare, np.float32), np.empty(spare, np.int32), np.empty(spare, np.int32)
    place = np.empty(spare, np.int32)
    start = 0
    for run in runs:
        vertex, end = at(run >> _RUN_BITS), start + (run & _RUN_MASK) + 1
        parent, base, first = cells[vertex], lengths[vertex], waypoints[vertex]
        packed = place_at(x[at(parent)], y[at(parent)])
        for block in range(start, end, 8):
            fill_eight(came_from, block, parent)
            fill_eight(distance, block, base)
            fill_eight(waypoint, block, first)
            fill_eight(place, block, np.int32(packed))
        if first < 0:  # in sight of the source, or out of its reach
            for cell in range(start, end):
                came_from[at(cell)], waypoint[at(cell)] = (parent, cell) if vertex else (cell, source)
        start = end
    for cell in range(size):
        dx, dy = np.int32(x[cell] - x_of(place[cell])), np.int32(y[cell] - y_of(place[cell]))
        distance[cell] += np.sqrt(float32(np.int32(dx * dx + dy * dy)))
    return distance[:size], came_from[:size], waypoint[:size]


@kernel
def _look_up(tree: Ints, x: Ints, y: Ints, wanted: Ints) -> Floats:
    runs, cells, lengths, _ = _parts(tree)
    found = np.empty(len(wanted), np.float32)
    run, start = 0, 0
    for index, cell in enumerate(wanted):
        while cell < start:
            run -= 1
            start -= (runs[run] & _RUN_MASK) + 1
        while cell > start + (runs[run] & _RUN_MASK):
            start += (runs[run] & _RUN_MASK) + 1
            run += 1
        vertex = runs[run] >> _RUN_BITS
        dx, dy = x[cell] - x[cells[vertex]], y[cell] - y[cells[vertex]]
        found[index] = lengths[vertex] + np.sqrt(float32(dx * dx + dy * dy))
    return found
