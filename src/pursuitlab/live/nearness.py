"""Whether being near a robot means being caught. It does in the simulator, and never on a real floor."""

from collections.abc import Mapping

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.fields.movement import slide_all
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game, Observation

_EXACT = 0.02  # cells: a simulated robot is this near to where its command put it
_AT_THE_RIM = 3.0  # cells beyond a capture radius, within which the rule is about to matter
_LIKELY = 0.25  # of a belief


class NearnessRule:
    """A planner may be fed a simulated episode, whose commands it must repeat, or real robots.

    So it starts with the simulator's rule. It drops that for good when someone is near a robot, unless the robots have
    been just where the simulator would have had them, a whole step apart, all along.
    """

    def __init__(self, game: Game, starts: Floats, simulated: bool) -> None:
        self._game, self._expected = game, starts
        self._holds, self.simulated = simulated and game.capture == "near", simulated

    def holds_for(self, observation: Observation, beliefs: Mapping[int, Belief]) -> bool:
        """`beliefs` are those from before the observation."""
        in_place = observation.active.all() and np.abs(observation.positions - self._expected).max(initial=0) < _EXACT
        self.simulated &= bool(in_place) and abs(observation.elapsed - 1) < 1e-3
        if self._holds and not self.simulated:
            self._holds = not self._is_anyone_near(observation, beliefs)
        return self._holds

    def note_commands(self, observation: Observation, moves: Floats) -> None:
        if self.simulated:
            speeds = np.maximum(np.hypot(*moves.T), self._game.speeds)
            allowed = moves * (self._game.speeds / speeds)[:, None]
            self._expected = slide_all(self._game.graph.padded_free, observation.positions, allowed)

    def _is_anyone_near(self, observation: Observation, beliefs: Mapping[int, Belief]) -> bool:
        robots = observation.positions[observation.active]
        radii = self._game.capture_radii[observation.active] + _AT_THE_RIM

        def near(places: Floats) -> np.ndarray:
            return (np.linalg.norm(places[:, None] - robots, axis=2) <= radii).any(axis=1)

        if any(near(look.positions).any() for look in observation.readings().looks if look is not None):
            return True
        graph = self._game.graph
        return any(belief.mass[near(graph.positions(belief.cells))].sum() > _LIKELY for belief in beliefs.values())
