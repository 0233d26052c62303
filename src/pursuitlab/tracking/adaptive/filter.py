"""The adaptive filter's state, and how it moves and is weighed. `motion_modes.py` describes its modes."""

from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.elementary import exp
from pursuitlab.compute.jit import inline, kernel
from pursuitlab.fields.graph import ALL_EXITS, CellGraph
from pursuitlab.tracking.adaptive.motion_modes import (
    FLEEING,
    HEADINGS,
    MODES,
    RINGS,
    STANDING,
    STYLES,
    SWITCH,
    WANDERING,
    MotionModes,
)
from pursuitlab.tracking.belief import Belief

PRUNE = 1e-9  # cells with less mass are dropped
_TINY = 1e-24  # a cell with less is not moved on, and a mode with less is emptied: subnormal floats are slow


class Track(NamedTuple):
    cells: Ints  # (n,) ascending
    modes: Floats  # (n, MODES) float32: the chance of each mode, given the cell
    mass: Floats  # (n,) summing to one

    @classmethod
    def uniform(cls, cells: Ints, first: Floats) -> "Track":
        return cls(np.array(cells, np.int32), np.tile(first, (len(cells), 1)), np.full(len(cells), 1 / len(cells)))

    def belief(self) -> Belief:
        return Belief(self.cells, self.mass)


class Flow(NamedTuple):
    """How one step carried the mass of each earlier cell by each of `MOVES`."""

    mass: Floats  # (earlier cells, 9)
    rows: Ints  # (earlier cells, 9): where in the new track it went


def predict(track: Track, graph: CellGraph, best: Ints, gaits: MotionModes) -> tuple[Track, Flow]:
    """One step of motion. `best` is (STYLES, track's cells): the move that would suit each style of flight best."""
    cells, rows = _reach(track.cells, graph.neighbours)
    modes, mass, flow = _move(track.modes, track.mass, graph.exits[track.cells], rows, len(cells), best, *gaits)
    return Track(cells, modes, mass), Flow(flow, rows)


def weigh(track: Track, log_likelihood: Floats) -> tuple[Track, Ints, float]:
    """Bayes' rule, for a log-likelihood at each of the track's cells. Also the rows kept, and the log-evidence."""
    mass, evidence = posterior(track.mass, np.asarray(log_likelihood, float))
    kept = np.flatnonzero(mass > PRUNE)
    if len(kept) == len(mass):
        return Track(track.cells, track.modes, mass), kept, evidence
    return Track(track.cells[kept], track.modes[kept], mass[kept] / mass[kept].sum()), kept, evidence


def mix(first: Track, second: Track, share: float, size: int) -> tuple[Track, Floats]:
    """`share` of the second track and the rest of the first. Also the part of each new cell that is the second's."""
    ours, theirs = (1 - share) * first.belief().dense(size), share * second.belief().dense(size)
    cells = np.flatnonzero(ours + theirs).astype(np.int32)
    mass = (ours + theirs)[cells]
    part = theirs[cells] / mass
    return Track(cells, blend(cells, part, (first.cells, first.modes), (second.cells, second.modes)), mass), part


def blend(cells: Ints, part: Floats, first: tuple[Ints, Floats], second: tuple[Ints, Floats]) -> Floats:
    """Two (cells, rows) tables as one over `cells`, with `part` of each row from the second."""
    rows = np.zeros((len(cells), first[1].shape[1]), np.float32)
    for (own_cells, own_rows), share in ((first, 1 - part), (second, part)):
        held = np.isin(own_cells, cells)
        where = np.searchsorted(cells, own_cells[held])
        rows[where] += share[where, None] * own_rows[held]
    return rows


@kernel
def modes_for(wanted: Ints, cells: Ints, modes: Floats, first: Floats) -> Floats:
    """The modes in some ascending cells; `first` in any that the track does not hold."""
    found, index = np.empty((len(wanted), len(first)), np.float32), 0
    for place, cell in enumerate(wanted):
        while index < len(cells) - 1 and cells[index] < cell:
            index += 1
        held = modes[index] if cells[index] == cell and modes[index, -1] + modes[index, -2] > 0 else first
        for mode in range(len(first)):
            found[place, mode] = held[mode]
    return found


@kernel
def best_moves(cells: Ints, neighbours: Ints, appeal: Floats) -> Ints:
    """For each cell, the first of `MOVES` that leads to the most appealing one."""
    best = np.zeros(len(cells), np.uint8)
    for index, cell in enumerate(cells):
        top = appeal[cell]
        for move in range(1, 9):
            if neighbours[cell, move] >= 0 and appeal[neighbours[cell, move]] > top:
                best[index], top = move, appeal[neighbours[cell, move]]
    return best


@kernel
def posterior(prior: Floats, log_likelihood: Floats) -> tuple[Floats, float]:
    """The normalised product, and the log of what it was divided by."""
    top, mass = -1e300, np.empty(len(prior))
    for index in range(len(prior)):
        if log_likelihood[index] > top and prior[index] > _TINY:
            top = log_likelihood[index]
    for index in range(len(prior)):
        mass[index] = prior[index] * exp(min(0.0, log_likelihood[index] - top))
    total = 0.0
    for index in range(len(prior)):
        total += mass[index]
    for index in range(len(prior)):
        mass[index] /= total
    return mass, top + np.log(total)


