"""A beam search over where to post guards. With robots enough it cannot fail, however many loops the floor has.

The guards see the whole frontier of the contamination. A step posts a spare robot where it sees some contamination, or
moves a guard to the next viewpoint; then each guard that the frontier no longer needs becomes spare. A spare robot
can do no harm on its way, so the search need not follow it.
"""

from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Ints
from pursuitlab.clearing.bitboard import AREA, FRONTIER, GUARDS, overlaps
from pursuitlab.clearing.paths import side_by_side
from pursuitlab.clearing.roadmap import Roadmap
from pursuitlab.clearing.search import Beam, Spend, best_of, team_keys

_POSTS = 150  # tried from each state
_PATIENCE = 40  # steps without a new least area


class _Step(NamedTuple):
    """Rows of guards' nodes, with -1 for none."""

    parents: Ints
    held: Ints
    ends: Ints
    kept: Ints  # `ends` after the release


def guarded_sweep(roadmap: Roadmap, robots: int | None, width: int, seed: int, spend: Spend) -> Ints | None:
    """(ticks + 1, robots) poses for at most that many robots. With no limit, only postings are tried, and one works."""
    rng, beam = np.random.default_rng(seed), Beam(roadmap, True, spend)
    view = overlaps(roadmap.views.boards.unguarded, roadmap.masks, len(roadmap.poses)).mean() + 1
    guard_weight, frontier_weight = view * 2 ** rng.uniform(-2, 2), view**0.5 * 2 ** rng.uniform(-3, 0)
    guards, history, met, least, stalled = np.array([[roadmap.start]]), [], set[int](), np.inf, 0
    while beam.states.any(axis=1).all():
        parents, held, ends = _candidates(roadmap, beam, guards, robots, rng)
        spend(len(guards) * len(roadmap.poses) / 20)
        measures, hashes = beam.measure(parents, held, kept := ends.copy())
        keys = hashes + team_keys(kept)
        scores = measures[:, AREA] + guard_weight * measures[:, GUARDS] + frontier_weight * measures[:, FRONTIER]
        scores[[key in met for key in keys.tolist()]] = np.inf
        chosen = best_of(scores, keys, parents, guard_weight / 4, width)
        if not len(chosen) or stalled > _PATIENCE:
            return None
        met.update(keys[chosen].tolist())
        history.append(step := _Step(parents[chosen], held[chosen], ends[chosen], kept[chosen]))
        beam.advance(step.parents, step.held, step.ends.copy())
        guards = _packed(step.kept)
        stalled = 0 if measures[chosen, AREA].min() < least else stalled + 1
        least = min(least, measures[chosen, AREA].min())
    return _scheduled(roadmap, history, int(beam.states.any(axis=1).argmin()))


def _candidates(
    roadmap: Roadmap, beam: Beam, guards: Ints, robots: int | None, rng: np.random.Generator
) -> tuple[Ints, Ints, Ints]:
    """Each candidate's state, and the masks that it holds and ends with. The last column is for a posted robot."""
    parents, held, ends = [], [], []
    for state, team in enumerate(np.pad(guards, ((0, 0), (0, 1)), constant_values=-1)):
        posts = np.empty(0, int)
        if robots is None or (team >= 0).sum() < robots:
            gains = overlaps(beam.states[state], roadmap.masks, len(roadmap.poses))
            at_frontier = overlaps(beam.frontiers[state], roadmap.masks, len(roadmap.poses)) > 0
            posts = np.append(rng.permutation(np.flatnonzero(at_frontier & (gains > 0)))[:_POSTS], gains.argmax())
        movers, ways = np.nonzero((roadmap.targets[team, 1:] >= 0) & (team[:, None] >= 0) & (robots is not None))
        during, after = np.tile(team, (2, len(movers) + len(posts), 1))
        rows, moves = np.arange(len(movers)), (team[movers], ways + 1)
        during[rows, movers], after[rows, movers] = roadmap.held[moves], roadmap.targets[moves]
        after[len(movers) :, -1] = posts
        parents.append(np.full(len(after), state))
        held.append(during)
        ends.append(after)
    return np.concatenate(parents), np.concatenate(held), np.concatenate(ends)


def _packed(guards: Ints) -> Ints:
    """The same rows with the gaps closed."""
    order = np.argsort(guards < 0, axis=1, kind="stable")
    return np.take_along_axis(guards, order, axis=1)[:, : (guards >= 0).sum(axis=1).max()]


def _scheduled(roadmap: Roadmap, history: list[_Step], row: int) -> Ints:
    """Routes for the steps that led to a row. A spare robot sets out at once for the post that it will take."""
    steps = []
    for step in reversed(history):
        steps.append((step.ends[row].tolist(), step.kept[row].tolist()))
        row = step.parents[row]
    steps.reverse()
    robots = max((sum(node >= 0 for node in ends) for ends, _ in steps), default=1)
    routes, nodes = [[int(roadmap.poses[roadmap.start])] for _ in range(robots)], [roadmap.start] * robots
    headings, posted, now = roadmap.views.headings, [0], 0

    def drive(robot: int, node: int) -> None:
        routes[robot] += roadmap.path(nodes[robot], node)[1:].tolist()
        nodes[robot] = node

    for ends, kept in steps:
        for robot, node in zip(posted, ends):
            drive(robot, node)
        duties = dict(zip(posted, kept))
        if ends[-1] >= 0:
            away = roadmap.apart[ends[-1] // headings, np.array(nodes) // headings]
            spare = min(set(range(robots)) - set(posted), key=lambda robot: (len(routes[robot]) + away[robot], robot))
            drive(spare, ends[-1])
            duties[spare] = kept[-1]
        now = max([now, *(len(routes[robot]) for robot in duties)])
        for robot in duties:
            routes[robot] += routes[robot][-1:] * (now - len(routes[robot]))
        posted = [robot for robot, node in duties.items() if node >= 0]
    return side_by_side([np.array(route) for route in routes])
