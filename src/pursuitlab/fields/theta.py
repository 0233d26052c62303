"""One-to-all Theta* (the paper's Algorithm 1).

The search returns its tree in packed form. Few cells are anyone's came-from vertex, and neighbours along a row
mostly share one, so the tree is a table of those vertices and a run-length code of who has which. Distances and first
waypoints follow from that exactly, at a twentieth of the memory, which lets a cache hold a whole map's fields.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic
from numpy import float32
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Floats, Ints
from pursuitlab.elementary import fill_eight
from pursuitlab.fields.graph import MOVES, CellGraph
from pursuitlab.jit import bare_kernel, inline, kernel

_DX, _DY = MOVES[1:, 0].copy(), MOVES[1:, 1].copy()
_STEP = np.hypot(_DX, _DY).astype(np.float32)
_BUCKETS_PER_CELL = 8  # the open list is sorted to this fraction of a cell
_RING = 32  # buckets in use at once: open distances span less than four cells
_HALF, _SLACK = 1 << 39, 1 << 20  # sight lines use 40 binary places; the slack decides exact touches
_UNSEEN = -2  # a place is (y << 15 | x) on the padded grid, and a cell's tag is (came-from place << 1 | closed)


@dataclass(frozen=True, eq=False)
class Field:
    """Shortest any-angle paths from one cell to all numbered cells."""

    source: int
    distance: Floats  # the paper's g; inf where unreachable
    came_from: Ints  # cf; the cell itself at the source and where unreachable
    waypoint: Ints  # sc, the first vertex after the source; the source where there is none


def search(graph: CellGraph, source: int) -> Ints:
    """The packed tree from a cell. `_parts` gives its layout."""
    exits, stride = graph.padded_exits.ravel(), graph.grid.width + 2
    return _search(exits, graph.leaps, stride, _place(graph, source), graph.spans, graph.number, graph.size)


def search_until(graph: CellGraph, source: int, cells: Ints) -> Floats:
    """The distances that `search` would give a few cells, from a search that stops once it has closed them."""
    exits, stride = graph.padded_exits.ravel(), graph.grid.width + 2
    goals = (graph.y[cells].astype(np.int64) + 1) * stride + graph.x[cells] + 1
    return _search_until(exits, graph.leaps, stride, _place(graph, source), graph.size, goals)


def unpack(graph: CellGraph, source: int, tree: Ints) -> Field:
    distance, came_from, waypoint = _unpack(tree, graph.x, graph.y, source)
    distance.flags.writeable = came_from.flags.writeable = waypoint.flags.writeable = False
    return Field(source, distance, came_from, waypoint)


def distances_in(graph: CellGraph, tree: Ints, cells: Ints) -> Floats:
    """The distances of a few cells, without unpacking the rest."""
    return _look_up(tree, graph.x, graph.y, cells)


def sees(graph: CellGraph, start: tuple[int, int], end: tuple[int, int]) -> bool:
    """Whether the segment between the centres of two free cells touches no blocked square."""
    (x, y), stride = start, graph.grid.width + 2
    return _sees(graph.padded_exits.ravel(), graph.leaps, stride, (y + 1) * stride + x + 1, end[0] - x, end[1] - y)


def _place(graph: CellGraph, cell: int) -> int:
    return (int(graph.y[cell]) + 1) << 15 | (int(graph.x[cell]) + 1)


@inline
def _length(dx: int, dy: int) -> float32:
    return np.sqrt(float32(dx * dx + dy * dy))


@inline
def _walk(exits: Ints, leaps: Ints, stride: int, start: int, dx: int, dy: int) -> bool:
    """Line of sight over (dx, dy) from a free cell, column by column along the longer axis, with leaps."""
    step_x, step_y = (1 if dx >= 0 else -1), (stride if dy >= 0 else -stride)
    long, short = max(abs(dx), abs(dy)), min(abs(dx), abs(dy))
    steep = abs(dx) < abs(dy)
    ahead = step_y if steep else step_x
    aside = step_x + step_y - ahead
    octant = 4 * steep + 2 * (dy < 0) + (dx < 0)
    if long == short and exits[at(start + aside)] == 0:
        return False
    half_slope = int(short / long * _HALF)
    column = leaps[at(8 * start + octant)] + 1
    while column <= long:
        base, height = start + column * ahead, 2 * column * half_slope + _HALF
        lowest, highest = (height - half_slope - _SLACK) >> 40, min(short, (height + half_slope + _SLACK) >> 40)
        middle = base + (height >> 40) * aside
        if exits[at(middle)] * exits[at(base + lowest * aside)] * exits[at(base + highest * aside)] == 0:
            return False
        column += leaps[at(8 * middle + octant)] + 1
    return True


@kernel
def _sees(exits: Ints, leaps: Ints, stride: int, start: int, dx: int, dy: int) -> bool:
    return (dx == 0 and dy == 0) or _walk(exits, leaps, stride, start, dx, dy)


@inline
def _plainly_sees(tags: Ints, stride: int, cell: int, dx: int, dy: int, offer: int) -> bool:
    """A cell sees a vertex if its two neighbours towards it do: no square fits between their sight lines."""
    step_x, step_y = (dx > 0) - (dx < 0), ((dy > 0) - (dy < 0)) * stride
    straight = step_x if abs(dx) >= abs(dy) else step_y
    flanks = (tags[at(cell + straight)] ^ offer) | (tags[at(cell + step_x + step_y)] ^ offer)
    return (flanks >> 1 | (abs(dx) == abs(dy))) == 0


def _unsettled_in_llvm(typing_context: Any, tags: Any, cell: Any, stride: Any, offer: Any) -> Any:
    """Bit k is set if the neighbour by `MOVES[k + 1]` is open and does not already come from the vertex on offer.

    Written in LLVM vectors, since eight scalar tests cost a sixth of the whole search.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        int32, data = ir.IntType(32), context.make_array(tags)(context, builder, values[0]).data

        def lanes(entries: list[int]) -> Any:
            return ir.Constant(ir.VectorType(int32, len(entries)), entries)

        def row(dy: int) -> Any:
            index = builder.add(values[1], builder.mul(values[2], values[2].type(dy)))
            start = builder.gep(data, [builder.sub(index, index.type(1))])
            return builder.load(builder.bitcast(start, ir.VectorType(int32, 4).as_pointer()), align=4)

        upper, lower = (builder.shuffle_vector(row(dy), row(dy + (dy < 0)), lanes([*range(8)])) for dy in (-1, 1))
        around = builder.shuffle_vector(upper, lower, lanes((4 * _DY + _DX + 5).tolist()))
        offered = builder.insert_element(lanes([0]), values[3], int32(0))
        differs = builder.icmp_signed("!=", around, builder.shuffle_vector(offered, offered, lanes([0] * 8)))
        is_open = builder.icmp_signed("==", builder.and_(around, lanes([1] * 8)), lanes([0] * 8))
        return builder.zext(builder.bitcast(builder.and_(differs, is_open), ir.IntType(8)), ir.IntType(64))

    return types.int64(tags, types.int64, types.int64, types.int32), generate