@kernel
def _reach(cells: Ints, neighbours: Ints) -> tuple[Ints, Ints]:
    """The cells that one move can lead to, and for each cell and move the row of its result; a forbidden one stays."""
    slot = np.zeros(len(neighbours) + 1, np.int32)
    for cell in cells:
        for move in range(9):
            slot[neighbours[at(cell), move]] = 1
    reached, count = np.empty(len(neighbours) + 1, np.int32), 0
    for cell in range(len(neighbours)):
        reached[at(count)], slot[cell], count = cell, count, count + slot[cell]
    rows = np.empty((len(cells), 9), np.int32)
    for index, cell in enumerate(cells):
        for move in range(9):
            rows[index, move] = slot[at(neighbours[cell, move] if neighbours[cell, move] >= 0 else cell)]
    return reached[:count], rows


@inline
def _change_modes(here: Floats, changed: Floats, sums: Floats, rates: Floats) -> None:
    """Cruising targets veer, turn and change pace. Standing is the pace below the slowest."""
    veer, turn, pace = rates[0], rates[1], rates[2]
    keep, side = (float32(1) - veer) * (float32(1) - turn), float32(0.5) * veer * (float32(1) - turn)
    for ring in range(RINGS):
        start, total = ring * HEADINGS, float32(0)
        for k in range(HEADINGS):
            total += here[start + k]
        sums[ring], anywhere = total, turn * total * float32(1 / HEADINGS)
        for k in range(HEADINGS):
            beside = here[start + (k + 1) % HEADINGS] + here[start + (k + HEADINGS - 1) % HEADINGS]
            changed[start + k] = keep * here[start + k] + side * beside + anywhere
    # One that stands sets off more rarely than one that creeps stops, since it may be there for good.
    setting_off = float32(0.2) * pace * here[STANDING]
    for k in range(HEADINGS):
        slow, middle, fast = changed[k], changed[HEADINGS + k], changed[2 * HEADINGS + k]
        here[k] = slow + pace * (middle - float32(1.5) * slow) + setting_off * float32(1 / HEADINGS)
        here[HEADINGS + k] = middle + pace * (slow + fast - float32(2) * middle)
        here[2 * HEADINGS + k] = fast + pace * (middle - fast)
    here[STANDING] += float32(0.5) * pace * sums[0] - setting_off


@kernel
def _move(
    modes: Floats,
    mass: Floats,
    exits: Ints,
    rows: Ints,
    count: int,
    best: Ints,
    first: Floats,
    rates: Floats,
    strides: Floats,
    detours: Ints,
    weights: Floats,
    scales: Floats,
) -> tuple[Floats, Floats, Floats]:
    moved, flow = np.zeros((count, MODES), np.float32), np.zeros((len(mass), 9), np.float32)
    here, spare, sums = np.empty(MODES, np.float32), np.empty(FLEEING, np.float32), np.empty(RINGS, np.float32)
    onward, lanes = np.empty(9, np.float32), np.empty(HEADINGS, np.float32)
    for index in range(len(mass)):
        if mass[index] < _TINY:
            continue
        pattern = exits[index]
        kept, redrawn = float32((1 - SWITCH) * mass[index]), float32(SWITCH * mass[index])
        for mode in range(MODES):
            here[mode] = kept * modes[index, mode] + redrawn * first[mode]
        _change_modes(here, spare, sums, rates)
        if pattern != ALL_EXITS:
            for mode in range(FLEEING):
                spare[mode], here[mode] = float32(0.5) * here[mode], 0
            for mode in range(FLEEING):
                heading = mode % HEADINGS
                here[mode - heading + detours[pattern, heading, 0]] += spare[mode]
                here[mode - heading + detours[pattern, heading, 1]] += spare[mode]
        options = 1
        for move in range(8):
            options += pattern >> move & 1
        for move in range(9):
            if move and pattern and not pattern >> (move - 1) & 1:
                continue
            row = at(rows[index, move])
            for mode in range(FLEEING):
                spare[mode] = here[mode] * strides[move, mode]
            for mode in range(FLEEING):
                moved[row, mode] += spare[mode]
            for k in range(HEADINGS):
                lanes[k] = spare[k] + spare[HEADINGS + k] + spare[2 * HEADINGS + k]
            for k in range(4):
                lanes[k] = (lanes[k] + lanes[4 + k]) + (lanes[8 + k] + lanes[12 + k])
            wandering = here[WANDERING] / float32(options) if pattern or not move else float32(0)
            moved[row, WANDERING] += wandering
            flow[index, move] = (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]) + wandering
        for style in range(STYLES):
            start, ideal, in_the_open = FLEEING + 9 * style, at(best[style, index]), at(pattern == ALL_EXITS)
            for move in range(9):
                onward[move] = 0
            for last in range(9):
                share = here[start + last] * scales[style, pattern, ideal, last]
                for move in range(9):
                    onward[move] += share * weights[style, in_the_open, ideal, last, move]
            for move in range(9):
                if not move or pattern >> (move - 1) & 1:
                    moved[at(rows[index, move]), start + move] += onward[move]
                    flow[index, move] += onward[move]
        moved[at(rows[index, 0]), STANDING] += here[STANDING]
        flow[index, 0] += here[STANDING]
    total = np.zeros(count)
    for index in range(len(mass)):
        for move in range(9):
            total[at(rows[index, move])] += flow[index, move]
    for index in range(count):
        scale = float32(1 / max(total[index], 1e-37))
        for mode in range(MODES):
            share = moved[index, mode] * scale
            moved[index, mode] = share if share > float32(1e-9) else float32(0)
    return moved, total, flow
