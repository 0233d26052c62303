"""Scoring estimates against a log's truth, as they come."""

import math
from collections import deque
from dataclasses import dataclass, field

_LONGEST_GAP = 3.0  # seconds between two true positions, up to which the path between them is taken to be straight
_NEAR = 0.3  # seconds within which a true position stands for the present one


@dataclass
class Score:
    """Sums over the rows whose truth is known."""

    rows: int = 0
    distance: float = 0.0
    squares: float = 0.0
    covered: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(*(ours + theirs for ours, theirs in zip(vars(self).values(), vars(other).values())))

    def summary(self) -> dict[str, float | int | None]:
        if not self.rows:
            return {"scored_rows": 0, "mean_error": None, "rmse": None, "coverage95": None}
        figures = (self.distance / self.rows, math.sqrt(self.squares / self.rows), self.covered / self.rows)
        return {"scored_rows": self.rows} | dict(zip(("mean_error", "rmse", "coverage95"), figures))


@dataclass
class Scorer:
    """For one target. An estimate waits for the next true position, and is scored against the path between the two."""

    score: Score = field(default_factory=Score)
    latest: tuple[float, float, float] | None = None  # the time, x and y of the last true position
    _waiting: deque[tuple[float, float, float, float]] = field(default_factory=deque)

    def estimate(self, time: float, x: float, y: float, radius: float) -> None:
        self._waiting.append((time, x, y, radius))
        while self._waiting[0][0] < time - _LONGEST_GAP:
            self._settle(None)

    def truth(self, time: float, x: float, y: float) -> None:
        while self._waiting and self._waiting[0][0] <= time:
            self._settle((time, x, y))
        self.latest = time, x, y

    def finish(self) -> Score:
        while self._waiting:
            self._settle(None)
        return self.score

    def _settle(self, after: tuple[float, float, float] | None) -> None:
        (time, x, y, radius), before = self._waiting.popleft(), self.latest
        if before and after and before[0] <= time and 0 < after[0] - before[0] <= _LONGEST_GAP:
            share = (time - before[0]) / (after[0] - before[0])
            truth = [start + share * (end - start) for start, end in zip(before[1:], after[1:])]
        elif near := [known for known in (before, after) if known and abs(known[0] - time) <= _NEAR]:
            truth = list(near[0][1:])
        else:
            return
        error = math.dist((x, y), truth)
        self.score += Score(1, error, error * error, error <= radius)