_unsettled: Any = intrinsic(_unsettled_in_llvm)
_trailing_zeros: Any = numbers.trailing_zeros


@kernel
def _search(exits: Ints, leaps: Ints, stride: int, source: int, spans: Ints, number: Ints, size: int) -> Ints:
    tags, distance = _explore(exits, leaps, stride, source, size, np.empty(0, np.int64))
    return _pack(tags, distance, stride, source, spans, number, size)


@kernel
def _search_until(exits: Ints, leaps: Ints, stride: int, source: int, size: int, goals: Ints) -> Floats:
    tags, distance = _explore(exits, leaps, stride, source, size, goals)
    found = np.empty(len(goals), np.float32)
    for index, goal in enumerate(goals):
        found[index] = np.inf if tags[goal] == _UNSEEN else distance[goal]
    return found


@inline
def _explore(exits: Ints, leaps: Ints, stride: int, source: int, size: int, goals: Ints) -> tuple[Ints, Floats]:
    tags = np.full(len(exits) + 1, _UNSEEN, np.int32)  # `_unsettled` reads one past a row of three
    distance = np.empty(len(exits), np.float32)  # valid once a cell is tagged
    hidden = np.full(len(exits), _UNSEEN, np.int32)  # the last vertex that each cell was found not to see
    heads = np.full(_RING, -1, np.int32)
    queue = np.empty(8 * size + 1, np.int64)  # linked lists of (next entry << 32 | place)
    _expand(exits, leaps, stride, source, tags, distance, hidden, heads, queue, goals)
    return tags, distance


