"""An evader that plans where to run."""

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.graph import PACE
from pursuitlab.teams.evaders.paper import PaperEvaders
from pursuitlab.tracking.game import Game
from pursuitlab.tracking.paper import PursuerTracker

_MEMORY = 0.75  # the weight of earlier steps' samples in the value of a refuge
_BUSY = 1.3  # a pursuer that is thought to be after someone else takes this many times as long


class LookaheadEvaders(PaperEvaders):
    """Each evader runs for the refuge where it expects to last longest.

    A pursuer is the faster, so an evader that would beat it to a cell cannot be cut off on the way there. Such a
    refuge is worth the time that the first pursuer needs to reach it. Values are averaged over fresh samples of the
    pursuers' cells from step to step, which weighs the beliefs at the cost of one sample a step.
    """

    def __init__(self, game: Game, rng: np.random.Generator, tracker: PursuerTracker | None = None) -> None:
        super().__init__(game, rng, tracker)
        self._values: dict[int, Floats] = {}

    def _choose(self, evader: int, targets: Ints, samples: Ints) -> int:
        game, field = self._game, self.tracker.fields[evader]
        arrival = np.full(game.graph.size, np.inf, np.float32)
        for pursuer, cell in enumerate(samples[:, 0]):
            pace = game.speeds[pursuer] / (1 if targets[pursuer] == evader else _BUSY)
            _lower_to_arrival_times(arrival, game.fields.geodesic(cell).distance, pace, game.capture_radii[pursuer])
        values = self._values.setdefault(evader, np.zeros(game.graph.size, np.float32))
        refuge = _revalue(values, arrival, field.distance)
        options = game.graph.neighbours[field.source]
        allowed = np.flatnonzero(options >= 0)
        return int(allowed[game.fields.geodesic(refuge).distance[options[allowed]].argmin()])


@kernel
def _lower_to_arrival_times(arrival: Floats, distance: Floats, speed: float, capture_radius: float) -> None:
    for cell in range(len(arrival)):
        arrival[cell] = min(arrival[cell], max(0.0, distance[cell] - capture_radius) / speed)


@kernel
def _revalue(values: Floats, arrival: Floats, distance: Floats) -> int:
    """Blend in one sample's values, and return the best cell. One that a pursuer reaches first soon loses its worth."""
    for cell in range(len(values)):
        threat = min(arrival[cell], 1e6)
        margin = min(1.0, (threat + 1) / (distance[cell] / PACE + 1))
        values[cell] = _MEMORY * values[cell] + (1 - _MEMORY) * ((threat + 1) * margin**4)
    return int(values.argmax())
