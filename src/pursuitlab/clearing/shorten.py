"""Shortening a sweep by local search: try a shortcut, and keep it if the sweep is still certain."""

import numpy as np

from pursuitlab.arrays import Ints
from pursuitlab.clearing.bitboard import follow
from pursuitlab.clearing.paths import pose_path, side_by_side, without_pauses
from pursuitlab.clearing.rule import longest_moves
from pursuitlab.clearing.search import Spend
from pursuitlab.clearing.views import Views

_CHUNK = 24  # ticks that are followed between looks at the result
_TRAVEL = 0.05  # the weight of each robot's own driving, beside the sweep's length


class Shortener:
    """`poses` is always a certain sweep. Each of `_states` holds at least the contamination at its tick."""

    def __init__(self, views: Views, poses: Ints, rng: np.random.Generator, spend: Spend) -> None:
        self._views, self._graph, self._rng, self._spend = views, views.floor.graph, rng, spend
        self._states, self._areas = [views.boards.unguarded], np.full(len(poses) + 1, 1 << 40)
        self.poses = poses
        self._leeway = 0.1 * views.floor.sight.reach**2
        if not self._adopt_if_certain(np.concatenate([poses[:1], poses]), 0, 0):
            raise AssertionError("the planner's sweep is not certain")
        self.poses, self._states, self._areas = self.poses[1:], self._states[1:], self._areas[1:]
        self._cost = self._cost_of(self.poses)

    def try_once(self) -> None:
        rng, poses = self._rng, self.poses
        self._spend(40)
        if len(poses) < 2:
            return
        ticks = int(2 ** rng.uniform(1, 7))
        middle = int(rng.integers(len(poses)))
        first, last = max(0, middle - ticks // 2), min(len(poses) - 1, middle + (ticks + 1) // 2)
        kind, robot = rng.random(), int(rng.integers(poses.shape[1]))
        if kind < 0.3:
            tried = np.concatenate([poses[:first], self._straightened(poses[first], poses[last]), poses[last + 1 :]])
        else:
            route = self._rerouted(poses[:, robot], first, last, keep_time=kind < 0.75)
            tried = side_by_side([route if each == robot else poses[:, each] for each in range(poses.shape[1])])
        tried = without_pauses(tried)
        if self._cost_of(tried) > self._cost + 1e-9 or np.array_equal(tried, poses):
            return
        shared = min(len(tried), len(poses))
        same_start = np.append((tried[:shared] == poses[:shared]).all(axis=1), False).argmin()
        same_end = np.append((tried[::-1][:shared] == poses[::-1][:shared]).all(axis=1), False).argmin()
        self._adopt_if_certain(tried, int(same_start) - 1, int(same_end))

    def _cost_of(self, poses: Ints) -> float:
        cells = poses // self._views.headings
        dx, dy = np.diff(self._graph.x[cells], axis=0), np.diff(self._graph.y[cells], axis=0)
        turns = np.count_nonzero(np.diff(poses % self._views.headings, axis=0))
        travel = np.sqrt(dx * dx + dy * dy).sum() + turns
        return float(longest_moves(self._graph, cells).sum() + _TRAVEL * travel)

    def _rerouted(self, route: Ints, first: int, last: int, keep_time: bool) -> Ints:
        """One robot goes straight between two ticks, and then either waits for its time or goes on early."""
        if last == len(route) - 1 and self._rng.random() < 0.5:
            return route[: first + 1]
        way = pose_path(self._graph, self._views.headings, route[first], route[last])
        spare = max(0, last - first + 1 - len(way))
        waits = spare if keep_time else int(self._rng.integers(spare + 1)) * int(self._rng.integers(2))
        before = waits * int(self._rng.integers(2))
        return np.concatenate([route[:first], np.pad(way, (before, waits - before), "edge"), route[last + 1 :]])

    def _straightened(self, starts: Ints, goals: Ints) -> Ints:
        """All go straight. A tick is as long as its longest move, so those with time to spare avoid diagonals."""
        headings, graph = self._views.headings, self._graph
        ways = [pose_path(graph, headings, start, goal) for start, goal in zip(starts.tolist(), goals.tolist())]
        ticks = max(map(len, ways)) - 1
        return side_by_side([self._in_step(way, ticks) for way in ways])

    def _in_step(self, way: Ints, ticks: int) -> Ints:
        """The same trip with its diagonal moves first, and as few of them as the time allows, if no wall is met."""
        headings, graph = self._views.headings, self._graph
        start, goal = way[0] // headings, way[-1] // headings
        dx, dy = int(graph.x[goal] - graph.x[start]), int(graph.y[goal] - graph.y[start])
        diagonals = max(0, abs(dx) + abs(dy) - ticks)
        tick = np.arange(max(len(way), abs(dx) + abs(dy) - diagonals + 1))
        straights = (tick - diagonals).clip(0, abs(dx) + abs(dy) - 2 * diagonals)
        along_x = np.rint(straights * (abs(dx) - diagonals) / max(1, straights[-1])).astype(int)
        x = graph.x[start] + np.sign(dx) * (np.minimum(tick, diagonals) + along_x)
        y = graph.y[start] + np.sign(dy) * (np.minimum(tick, diagonals) + straights - along_x)
        cells = graph.number[y, x]
        if (cells < 0).any() or not (graph.neighbours[cells[:-1]] == cells[1:, None]).any(axis=1).all():
            return way
        return cells.astype(np.int64) * headings + way[np.minimum(tick, len(way) - 1)] % headings

    def _adopt_if_certain(self, tried: Ints, tick: int, same_end: int) -> bool:
        """`tried` is the same as now up to `tick`, and in its last `same_end` rows."""
        states, areas = self._states[: tick + 1], [self._areas[: tick + 1]]
        shift = len(self._areas) - len(tried)
        while tick < len(tried) - 1 and areas[-1][-1]:
            masks, which = self._views.of(tried[tick : tick + _CHUNK + 1])
            new_states, new_areas = follow(states[-1], self._views.boards, masks, which)
            self._spend(20 + len(new_areas) * (1 + tried.shape[1] / 8))
            count = int(new_areas.argmin()) + 1 if not new_areas.all() else len(new_areas)
            states += [state.copy() for state in new_states[:count]]
            areas.append(new_areas[:count])
            tick += count
            if not areas[-1][-1]:
                break
            if tick >= len(tried) - same_end and not (states[-1] & ~self._states[tick + shift]).any():
                states += self._states[tick + shift + 1 :]
                areas.append(self._areas[tick + shift + 1 :])
                break
            if areas[-1][-1] > self._areas[max(0, tick - 3 * _CHUNK) :][: 6 * _CHUNK].max(initial=0) + self._leeway:
                return False
        if np.concatenate(areas)[-1]:
            return False
        self.poses, self._states, self._areas = tried[: len(states)], states, np.concatenate(areas)
        self._cost = self._cost_of(self.poses)
        return True
