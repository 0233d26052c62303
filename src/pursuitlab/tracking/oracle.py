"""Trackers that are handed the truth, for a bound on what better tracking could gain."""

from collections.abc import Callable

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game, Observation
from pursuitlab.tracking.paper import PursuerTracker


class OracleTracker:
    """For pursuers that are handed the truth: `truth()` gives the evaders' positions."""

    def __init__(self, game: Game, truth: Callable[[], Floats]) -> None:
        self._graph, self._truth = game.graph, truth
        self.beliefs: dict[int, Belief] = {}

    def update(self, observation: Observation) -> dict[int, Belief]:
        cells = self._graph.cells_at(self._truth())
        self.beliefs = {int(j): Belief.uniform(cells[j : j + 1]) for j in np.flatnonzero(~observation.captured)}
        return self.beliefs

    def expect(self, assignment: Ints) -> None:
        """The truth needs no motion model."""


class PursuerOracle(PursuerTracker):
    """For evaders in the worst case: `truth()` gives the pursuers' positions."""

    def __init__(self, game: Game, truth: Callable[[], Floats]) -> None:
        super().__init__(game)
        self._truth = truth

    def update(self, observation: Observation) -> dict[int, Belief]:
        graph, fields = self.game.graph, self.game.fields
        self.fields = {int(j): fields.around(observation.positions[j]) for j in np.flatnonzero(observation.active)}
        self.beliefs = {i: Belief.uniform(cell) for i, cell in enumerate(graph.cells_at(self._truth()[:, None]))}
        return self.beliefs
