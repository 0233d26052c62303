"""The rule on bitboards, fast enough to search with.

A board has a bit for each cell, 64 to a word and `stride` words to a row. Each row ends in a blank bit, and two blank
rows lie above and below, so neighbours are read without a test. A mask is a run of a board's words from an offset.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.compute.jit import bare_kernel, inline, kernel

MARGIN = 2  # blank rows
BLOCK = 8  # cells to the side of the blocks by which a search judges how much is left, and how far away
_ONE, _LAST, _BYTE = at(1), at(63), at(255)
AREA, BLOCKS, TOTAL_DISTANCE, FURTHEST, IDLE_DISTANCE, FRONTIER, GUARDS = range(7)  # the columns of `measures`


class Boards(NamedTuple):
    floor: Ints  # where an intruder can be
    unguarded: Ints  # and no station sees it
    stride: int


class Masks(NamedTuple):
    words: Ints  # (masks, span)
    offsets: Ints  # (masks,)


def board_of(image: Bools) -> Ints:
    padded = np.pad(image, ((MARGIN, MARGIN), (0, 64 - image.shape[1] % 64)))
    return np.packbits(padded, axis=1, bitorder="little").ravel().view("<u8")


def image_of(board: Ints, shape: tuple[int, ...]) -> Bools:
    rows = np.unpackbits(board.view(np.uint8), bitorder="little").reshape(shape[0] + 2 * MARGIN, -1)
    return rows[MARGIN:-MARGIN, : shape[1]].astype(bool)


def _ones_in_llvm(typing_context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, values: builder.ctpop(values[0])


_ones: Any = intrinsic(_ones_in_llvm)


@kernel
def set_bits(words: Ints, offset: int, pixels: Ints, width: int) -> None:
    """Mark some cells, given as indices into a flat image, in a mask."""
    stride, y, row_start = width // 64 + 1, 0, 0
    for pixel in pixels:
        if not 0 <= pixel - row_start < width:
            y = pixel // width
            row_start = y * width
        x = pixel - row_start
        words[at((y + MARGIN) * stride + (x >> 6) - offset)] |= _ONE << at(x & 63)


@inline
def _from_left(board: Ints, i: int) -> Any:
    return board[at(i)] << _ONE | board[at(i - 1)] >> _LAST


@inline
def _from_right(board: Ints, i: int) -> Any:
    return board[at(i)] >> _ONE | board[at(i + 1)] << _LAST


@inline
def _one_move_from(board: Ints, floor: Ints, i: int, stride: int) -> Any:
    """A diagonal move needs floor on both sides."""
    up, down = i - stride, i + stride
    left = floor[at(up)] & _from_left(board, up) | floor[at(down)] & _from_left(board, down)
    right = floor[at(up)] & _from_right(board, up) | floor[at(down)] & _from_right(board, down)
    straight = _from_left(board, i) | _from_right(board, i) | board[at(up)] | board[at(down)]
    return straight | _from_left(floor, i) & left | _from_right(floor, i) & right


@inline
def _along_row(seeds: Any, passable: Any) -> Any:
    """Kogge and Stone's fill, both ways."""
    rightwards = leftwards = passable
    for power in range(6):
        shift = at(1 << power)
        seeds |= rightwards & seeds << shift | leftwards & seeds >> shift
        rightwards &= rightwards << shift
        leftwards &= leftwards >> shift
    return seeds


@bare_kernel
def _find_frontier(board: Ints, floor: Ints, unguarded: Ints, stride: int, frontier: Ints) -> None:
    for i in range(MARGIN * stride, len(board) - MARGIN * stride):
        frontier[at(i)] = _one_move_from(board, floor, i, stride) & unguarded[at(i)] & ~board[at(i)]


@bare_kernel
def _remove(board: Ints, words: Ints, offsets: Ints, chosen: Ints) -> None:
    for mask in chosen:
        if mask >= 0:
            offset = offsets[mask]
            for i in range(max(0, -offset), min(words.shape[1], len(board) - offset)):
                board[at(offset + i)] &= ~words[at(mask), at(i)]


