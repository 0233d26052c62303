"""Planning a certain sweep: first one that cannot fail, then with fewer robots, then shorter."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count

import numpy as np

from pursuitlab.arrays import Ints
from pursuitlab.clearing.guards import guarded_sweep
from pursuitlab.clearing.lockstep import Weights, lockstep_sweep
from pursuitlab.clearing.paths import without_pauses
from pursuitlab.clearing.roadmap import Roadmap
from pursuitlab.clearing.rule import longest_moves
from pursuitlab.clearing.shorten import Shortener
from pursuitlab.clearing.views import Views

Progress = Callable[[int, int, int], None]
"""Told the work done, the work allowed, and the robots of the best sweep so far."""

# Moves tried, at an effort of 1.
_FREEING = 5_000_000
_REPLANNING = 1_000_000
_SHORTENING = 500_000
_MOST_SHORTENING = 10  # effort; any more goes to freeing robots
_VIEWPOINTS = 800
_MOST_POSES = 5000
_MOST_IN_LOCKSTEP = 8  # robots; a larger team is left to the guards' search
_WIDEST = 2000


class _OutOfWork(Exception):
    pass


def roadmap_for(views: Views) -> Roadmap:
    cells, reach = int(views.floor.drivable.sum()), views.floor.sight.reach
    fine = min(math.ceil(math.sqrt(cells / _VIEWPOINTS)), int(reach / 4))
    poses = cells * (1 if views.headings == 1 else 2 * views.headings)  # half of the viewpoints are then by walls
    return Roadmap(views, max(1, fine, math.ceil(math.sqrt(poses / _MOST_POSES))))


class SweepPlanner:
    """`poses` is the best sweep so far, as (ticks + 1, robots). It can be taken at any time, even after Ctrl-C."""

    def __init__(self, roadmap: Roadmap, effort: float, progress: Progress | None = None) -> None:
        self._roadmap, self._effort, self._progress = roadmap, effort, progress
        self._rng = np.random.default_rng(0)
        self._scale = min(1.0, len(roadmap.poses) / 400)  # a small floor has few things to try
        self._done, self._limit = 0.0, math.inf
        self._total = self._scale * (effort * _FREEING + min(effort, _MOST_SHORTENING) * (_REPLANNING + _SHORTENING))
        fall_back = guarded_sweep(roadmap, None, 1, 0, lambda work: None)
        assert fall_back is not None
        self.poses: Ints = without_pauses(fall_back)
        self._spend(0)

    @property
    def robots(self) -> int:
        return int(self.poses.shape[1])

    def team_of(self, robots: int) -> Ints:
        """The poses, with any further robots left standing at the start."""
        return np.pad(self.poses, ((0, 0), (0, robots - self.robots)), constant_values=self.poses[0, 0])

    def free_robots(self, wanted: int) -> None:
        """Look for a sweep with one robot fewer, again and again, with a wider beam after each failure."""
        failures = 0
        with self._allowance(self._effort * _FREEING):
            while self.robots > max(1, wanted):
                found = self._attempt(self.robots - 1, failures)
                failures = failures + 1 if found is None else 0
                self.poses = self.poses if found is None else without_pauses(found)

    def shorten(self, robots: int) -> None:
        """For a team of that many, which is at least the present one."""
        effort, self.poses = min(self._effort, _MOST_SHORTENING), self.team_of(robots)
        with self._allowance(effort * _REPLANNING * (robots <= 3 * _MOST_IN_LOCKSTEP)):
            for attempt in count():
                width = min(_WIDEST, int(20 * 1.4**attempt))
                found = lockstep_sweep(self._roadmap, robots, width, self._weights(robots), self._spend)
                if found is not None and self._length(found) < self._length(self.poses):
                    self.poses = without_pauses(found)
        shortener = Shortener(self._roadmap.views, self.poses, self._rng, self._spend)
        with self._allowance(effort * _SHORTENING):
            while True:
                self.poses = shortener.poses
                shortener.try_once()

    def _attempt(self, robots: int, failures: int) -> Ints | None:
        """The two searches take turns. The guards' does better with a large team, and so gets more of them."""
        in_lockstep = failures % 3 > 0 if robots <= 3 else failures % 4 == 3 and robots <= _MOST_IN_LOCKSTEP
        if in_lockstep:
            width = min(_WIDEST, int(120 / robots * 1.5 ** min(failures, 20)))
            return lockstep_sweep(self._roadmap, robots, width, self._weights(robots), self._spend)
        width = min(_WIDEST, int(4 * 1.5 ** min(failures, 20)))
        return guarded_sweep(self._roadmap, robots, width, int(self._rng.integers(1 << 32)), self._spend)

    def _weights(self, robots: int) -> Weights:
        """Each attempt judges a little differently. A small team needs a varied beam most, as it has few ways on."""
        usual = [1.5, 0.1, 0.2, 0.003, 70, 0.25] if robots <= 2 else [3, 0.8, 0.5, 0.02, 5, 0.3]
        area, total, furthest, idle, crowding, revisit = usual * 2 ** self._rng.uniform(-0.7, 0.7, len(usual))
        return Weights(area, total, furthest, idle, crowding, revisit, int(self._rng.integers(3, 6)))

    def _length(self, poses: Ints) -> float:
        views = self._roadmap.views
        return float(longest_moves(views.floor.graph, poses // views.headings).sum())

    @contextmanager
    def _allowance(self, work: float) -> Iterator[None]:
        """End the block when it has done that much."""
        limit = self._limit = self._done + self._scale * work
        try:
            with suppress(_OutOfWork):
                yield
        finally:
            self._done, self._limit = (limit if limit < math.inf else self._done), math.inf

    def _spend(self, work: float) -> None:
        self._done += work
        if self._progress:
            total = self._total if self._total < math.inf else 0
            self._progress(int(min(self._done, total or math.inf)), int(total), self.robots)
        if self._done > self._limit:
            raise _OutOfWork
