"""The paper's pursuers."""

import numpy as np

from pursuitlab.teams.protocol import Commands
from pursuitlab.teams.pursuers.steering import Steering, expected_direction
from pursuitlab.teams.schedule import StandingAssignment
from pursuitlab.tracking.belief import sample_each
from pursuitlab.tracking.game import Game, Observation, Tracker


class AssignedPursuers:
    """Track the evaders, assign each pursuer to one by `game.assign`, and steer by expected velocity (eq. 9)."""

    def __init__(self, game: Game, rng: np.random.Generator, tracker: Tracker) -> None:
        self._game, self._rng, self._tracker = game, rng, tracker
        self._assignment = StandingAssignment(game)
        self._steering = [Steering(game.graph, speed) for speed in game.speeds]

    def act(self, observation: Observation) -> Commands:
        game, positions = self._game, observation.positions
        beliefs = self._tracker.update(observation)
        pursuers = np.flatnonzero(observation.active).tolist()
        velocities = np.zeros((game.pursuer_count, 2))
        if not beliefs or not pursuers:
            return Commands(velocities, np.full(game.pursuer_count, -1))
        fields = [game.fields.geodesic(cell) for cell in game.graph.cells_at(positions[pursuers])]
        samples = sample_each(beliefs.values(), game.samples, self._rng)
        times = np.array([field.distance[samples] for field in fields]) / game.speeds[pursuers, None, None]
        targets = self._assignment.update(pursuers, list(beliefs), times)
        self._tracker.expect(targets)
        for i, field in zip(pursuers, fields):
            if targets[i] >= 0:
                quarry = beliefs[targets[i]]
                direction = expected_direction(game.graph, field, quarry)
                velocities[i] = self._steering[i].velocity(positions[i], field, direction, quarry, observation.elapsed)
        return Commands(velocities, targets)