@bare_kernel
def _expand(
    exits: Ints,
    leaps: Ints,
    stride: int,
    source: int,
    tags: Ints,
    distance: Floats,
    hidden: Ints,
    heads: Ints,
    queue: Ints,
    goals: Ints,
) -> None:
    """Algorithm 1's main loop, with a ring of buckets for its heap. Given any goals, it ends when all are closed."""
    cell = (source >> 15) * stride + (source & 0x7FFF)
    tags[cell], distance[cell], queue[0], heads[0] = source << 1, 0, -1 << 32 | source, 0
    pushed, popped, bucket, goal = 1, 0, 0, 0
    while popped < pushed:
        entry = heads[at(bucket & (_RING - 1))]
        if entry < 0:
            while goal < len(goals) and tags[at(goals[goal])] & 1:
                goal += 1
            if 0 < goal == len(goals):
                return
            bucket += 1
            continue
        heads[at(bucket & (_RING - 1))], place = queue[at(entry)] >> 32, queue[at(entry)] & 0x7FFFFFFF
        popped += 1
        x, y = place & 0x7FFF, place >> 15
        cell = y * stride + x
        offer = tags[at(cell)]
        if offer & 1:
            continue
        pending = exits[at(cell)] & _unsettled(tags, cell, stride, offer)
        tags[at(cell)] = offer | 1
        from_x, from_y = offer >> 1 & 0x7FFF, offer >> 16
        base = distance[at(from_y * stride + from_x)]
        while pending:
            move = _trailing_zeros(pending)
            pending &= pending - 1
            next_x, next_y = x + _DX[at(move)], y + _DY[at(move)]
            other, dx, dy = next_y * stride + next_x, from_x - next_x, from_y - next_y
            tag, length = offer, base + _length(dx, dy)
            fresh = tags[at(other)] == _UNSEEN  # known sooner than the square root
            if not fresh and length >= distance[at(other)]:
                continue  # the way round through this cell is longer still
            if not _plainly_sees(tags, stride, other, dx, dy, offer) and (
                hidden[at(other)] == offer or not _walk(exits, leaps, stride, other, dx, dy)
            ):
                hidden[at(other)] = offer
                tag, length = place << 1, distance[at(cell)] + _STEP[at(move)]
                if not fresh and length >= distance[at(other)]:
                    continue
            tags[at(other)], distance[at(other)] = tag, length
            slot = at(max(bucket, int(length * float32(_BUCKETS_PER_CELL))) & (_RING - 1))
            queue[at(pushed)], heads[slot] = heads[slot] << 32 | next_y << 15 | next_x, pushed
            pushed += 1


@inline
def _parts(tree: Ints) -> tuple[Ints, Ints, Floats, Ints]:
    """After the number of vertices come each one's cell, its distance, and its first waypoint (-1 for the source).

    The rest is runs of (vertex << 8 | length - 1) over the cells in order. Vertex 0 stands for "unreachable".
    """
    count = tree[0]
    cells, lengths, waypoints = (
        tree[1 : 1 + count],
        tree[1 + count : 1 + 2 * count],
        tree[1 + 2 * count : 1 + 3 * count],
    )
    return tree[1 + 3 * count :].view(np.uint32), cells, lengths.view(np.float32), waypoints


@kernel
def _pack(tags: Ints, distance: Floats, stride: int, source: int, spans: Ints, number: Ints, size: int) -> Ints:
    starts, run_tags = np.empty(size + 1, np.int32), np.empty(size + 1, np.int32)
    count, done, last = 0, 0, -1
    for span in range(len(spans)):
        first = (spans[span, 0] + 1) * stride + spans[span, 1] + 1
        for cell in range(first, first + spans[span, 2]):
            tag = tags[at(cell)]
            starts[at(count)], run_tags[at(count)] = done, tag
            count += (tag != last) | (done & 255 == 0)
            done, last = done + 1, tag
    starts[count] = size
    runs, places = np.empty(count, np.uint32), np.zeros(count + 2, np.int32)
    vertex_at = np.empty(len(tags), np.int32)
    for run in range(count):
        tag = max(0, run_tags[run])
        vertex_at[at((tag >> 16) * stride + (tag >> 1 & 0x7FFF))] = -1
    vertices = 1
    for run in range(count):
        tag, vertex = run_tags[run], 0
        if tag != _UNSEEN:
            parent = at((tag >> 16) * stride + (tag >> 1 & 0x7FFF))
            fresh = vertex_at[parent] < 0
            vertex = vertex_at[parent] = vertex_at[parent] + fresh * (vertices + 1)
            places[at(vertices)] = tag >> 1
            vertices += fresh
        runs[run] = vertex << 8 | (starts[run + 1] - starts[run] - 1)
    tree, towards = np.empty(1 + 3 * vertices + count, np.int32), np.zeros(vertices, np.int32)
    tree[0] = vertices
    packed_runs, cells, lengths, waypoints = _parts(tree)
    cells[0], lengths[0], waypoints[0] = 0, np.inf, -1
    for run in range(count):
        packed_runs[run] = runs[run]
    for vertex in range(1, vertices):
        x, y = places[vertex] & 0x7FFF, places[vertex] >> 15
        cells[vertex], lengths[vertex] = number[y - 1, x - 1], distance[y * stride + x]
        before = tags[y * stride + x] >> 1
        towards[vertex] = vertex if before == source else vertex_at[(before >> 15) * stride + (before & 0x7FFF)]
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
        vertex, end = at(run >> 8), start + (run & 255) + 1
        parent, base, first = cells[vertex], lengths[vertex], waypoints[vertex]
        packed = y[at(parent)] << 15 | x[at(parent)]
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
        dx, dy = np.int32(x[cell] - (place[cell] & 0x7FFF)), np.int32(y[cell] - (place[cell] >> 15))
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
            start -= (runs[run] & 255) + 1
        while cell > start + (runs[run] & 255):
            start += (runs[run] & 255) + 1
            run += 1
        vertex = runs[run] >> 8
        found[index] = lengths[vertex] + _length(x[cell] - x[cells[vertex]], y[cell] - y[cells[vertex]])
    return found
