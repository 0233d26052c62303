"""A filter whose state is the evader's cell and what it is doing.

Equation 8 treats an evader's mistakes as fresh noise at each step. But they come from its own beliefs about the
pursuers, which stay wrong in the same way for many steps. So here the state holds the last move, and the next one
depends both on that and on the move that would truly be best. Two more modes cover evaders that wander or stand, and
the signals alone decide between the modes.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.elementary import exp
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.graph import ALL_EXITS, CellGraph
from pursuitlab.fields.intrinsics import mix
from pursuitlab.tracking.bayes import evidence_anywhere, rows_for
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.flee_model import move_weights
from pursuitlab.tracking.game import Game
from pursuitlab.tracking.markov import MarkovTracker
from pursuitlab.tracking.motion import with_spare_cell

MODES = 11  # fleeing, with each of the nine `MOVES` as the last; then wandering; then standing
_WANDERING = 9
_STANDING = 10
FIRST_MODES = np.array([0.1] * 9 + [0.05, 0.05], np.float32)
SWITCH = 0.002  # the chance in one step that an evader takes up a new mode, drawn from FIRST_MODES
PRUNE = 1e-9
_JUMP = 1e-6  # the chance in one step that the track is simply wrong


class Track(NamedTuple):
    cells: Ints  # (n,) ascending
    mass: Floats  # (n, MODES) float32, summing to one

    @classmethod
    def uniform(cls, cells: Ints) -> "Track":
        return cls(np.array(cells, np.int32), np.tile(FIRST_MODES / float32(len(cells)), (len(cells), 1)))

    def belief(self) -> Belief:
        return Belief(self.cells, _marginal(self.mass))


class Update(NamedTuple):
    track: Track
    lost: float  # the probability, not yet put back on the map, that the evader is somewhere else altogether
    reseeded: bool


def predict(track: Track, graph: CellGraph, appeal: Floats) -> Track:
    """One step of motion. `appeal` is tau + epsilon at every cell."""
    return Track(*_move(*track, graph.neighbours, graph.exits, with_spare_cell(appeal), *_tables()))


def correct(prior: Track, log_likelihood: Floats, anywhere: Ints, lost: float = 0.0) -> Update:
    """Bayes' rule, between the track and the standing chance that the evader is `anywhere`.

    That chance is carried as one number while it is slight, so the track stays sparse. Once the signals have raised
    it past one in a hundred, it is spread over the map, and so no evader is ever lost for good.
    """
    cells, mass, evidence = _weigh(*prior, log_likelihood, PRUNE)
    odds = (lost + _JUMP) * np.exp(min(50.0, evidence_anywhere(log_likelihood, anywhere) - evidence))
    if odds < 0.01:
        return Update(Track(cells, mass), float(odds), False)
    elsewhere = Track(*_weigh(*Track.uniform(anywhere), log_likelihood, 0.0)[:2])
    merged = np.zeros((len(log_likelihood), MODES), np.float32)
    merged[elsewhere.cells] = elsewhere.mass * (odds / (1 + odds))
    merged[cells] += mass / float32(1 + odds)
    held = np.flatnonzero(merged.any(axis=1)).astype(np.int32)
    return Update(Track(held, merged[held]), 0.0, True)


@cache
def _tables() -> tuple[Floats, Floats]:
    """Weights by (in the open, best move, last move, move), and one over their sum by (exits, best move, last move)."""
    weights = move_weights()
    allowed = (2 * np.arange(256)[:, None] + 1) >> np.arange(9) & 1
    sums = (weights[(np.arange(256) == ALL_EXITS).astype(int)] * allowed[:, None, None, :]).sum(axis=3)
    return np.pad(weights, [(0, 0)] * 3 + [(0, 16 - 9)]).astype(np.float32, order="C"), (1 / sums).astype(np.float32)


@kernel
def _marginal(mass: Floats) -> Floats:
    marginal = np.zeros(len(mass))
    for index in range(len(mass)):
        total = float32(0)
        for mode in range(MODES):
            total += mass[index, mode]
        marginal[index] = total
    return marginal / marginal.sum()


@kernel
def _move(
    cells: Ints, mass: Floats, neighbours: Ints, exits: Ints, appeal: Floats, weights: Floats, scales: Floats
) -> tuple[Ints, Floats]:
    slot = np.zeros(len(appeal), np.int32)  # of each cell in the result; forbidden moves lead to cell -1
    targets, spare = np.empty(9, np.uint64), np.uint32(len(appeal) - 1)
    for cell in cells:
        for move in range(9):
            slot[at(min(np.uint32(neighbours[at(cell), move]), spare))] = 1
    reached, count = np.empty(len(appeal), np.int32), 0
    for cell in range(len(appeal) - 1):
        reached[at(count)], slot[cell], count = cell, count, count + slot[cell]
    slot[-1] = count
    moved = np.zeros((count + 1, MODES), np.float32)
    here, onward = np.empty(MODES, np.float32), np.empty(16, np.float32)
    for index in range(len(cells)):
        cell, total = at(cells[index]), float32(0)
        for mode in range(MODES):
            total += mass[index, mode]
        for mode in range(MODES):
            here[mode] = float32(1 - SWITCH) * mass[index, mode] + float32(SWITCH) * total * FIRST_MODES[mode]
        best, top, options, targets[0] = 0, appeal[cell], 1, cell
        for move in range(1, 9):
            targets[move] = target = at(min(np.uint32(neighbours[cell, move]), spare))
            options += target != spare
            if appeal[target] > top:
                best, top = move, appeal[target]
        pattern, in_the_open = exits[cell], np.int64(exits[cell] == ALL_EXITS)
        for last in range(9):
            here[last] *= scales[pattern, at(best), last]
        mix(onward, here, weights, (9 * in_the_open + best) * 9 * 16)
        wandering = here[_WANDERING] / float32(options)
        for move in range(9):
            row = at(slot[targets[move]])
            moved[row, move] += onward[move]
            moved[row, _WANDERING] += wandering
        moved[at(slot[cell]), _STANDING] += here[_STANDING]
    return reached[:count], moved[:count]


@kernel
def _weigh(cells: Ints, prior: Floats, log_likelihood: Floats, prune: float) -> tuple[Ints, Floats, float]:
    """The posterior's cells and mass, and the log-evidence."""
    before, factor = _marginal(prior), np.empty(len(cells))
    top = -np.inf
    for index in range(len(cells)):
        factor[index] = log_likelihood[at(cells[index])]
        if factor[index] > top and before[index] > 1e-25:
            top = factor[index]
    for index in range(len(cells)):
        factor[index] = exp(min(0.0, factor[index] - top))
    total = np.sum(before * factor)
    kept, mass, count = np.empty(len(cells), np.int32), np.empty((len(cells), MODES), np.float32), 0
    for index in range(len(cells)):
        scale = factor[index] / total
        if before[index] * scale > max(prune, 1e-25):
            for mode in range(MODES):
                share = prior[index, mode] * float32(scale)
                mass[at(count), mode] = share if share > float32(1e-30) else float32(0)  # subnormal floats are slow
            kept[at(count)] = cells[index]
            count += 1
    return kept[:count], mass[:count], top + np.log(total)


class RobustTracker(MarkovTracker[Track]):
    """The pursuers' beliefs about the evaders, by this filter."""

    def __init__(self, game: Game) -> None:
        super().__init__(game, game.evader_priors)

    def _uniform(self, cells: Ints) -> Track:
        return Track.uniform(cells)

    def _predict(self, target: int, state: Track) -> Track:
        return predict(state, self.game.graph, self._appeal(target))

    def _with_other_evidence(self, log_likelihoods: Floats) -> Floats:
        return self._outside_capture_radii(log_likelihoods)

    def _correct(self, target: int, prior: Track, log_likelihood: Floats) -> Track:
        update = correct(prior, log_likelihood, self.anywhere(target), self._lost_odds[target])
        self._lost_odds[target] = update.lost
        if update.reseeded:
            self.reseeded.append(target)
        return update.track

    def _belief(self, state: Track) -> Belief:
        return state.belief()

    def _with_belief(self, state: Track, belief: Belief) -> Track:
        modes = rows_for(belief.cells, state.cells, state.mass, FIRST_MODES)
        return Track(belief.cells, modes * belief.mass[:, None].astype(np.float32))