@bare_kernel
def _spread(board: Ints, frontier: Ints, passable: Ints, floor: Ints, stride: int, stack: Ints, listed: Bools) -> None:
    """Flood `passable` from the board. The stack holds the words that may gain cells."""
    count = 0
    for i in range(len(board)):
        if frontier[at(i)] & passable[at(i)]:
            stack[at(count)], listed[at(i)] = i, True
            count += 1
    while count:
        count -= 1
        i = stack[at(count)]
        listed[at(i)] = False
        room = passable[at(i)] & ~board[at(i)]
        gained = _one_move_from(board, floor, i, stride) & room
        if not gained:
            continue
        gained = _along_row(gained, room)
        board[at(i)] |= gained
        for column in range(i - np.int64(gained & _ONE), i + 1 + np.int64(gained >> _LAST)):
            for j in (column - stride, column, column + stride):
                if passable[at(j)] & ~board[at(j)] and not listed[at(j)] and j != i:
                    stack[at(count)], listed[at(j)] = j, True
                    count += 1


@bare_kernel
def _copy(source: Ints, target: Ints) -> None:
    for i in range(len(source)):
        target[at(i)] = source[at(i)]


@bare_kernel
def _area(board: Ints) -> int:
    area = 0
    for i in range(len(board)):
        area += _ones(board[at(i)])
    return area


@kernel
def frontiers_of(states: Ints, boards: Boards) -> Ints:
    """For each board of contamination, the clear cells beside it."""
    frontiers = np.zeros(states.shape, np.uint64)
    for state in range(len(states)):
        _find_frontier(states[state], boards.floor, boards.unguarded, boards.stride, frontiers[state])
    return frontiers


@kernel
def overlaps(board: Ints, masks: Masks, count: int) -> Ints:
    """How many of a board's cells lie in each of the first `count` masks."""
    shared = np.zeros(count, np.int64)
    for mask in range(count):
        offset, total = masks.offsets[mask], 0
        for i in range(max(0, -offset), min(masks.words.shape[1], len(board) - offset)):
            total += _ones(board[at(offset + i)] & masks.words[at(mask), at(i)])
        shared[mask] = total
    return shared


@kernel
def follow(first: Ints, boards: Boards, masks: Masks, views: Ints) -> tuple[Ints, Ints]:
    """The contamination and its area after each tick, for (ticks + 1, robots) masks of what is in view."""
    size, ticks = len(first), len(views) - 1
    states, areas = np.empty((ticks, size), np.uint64), np.empty(ticks, np.int64)
    frontier, passable = np.zeros(size, np.uint64), np.empty(size, np.uint64)
    unseen, stack, listed = np.empty(size, np.uint64), np.empty(size, np.int64), np.zeros(size, np.bool_)
    _copy(boards.unguarded, unseen)
    _remove(unseen, masks.words, masks.offsets, views[0])
    for tick in range(ticks):
        board = states[tick]
        _copy(states[tick - 1] if tick else first, board)
        _copy(unseen, passable)
        _copy(boards.unguarded, unseen)
        _remove(unseen, masks.words, masks.offsets, views[tick + 1])
        for i in range(size):
            passable[at(i)] |= unseen[at(i)]
        _find_frontier(board, boards.floor, boards.unguarded, boards.stride, frontier)
        _spread(board, frontier, passable, boards.floor, boards.stride, stack, listed)
        for i in range(size):
            board[at(i)] &= unseen[at(i)]
        areas[tick] = _area(board)
    return states, areas


