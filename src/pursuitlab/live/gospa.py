"""Scoring several estimates against several truths, with no names to go by."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

CUT_OFF = 1.0  # metres
Point = Sequence[float]


class Gospa:
    """GOSPA of order 1 and alpha 2 (Rahmathullah, Garcia-Fernandez and Svensson, 2017), as a mean over the frames.

    A pair costs its distance, up to the cut-off, and a missed truth or a false estimate costs half the cut-off.
    """

    def __init__(self) -> None:
        self.frames = self.missed = self.false = self.switches = 0
        self._distance = 0.0
        self._partners: dict[Hashable, Hashable] = {}

    def add(self, estimates: Mapping[Any, Point], truths: Mapping[Any, Point]) -> dict[Any, Any]:
        """Gives each matched estimate's truth, by their keys."""
        apart = np.array([[math.dist(a, b) for b in truths.values()] for a in estimates.values()])
        apart, ours, theirs = apart.reshape(len(estimates), len(truths)), list(estimates), list(truths)
        pairs = [pair for pair in zip(*linear_sum_assignment(np.minimum(apart, CUT_OFF))) if apart[pair] < CUT_OFF]
        self.frames, self._distance = self.frames + 1, self._distance + sum(float(apart[pair]) for pair in pairs)
        self.missed, self.false = self.missed + len(truths) - len(pairs), self.false + len(estimates) - len(pairs)
        for row, column in pairs:
            self.switches += self._partners.get(theirs[column], ours[row]) != ours[row]
            self._partners[theirs[column]] = ours[row]
        return {ours[row]: theirs[column] for row, column in pairs}

    @property
    def mean(self) -> float:
        return (self._distance + CUT_OFF / 2 * (self.missed + self.false)) / max(1, self.frames)

    def summary(self) -> dict[str, float | int]:
        return {
            "gospa": self.mean,
            "missed_rows": self.missed,
            "false_rows": self.false,
            "identity_switches": self.switches,
        }
