"""One-to-all Theta* (the paper's Algorithm 1).

The search returns its tree in packed form. Few cells are anyone's came-from vertex, and neighbours along a row
mostly share one, so the tree is a table of those vertices and a run-length code of who has which. Distances and first
waypoints follow from that exactly, at a twentieth of the memory, which lets a cache hold a whole map's fields.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import float32
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Floats, Ints
from pursuitlab.fields.graph import MOVES, CellGraph
from pursuitlab.jit import inline, kernel

_DX, _DY = MOVES[1:, 0].copy(), MOVES[1:, 1].copy()
_BUCKETS_PER_CELL = 16  # the open list is sorted to this fraction of a cell
_RING = 64  # buckets in use at once: open distances span less than four cells
_UNSEEN = -2  # a tag is (came-from y << 16 | came-from x << 1 | closed)


class Tree(NamedTuple):
    """A packed search tree. Vertex 0 stands for "unreachable"."""

    runs: Ints  # vertex << 8 | length, over the cells in order
    cell: Ints  # of each vertex
    distance: Floats  # of each vertex
    waypoint: Ints  # the first after the source on the way to each vertex; -1 for the source

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self)


class Field(NamedTuple):
    """Shortest any-angle paths from one cell to all numbered cells."""

    source: int
    distance: Floats  # the paper's g; inf where unreachable
    came_from: Ints  # cf; the cell itself at the source and where unreachable
    waypoint: Ints  # sc, the first vertex after the source; the source where there is none

    @property
    def nbytes(self) -> int:
        return self.distance.nbytes + self.came_from.nbytes + self.waypoint.nbytes


def search(graph: CellGraph, source: int) -> Tree:
    stride = graph.grid.width + 2
    start_x, start_y = int(graph.x[source]) + 1, int(graph.y[source]) + 1
    clearance, exits = graph.padded_clearance.ravel(), graph.padded_exits.ravel()
    return Tree(*_search(clearance, exits, stride, start_x, start_y, graph.spans, graph.number, graph.size))


def unpack(graph: CellGraph, source: int, tree: Tree) -> Field:
    return Field(source, *_unpack(*tree, graph.x, graph.y, source))


def distances_in(graph: CellGraph, tree: Tree, cells: Ints) -> Floats:
    """The distances of a few cells, without unpacking the rest."""
    return _look_up(tree.runs, tree.cell, tree.distance, graph.x, graph.y, cells)


def sees(graph: CellGraph, start: tuple[int, int], end: tuple[int, int]) -> bool:
    """Whether the segment between the centres of two cells on the map touches no blocked square."""
    clearance = graph.padded_clearance.ravel()
    tags = np.full(len(clearance), _UNSEEN, np.int32)
    return _sees(clearance, tags, graph.grid.width + 2, start[0] + 1, start[1] + 1, end[0] + 1, end[1] + 1)


@inline
def _length(dx: int, dy: int) -> float32:
    return np.sqrt(float32(dx * dx + dy * dy))


@inline
def _walk(clearance: Ints, tags: Ints, stride: int, x: int, y: int, to_x: int, to_y: int) -> bool:
    """Line of sight, column by column along the longer axis, leaping over open ground.

    If the two cells on either side of the segment both came from the far end, they both see it, and no square fits
    between their sight lines: the rest of the walk can be skipped.
    """
    long, short = abs(to_x - x), abs(to_y - y)
    ahead, aside = (1 if to_x > x else -1), (stride if to_y > y else -stride)
    if short > long:
        long, short, ahead, aside = short, long, aside, ahead
    start, seen = y * stride + x, to_y << 15 | to_x
    slope = short / max(long, 1)
    column = 0
    while column <= long:
        base, height = start + column * ahead, column * slope
        room = clearance[at(base + int(height + 0.5) * aside)]
        if room == 0:
            return False
        if room == 1:
            lowest = max(0, int(height - 0.5 * slope + 0.5 - 1e-9))
            highest = min(short, int(height + 0.5 * slope + 0.5 + 1e-9))
            if clearance[at(base + lowest * aside)] == 0 or clearance[at(base + highest * aside)] == 0:
                return False
        below = base + int(height + 1e-9) * aside
        if tags[at(below)] >> 1 == seen and tags[at(below + aside)] >> 1 == seen:
            return True
        column += max(1, room - 1)
    return True


@kernel
def _sees(clearance: Ints, tags: Ints, stride: int, x: int, y: int, to_x: int, to_y: int) -> bool:
    return _walk(clearance, tags, stride, x, y, to_x, to_y)


@inline
def _plainly_sees(tags: Ints, exits: int, stride: int, cell: int, dx: int, dy: int, seen: int) -> bool:
    """The common case of `_walk`: a cell in the open whose two neighbours towards the vertex both came from it."""
    step_x, step_y = (dx > 0) - (dx < 0), ((dy > 0) - (dy < 0)) * stride
    straight = step_x if abs(dx) >= abs(dy) else step_y
    return (exits == 255) & (tags[at(cell + straight)] >> 1 == seen) & (tags[at(cell + step_x + step_y)] >> 1 == seen)


@inline
def _unsettled(tags: Ints, cell: int, offer: int) -> int:
    """1 if a cell is still open and does not already come from the vertex on offer."""
    tag = tags[at(cell)]
    return (tag != offer) & ~tag & 1


@kernel
def _search(
    clearance: Ints, exits: Ints, stride: int, start_x: int, start_y: int, spans: Ints, number: Ints, size: int
) -> tuple[Ints, Ints, Floats, Ints]:
    tags = np.full(len(exits), _UNSEEN, np.int32)
    distance = np.empty(len(exits), np.float32)  # valid once a cell is tagged
    hidden = np.empty(len(exits), np.int32)  # likewise: the last vertex that a cell was found not to see
    heads = np.full(_RING, -1, np.int32)
    queue = np.empty((8 * size + 1, 2), np.int32)  # linked lists of (y << 15 | x, next entry)
    tags[start_y * stride + start_x] = (start_y << 15 | start_x) << 1
    distance[start_y * stride + start_x] = 0
    queue[0, 0], queue[0, 1], heads[0] = start_y << 15 | start_x, -1, 0
    pushed, popped, bucket = 1, 0, 0
    while popped < pushed:
        entry = heads[at(bucket & (_RING - 1))]
        if entry < 0:
            bucket += 1
            continue
        heads[at(bucket & (_RING - 1))] = queue[at(entry), 1]
        popped += 1
        place = queue[at(entry), 0]
        x, y = place & 0x7FFF, place >> 15
        cell = y * stride + x
        offer = tags[at(cell)]
        if offer & 1:
            continue
        tags[at(cell)] = offer | 1
        from_x, from_y = offer >> 1 & 0x7FFF, offer >> 16
        base = distance[at(from_y * stride + from_x)]
        pending = exits[at(cell)] & (
            _unsettled(tags, cell + 1, offer)
            | _unsettled(tags, cell + stride + 1, offer) << 1
            | _unsettled(tags, cell + stride, offer) << 2
            | _unsettled(tags, cell + stride - 1, offer) << 3
            | _unsettled(tags, cell - 1, offer) << 4
            | _unsettled(tags, cell - stride - 1, offer) << 5
            | _unsettled(tags, cell - stride, offer) << 6
            | _unsettled(tags, cell - stride + 1, offer) << 7
        )
        while pending:
            move = at(trailing_zeros(pending))
            pending &= pending - 1
            next_x, next_y = x + _DX[move], y + _DY[move]
            other = next_y * stride + next_x
            fresh = tags[at(other)] == _UNSEEN
            tag, length = offer, base + _length(from_x - next_x, from_y - next_y)
            if not fresh and length >= distance[at(other)]:
                continue  # the way round through this cell is longer still
            if fresh:
                hidden[at(other)] = _UNSEEN
            dx, dy = from_x - next_x, from_y - next_y
            if not _plainly_sees(tags, exits[at(other)], stride, other, dx, dy, offer >> 1) and (
                hidden[at(other)] == offer or not _walk(clearance, tags, stride, next_x, next_y, from_x, from_y)
            ):
                hidden[at(other)] = offer
                tag, length = place << 1, distance[at(cell)] + _length(_DX[move], _DY[move])
                if not fresh and length >= distance[at(other)]:
                    continue
            tags[at(other)], distance[at(other)] = tag, length
            slot = at(max(bucket, int(length * _BUCKETS_PER_CELL)) & (_RING - 1))
            queue[at(pushed), 0], queue[at(pushed), 1] = next_y << 15 | next_x, heads[slot]
            heads[slot] = pushed
            pushed += 1
    return _pack(tags, distance, hidden, stride, start_y << 15 | start_x, spans, number, size)


@kernel
def _pack(
    tags: Ints, distance: Floats, vertex_at: Ints, stride: int, source: int, spans: Ints, number: Ints, size: int
) -> tuple[Ints, Ints, Floats, Ints]:
    runs, places = np.empty(size, np.uint32), np.zeros(size + 1, np.int32)
    run_count, vertex_count, last_tag = 0, 1, -1
    for span in range(len(spans)):
        first = (spans[span, 0] + 1) * stride + spans[span, 1] + 1
        for cell in range(first, first + spans[span, 2]):
            tag = tags[at(cell)]
            if tag == last_tag and runs[at(run_count - 1)] & 255 < 255:
                runs[at(run_count - 1)] += 1
                continue
            last_tag, vertex = tag, 0
            if tag != _UNSEEN:
                parent = at((tag >> 16) * stride + (tag >> 1 & 0x7FFF))
                vertex = vertex_at[parent]  # scratch memory: trusted only if the table points back
                if not (0 < vertex < vertex_count and places[at(vertex)] == tag >> 1):
                    vertex = vertex_at[parent] = vertex_count
                    places[at(vertex)] = tag >> 1
                    vertex_count += 1
            runs[at(run_count)] = vertex << 8 | 1
            run_count += 1
    cells, waypoints = np.zeros(vertex_count, np.int32), np.full(vertex_count, -1, np.int32)
    lengths = np.full(vertex_count, np.inf, np.float32)
    for vertex in range(1, vertex_count):
        place = places[vertex]
        cells[vertex] = number[(place >> 15) - 1, (place & 0x7FFF) - 1]
        lengths[vertex] = distance[(place >> 15) * stride + (place & 0x7FFF)]
    for vertex in np.argsort(lengths)[1:-1]:  # parents first; skips the source and "unreachable"
        before = tags[(places[vertex] >> 15) * stride + (places[vertex] & 0x7FFF)] >> 1
        inherited = waypoints[vertex_at[(before >> 15) * stride + (before & 0x7FFF)]]
        waypoints[vertex] = cells[vertex] if before == source else inherited
    return runs[:run_count].copy(), cells, lengths, waypoints


@kernel
def _unpack(
    runs: Ints, cells: Ints, lengths: Floats, waypoints: Ints, x: Ints, y: Ints, source: int
) -> tuple[Floats, Ints, Ints]:
    size = len(x)
    spare = size + 8  # runs are written eight cells at a time, each over the excess of the one before
    distance, came_from, waypoint = np.empty(spare, np.float32), np.empty(spare, np.int32), np.empty(spare, np.int32)
    place = np.empty(spare, np.int32)
    start = 0
    for run in runs:
        vertex, end = at(run >> 8), start + (run & 255)
        parent, base, first = cells[vertex], lengths[vertex], waypoints[vertex]
        packed = y[at(parent)] << 15 | x[at(parent)]
        for block in range(start, end, 8):
            for lane in range(8):
                came_from[at(block + lane)] = parent
            for lane in range(8):
                distance[at(block + lane)] = base
            for lane in range(8):
                waypoint[at(block + lane)] = first
            for lane in range(8):
                place[at(block + lane)] = packed
        start = end
    for cell in range(size):
        dx, dy = np.int32(x[cell] - (place[cell] & 0x7FFF)), np.int32(y[cell] - (place[cell] >> 15))
        distance[cell] += np.sqrt(float32(np.int32(dx * dx + dy * dy)))
    for cell in range(size):
        lost = distance[cell] == np.inf
        came_from[cell] = cell if lost else came_from[cell]
        waypoint[cell] = source if lost else (cell if waypoint[cell] < 0 else waypoint[cell])
    return distance[:size], came_from[:size], waypoint[:size]


@kernel
def _look_up(runs: Ints, cells: Ints, lengths: Floats, x: Ints, y: Ints, wanted: Ints) -> Floats:
    ends = np.cumsum(runs & 255)
    found = np.empty(len(wanted), np.float32)
    for index, cell in enumerate(wanted):
        vertex = runs[np.searchsorted(ends, cell, side="right")] >> 8
        found[index] = lengths[vertex] + _length(x[cell] - x[cells[vertex]], y[cell] - y[cells[vertex]])
    return found
