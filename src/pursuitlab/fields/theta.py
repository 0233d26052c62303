"""One-to-all Theta* (the paper's Algorithm 1), and its line of sight."""

import numpy as np
from numpy import float32
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import bare_kernel, inline, kernel
from pursuitlab.fields.graph import MOVES, CellGraph
from pursuitlab.fields.intrinsics import trailing_zeros, unsettled
from pursuitlab.fields.places import UNSEEN, X_BITS, index_of, place_at, x_of, y_of
from pursuitlab.fields.tree import Field as Field
from pursuitlab.fields.tree import distances_in as distances_in
from pursuitlab.fields.tree import pack
from pursuitlab.fields.tree import unpack as unpack

_DX = MOVES[1:, 0].copy()
_DY = MOVES[1:, 1].copy()
_STEP = np.hypot(_DX, _DY).astype(np.float32)
_BUCKETS_PER_CELL = 8  # the open list is sorted to this fraction of a cell
_RING = 32  # buckets in use at once: open distances span less than four cells
_HALF = 1 << 39  # sight lines use 40 binary places
_SLACK = 1 << 20  # decides exact touches
_PLACE_MASK = (1 << 31) - 1
_NO_GOALS = np.empty(0, np.int64)


def search(graph: CellGraph, source: int) -> Ints:
    """The tree from a cell, packed as `tree.py` says."""
    stride, place = graph.grid.width + 2, _place(graph, source)
    tags, distance = _explore(graph.padded_exits.ravel(), graph.leaps, stride, place, graph.size, _NO_GOALS)
    return pack(tags, distance, stride, place, graph.spans, graph.number, graph.size)


def search_until(graph: CellGraph, source: int, cells: Ints) -> Floats:
    """The distances that `search` would give a few cells, from a search that stops once it has closed them."""
    exits, stride = graph.padded_exits.ravel(), graph.grid.width + 2
    goals = (graph.y[cells].astype(np.int64) + 1) * stride + graph.x[cells] + 1
    tags, distance = _explore(exits, graph.leaps, stride, _place(graph, source), graph.size, goals)
    return np.where(tags[goals] == UNSEEN, np.float32(np.inf), distance[goals])


def sees(graph: CellGraph, start: tuple[int, int], end: tuple[int, int]) -> bool:
    """Whether the segment between the centres of two free cells touches no blocked square."""
    (x, y), stride = start, graph.grid.width + 2
    return _sees(graph.padded_exits.ravel(), graph.leaps, stride, (y + 1) * stride + x + 1, end[0] - x, end[1] - y)


def seen_from(graph: CellGraph, x: int, y: int, position: Floats, reach: float) -> Ints:
    """The ascending cells that the free cell (x, y) `sees`, among those within `reach` of a position in it."""
    reach = min(reach, graph.grid.width + graph.grid.height)
    return _seen_from(
        graph.padded_exits.ravel(), graph.leaps, graph.number, x, y, position[0], position[1], float(reach)
    )


def _place(graph: CellGraph, cell: int) -> int:
    return (int(graph.y[cell]) + 1) << X_BITS | (int(graph.x[cell]) + 1)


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


@kernel
def _seen_from(
    exits: Ints, leaps: Ints, number: Ints, x: int, y: int, from_x: float, from_y: float, reach: float
) -> Ints:
    (height, width), span = number.shape, int(reach) + 1
    seen, count = np.empty(min((2 * span + 1) ** 2, height * width), np.int32), 0
    for row in range(max(0, y - span), min(height, y + span + 1)):
        for column in range(max(0, x - span), min(width, x + span + 1)):
            if number[row, column] >= 0 and (column - from_x) ** 2 + (row - from_y) ** 2 <= reach * reach + 1e-9:
                seen[count] = number[row, column]
                count += _sees(exits, leaps, width + 2, (y + 1) * (width + 2) + x + 1, column - x, row - y)
    return seen[:count]


@inline
def _plainly_sees(tags: Ints, stride: int, cell: int, dx: int, dy: int, offer: int) -> bool:
    """A cell sees a vertex if its two neighbours towards it do: no square fits between their sight lines."""
    step_x, step_y = (dx > 0) - (dx < 0), ((dy > 0) - (dy < 0)) * stride
    straight = step_x if abs(dx) >= abs(dy) else step_y
    flanks = (tags[at(cell + straight)] ^ offer) | (tags[at(cell + step_x + step_y)] ^ offer)
    return (flanks >> 1 | (abs(dx) == abs(dy))) == 0


@kernel
def _explore(exits: Ints, leaps: Ints, stride: int, source: int, size: int, goals: Ints) -> tuple[Ints, Floats]:
    """Each cell's tag, and the distance of each that has one."""
    tags = np.full(len(exits) + 1, UNSEEN, np.int32)  # `unsettled` reads one past a row of three
    distance = np.empty(len(exits), np.float32)
    hidden = np.full(len(exits), UNSEEN, np.int32)  # the last vertex that each cell was found not to see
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
    cell = index_of(source, stride)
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
        heads[at(bucket & (_RING - 1))], place = queue[at(entry)] >> 32, queue[at(entry)] & _PLACE_MASK
        popped += 1
        x, y = x_of(place), y_of(place)
        cell = y * stride + x
        offer = tags[at(cell)]
        if offer & 1:
            continue
        pending = exits[at(cell)] & unsettled(tags, cell, stride, offer)
        tags[at(cell)] = offer | 1
        from_x, from_y = x_of(offer >> 1), y_of(offer >> 1)
        base = distance[at(from_y * stride + from_x)]
        while pending:
            move = trailing_zeros(pending)
            pending &= pending - 1
            next_x, next_y = x + _DX[at(move)], y + _DY[at(move)]
            other, dx, dy = next_y * stride + next_x, from_x - next_x, from_y - next_y
            tag, length = offer, base + _length(dx, dy)
            fresh = tags[at(other)] == UNSEEN  # known sooner than the square root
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
            queue[at(pushed)], heads[slot] = heads[slot] << 32 | place_at(next_x, next_y), pushed
            pushed += 1
