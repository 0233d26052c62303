"""A beam search in which the whole team moves at once, from viewpoint to viewpoint. It finds short sweeps."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.clearing.bitboard import AREA, BLOCK, BLOCKS, FURTHEST, IDLE_DISTANCE, TOTAL_DISTANCE
from pursuitlab.clearing.paths import side_by_side
from pursuitlab.clearing.roadmap import Roadmap
from pursuitlab.clearing.search import Beam, Spend, best_of, team_keys


class Weights(NamedTuple):
    """How a state is judged. All terms are in cells of driving."""

    area: float  # for each strip of floor that is one cell deep and as wide as a robot's reach
    total_distance: float
    furthest: float
    idle: float
    crowding: float  # in moves, for each better state with its robots in the same zones
    revisit: float  # in moves, for each earlier step with robots in those zones
    zone: int  # viewpoints to a side


class _Moves(NamedTuple):
    """Candidates for one step. Robots that have not chosen yet stay."""

    parents: Ints
    held: Ints
    ends: Ints
    step: Floats  # the longest move
    judged: Floats  # how much seems left to do
    hashes: Ints

    def take(self, rows: Ints) -> "_Moves":
        return _Moves._make(column[rows] for column in self)


def lockstep_sweep(roadmap: Roadmap, robots: int, width: int, weights: Weights, spend: Spend) -> Ints | None:
    """(ticks + 1, robots) poses, or None if the search stalls."""
    return _Search(roadmap, robots, width, weights, spend).run()


class _Search:
    def __init__(self, roadmap: Roadmap, robots: int, width: int, weights: Weights, spend: Spend) -> None:
        self._roadmap, self._robots, self._width, self._weights = roadmap, robots, width, weights
        self._beam, floor = Beam(roadmap, False, spend), roadmap.views.floor
        cells, side = roadmap.poses // roadmap.views.headings, weights.zone * roadmap.spacing
        self._zones = floor.graph.y[cells].astype(int) // side * (1 << 16) + floor.graph.x[cells] // side
        self._reach = min(max(floor.sight.reach, 1.0), 2.0 * BLOCK * roadmap.spacing)
        self._met: set[int] = set()
        self._visits: Counter[int] = Counter()
        self._driven = np.zeros(1)

    def run(self) -> Ints | None:
        roadmap, nodes = self._roadmap, np.full((1, self._robots), self._roadmap.start)
        moves, history = self._tried(np.zeros(1, int), nodes, nodes, np.zeros(1)), []
        patience, least, stalled = 20 + 1.5 * roadmap.apart.max() / roadmap.spacing, np.inf, 0
        while stalled < patience:
            for robot in range(self._robots):
                moves = self._with_moves_of(robot, moves)
                if (clear := np.flatnonzero(moves.judged == 0)).size:
                    history.append(moves.take(clear[(self._driven[moves.parents] + moves.step)[clear].argmin()][None]))
                    return self._routes(history)
                moves = self._chosen(moves, last=robot == self._robots - 1)
            if not len(moves.parents):
                return None
            history.append(moves)
            self._beam.advance(moves.parents, moves.held, moves.ends)
            self._driven = self._driven[moves.parents] + moves.step
            self._met.update((moves.hashes + team_keys(moves.ends)).tolist())
            self._visits.update(set(team_keys(self._zones[moves.ends]).tolist()))
            stalled = 0 if moves.judged.min() < least - 1 else stalled + 1
            least = least if stalled else moves.judged.min()
            moves = moves._replace(parents=np.arange(len(moves.ends)), held=moves.ends, step=0 * moves.step)
        return None

    def _with_moves_of(self, robot: int, moves: _Moves) -> _Moves:
        roadmap, nodes = self._roadmap, moves.ends[:, robot]
        rows, ways = np.nonzero(roadmap.targets[nodes, 1:] >= 0)
        held, ends, chosen = moves.held[rows], moves.ends[rows], (nodes[rows], ways + 1)
        held[:, robot], ends[:, robot] = roadmap.held[chosen], roadmap.targets[chosen]
        tried = self._tried(moves.parents[rows], held, ends, np.maximum(moves.step[rows], roadmap.lengths[chosen]))
        return _Moves._make(map(np.concatenate, zip(moves, tried)))

    def _tried(self, parents: Ints, held: Ints, ends: Ints, step: Floats) -> _Moves:
        (measures, hashes), weights = self._beam.measure(parents, held, ends), self._weights
        strips = (measures[:, AREA] + BLOCK**2 * measures[:, BLOCKS]) / (2 * self._reach)
        spread = measures[:, TOTAL_DISTANCE] * BLOCK**2 / self._reach**2 / 4
        judged = weights.area * strips + weights.total_distance * spread
        judged += weights.furthest * measures[:, FURTHEST] + weights.idle * measures[:, IDLE_DISTANCE]
        return _Moves(parents, held, ends, step, judged, hashes)

    def _chosen(self, moves: _Moves, last: bool) -> _Moves:
        weights, spacing = self._weights, self._roadmap.spacing
        keys, zones = moves.hashes + team_keys(moves.ends), team_keys(self._zones[moves.ends])
        visits = np.array([self._visits.get(zone, 0) for zone in zones.tolist()])
        scores = self._driven[moves.parents] + np.maximum(moves.step, spacing) + moves.judged
        scores += weights.revisit * spacing * visits
        if last:
            scores[[key in self._met for key in keys.tolist()]] = np.inf
        else:
            keys = moves.hashes + team_keys(moves.held * self._robots + np.arange(self._robots))
        return moves.take(best_of(scores, keys, zones, weights.crowding * spacing, self._width))

    def _routes(self, history: list[_Moves]) -> Ints:
        teams, row = [], 0
        for moves in reversed(history):
            teams.append(moves.ends[row].tolist())
            row = moves.parents[row]
        teams = [[self._roadmap.start] * self._robots, *reversed(teams)]
        steps = [side_by_side([*map(self._roadmap.path, *pair)])[1:] for pair in pairwise(teams)]
        return np.concatenate([self._roadmap.poses[teams[0]][None], *steps])
