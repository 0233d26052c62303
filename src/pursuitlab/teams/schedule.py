"""When a team works out the assignment afresh."""

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.assignment.strategies import settle_unreachable
from pursuitlab.tracking.game import Game


class StandingAssignment:
    """Holds an assignment for `game.reassign_every` steps, or until someone enters or leaves the chase."""

    def __init__(self, game: Game) -> None:
        self._game = game
        self._targets = [-1] * game.pursuer_count
        self._players: tuple[list[int], list[int]] | None = None
        self._age = 0

    def update(self, pursuers: list[int], evaders: list[int], times: Floats) -> Ints:
        """Each of all pursuers' evader or -1, given the sampled travel times between those listed."""
        self._age += 1
        if self._age >= self._game.reassign_every or self._players != (pursuers, evaders):
            self._players, self._age = (pursuers, evaders), 0
            names, columns = [*evaders, -1], np.asarray(self._game.assign(settle_unreachable(times))).tolist()
            self._targets = [-1] * len(self._targets)
            for pursuer, column in zip(pursuers, columns, strict=True):
                self._targets[pursuer] = names[column]
        return np.array(self._targets)
