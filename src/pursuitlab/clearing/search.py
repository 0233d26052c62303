"""What the two searches share: trying many moves at once, and choosing those to go on from."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.clearing import bitboard
from pursuitlab.clearing.roadmap import Roadmap
from pursuitlab.compute.threads import run_all

Spend = Callable[[float], None]
"""Told of work as it is done, in moves tried. Counting work and not time makes plans the same on any machine."""

_BATCH = 256


class Beam:
    """Some boards of contamination, and the means to try moves from them."""

    def __init__(self, roadmap: Roadmap, releasing: bool, spend: Spend) -> None:
        self._roadmap, self._releasing, self._spend = roadmap, releasing, spend
        self._set(roadmap.views.boards.unguarded[None].copy())
        start = np.array([[roadmap.start]])
        self.advance(np.zeros(1, int), start, start.copy())

    def measure(self, parents: Ints, held: Ints, ends: Ints) -> tuple[Floats, Ints]:
        """As `bitboard.try_moves`."""
        return self._try(parents, held, ends, self.states[:0])

    def advance(self, parents: Ints, held: Ints, ends: Ints) -> None:
        """Replace the boards by those after some moves."""
        states = np.empty((len(parents), self.states.shape[1]), np.uint64)
        self._try(parents, held, ends, states)
        self._set(states)

    def _set(self, states: Ints) -> None:
        self.states, self.frontiers = states, bitboard.frontiers_of(states, self._roadmap.views.boards)

    def _try(self, parents: Ints, held: Ints, ends: Ints, kept: Ints) -> tuple[Floats, Ints]:
        roadmap, places = self._roadmap, ends // self._roadmap.views.headings
        job = partial(bitboard.try_moves, self.states, self.frontiers, roadmap.views.boards, roadmap.masks)
        jobs = [
            partial(job, parents[at], held[at], ends[at], roadmap.to_blocks, places[at], self._releasing, kept[at])
            for at in (slice(first, first + _BATCH) for first in range(0, max(1, len(parents)), _BATCH))
        ]
        measures, hashes = zip(*run_all(jobs, roadmap.views.floor.graph.size))
        self._spend(_BATCH / 4 + len(parents) * (1 + ends.shape[1] / 8) * (1 + self._releasing))
        return np.concatenate(measures), np.concatenate(hashes)


def team_keys(labels: Ints) -> Ints:
    """A hash of each row, whatever its order. A label of -1 adds nothing."""
    mixed = (labels + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray((mixed ^ mixed >> np.uint64(29)).sum(axis=1, dtype=np.uint64))


def best_of(scores: Floats, keys: Ints, groups: Ints, crowding: float, width: int) -> Ints:
    """The indices of the lowest finite scores, one for each key. Each better one in its group adds `crowding`."""
    order = np.argsort(scores, kind="stable")[: np.isfinite(scores).sum()]
    order = order[np.sort(np.unique(keys[order], return_index=True)[1])]
    order = order[np.argsort(groups[order], kind="stable")]
    better = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return order[np.argsort(scores[order] + crowding * better, kind="stable")[:width]]
