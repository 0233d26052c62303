"""When a team works out the assignment afresh."""

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.assignment.strategies import settle_unreachable
from pursuitlab.teams.protocol import Game


class StandingAssignment:
    """Holds an assignment for `game.reassign_every` steps, or until someone enters or leaves the chase."""

    def __init__(self, game: Game) -> None:
        self._game = game
        self._targets = np.full(game.pursuer_count, -1)
        self._players: tuple[list[int], list[int]] | None = None
        self._age = 0

    def update(self, pursuers: list[int], evaders: list[int], times: Floats) -> Ints:
        """Each of all pursuers' evader or -1, given the sampled travel times between those listed."""
        self._age += 1
        if self._age >= self._game.reassign_every or self._players != (pursuers, evaders):
            self._players, self._age = (pursuers, evaders), 0
            self._targets[:] = -1
            self._targets[pursuers] = np.array([*evaders, -1])[self._game.assign(settle_unreachable(times))]
        return self._targets.copy()