@bare_kernel
def _measure_distances(board: Ints, stride: int, distances: Floats, places: Ints, nearest: Floats, out: Floats) -> None:
    """Of the contaminated blocks from their nearest robots, and of the robots from their nearest such blocks."""
    rows, blocks, total, furthest = len(board) // stride, 0, 0.0, 0.0
    for robot in range(len(places)):
        nearest[robot] = 1e9
    for top in range(0, rows, BLOCK):
        for column in range(stride):
            word = at(0)
            for row in range(top, min(rows, top + BLOCK)):
                word |= board[at(row * stride + column)]
            block = (top // BLOCK * stride + column) * (64 // BLOCK)
            while word:
                if word & _BYTE:
                    least: Any = np.float32(1e9)
                    for robot in range(len(places)):
                        distance = distances[at(places[at(robot)]), at(block)]
                        least, nearest[at(robot)] = min(least, distance), min(nearest[at(robot)], distance)
                    blocks, total, furthest = blocks + 1, total + least, max(furthest, least)
                word, block = word >> at(BLOCK), block + 1
    out[BLOCKS], out[TOTAL_DISTANCE], out[FURTHEST] = blocks, total, furthest
    for robot in range(len(places) if blocks else 0):
        out[IDLE_DISTANCE] += nearest[robot]


@bare_kernel
def _release(frontier: Ints, words: Ints, offsets: Ints, guards: Ints, seen: Ints, twice: Ints) -> None:
    """Set to -1, oldest first, each guard whose share of the frontier the others see too."""
    stale = True
    for guard in range(len(guards)):
        if guards[guard] < 0:
            continue
        if stale:
            for i in range(len(frontier)):
                seen[at(i)] = twice[at(i)] = 0
            for mask in guards:
                offset = offsets[mask]
                for i in range(max(0, -offset), min(words.shape[1], len(frontier) - offset) if mask >= 0 else 0):
                    twice[at(offset + i)] |= seen[at(offset + i)] & words[at(mask), at(i)]
                    seen[at(offset + i)] |= words[at(mask), at(i)]
        mask, alone = guards[guard], at(0)
        offset = offsets[mask]
        for i in range(max(0, -offset), min(words.shape[1], len(frontier) - offset)):
            alone |= frontier[at(offset + i)] & words[at(mask), at(i)] & ~twice[at(offset + i)]
        stale = alone == 0
        if stale:
            guards[guard] = -1


@kernel
def try_moves(
    states: Ints,
    frontiers: Ints,
    boards: Boards,
    masks: Masks,
    parents: Ints,
    held: Ints,
    ends: Ints,
    distances: Floats,
    places: Ints,
    releasing: bool,
    kept: Ints,
) -> tuple[Floats, Ints]:
    """The measures and a hash of the contamination after each of some moves of the team from the state `parents[n]`.

    `held[n]` are masks that stay in view throughout, and `ends[n]` those in view afterwards; -1 is for no robot. If
    `releasing`, needless guards are taken out of `ends`. Otherwise `distances` are measured from the rows `places[n]`.
    If `kept` has rows, it gets the boards.
    """
    size = states.shape[1]
    measures, hashes = np.zeros((len(parents), GUARDS + 1)), np.zeros(len(parents), np.uint64)
    board, passable, frontier = np.empty(size, np.uint64), np.empty(size, np.uint64), np.zeros(size, np.uint64)
    twice, stack, listed = np.empty(size, np.uint64), np.empty(size, np.int64), np.zeros(size, np.bool_)
    nearest, mixers = np.empty(places.shape[1], np.float32), np.empty(size, np.uint64)
    for i in range(size):
        mixers[i] = (at(i + 1) * at(0x9E3779B97F4A7C15)) ** at(3) | _ONE
    for n in range(len(parents)):
        _copy(states[parents[n]], board)
        _copy(boards.unguarded, passable)
        _remove(passable, masks.words, masks.offsets, held[n])
        _spread(board, frontiers[parents[n]], passable, boards.floor, boards.stride, stack, listed)
        _remove(board, masks.words, masks.offsets, ends[n])
        measures[n, AREA], hashed = _area(board), at(0)
        for i in range(size):
            hashed += (board[at(i)] ^ board[at(i)] >> at(29)) * mixers[at(i)]
        hashes[n] = hashed
        if releasing:
            _find_frontier(board, boards.floor, boards.unguarded, boards.stride, frontier)
            _release(frontier, masks.words, masks.offsets, ends[n], passable, twice)
            measures[n, FRONTIER] = _area(frontier)
            for guard in ends[n]:
                measures[n, GUARDS] += guard >= 0
        else:
            _measure_distances(board, boards.stride, distances, places[n], nearest, measures[n])
        if len(kept):
            _copy(board, kept[n])
    return measures, hashes
