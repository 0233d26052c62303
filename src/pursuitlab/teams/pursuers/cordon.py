"""Pursuers that search for an evader, close off its ways out, and chase it where they are fast enough to."""

import math

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.fields.graph import PACE
from pursuitlab.fields.movement import best_slide
from pursuitlab.fields.theta import Field
from pursuitlab.sensors.signals import as_model
from pursuitlab.teams.protocol import Commands
from pursuitlab.teams.pursuers.cover import pressures
from pursuitlab.teams.pursuers.fanout import LEAST_TOTAL, mean_heading, sampled_votes
from pursuitlab.teams.pursuers.search import Search
from pursuitlab.teams.pursuers.steering import Steering
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game, Observation, Tracker

_COVER = 6.0  # the weight of cover beside the chase's, at level speed
_FADING = 7  # the power of speed that it falls by
_CLOSE = 12.0  # steps
_NEARING = 0.6  # cover also counts by (the steps to the evader / _CLOSE) to this power
_AGREEMENT = 0.3  # a mean of headings is divided by its length to this power, so one that nearly cancels counts less
_MOMENTUM = 0.5
_FOUND_WITHIN = 0.7  # a share of a camera's reach
_LONGEST_VIEW = 20.0  # cells, up to which that reach counts
_JOIN = 1.5  # a pursuer joins a chase if it needs at most this times the nearest one's steps
_JOIN_SLACK = 3.0  # plus this many


class CordonPursuers:
    """A pursuer's direction is `fanout`'s, plus the one that most shrinks the evaders' room, plus its last one."""

    def __init__(self, game: Game, rng: np.random.Generator, tracker: Tracker) -> None:
        self._game, self._rng, self._tracker = game, rng, tracker
        self._steering = [Steering(game.graph, speed) for speed in game.speeds]
        self._last = np.zeros((game.pursuer_count, 2))  # as shares of top speed
        self._sight = as_model(game.sensor).sight
        self._search = Search(game, self._sight, rng) if self._sight else None

    def act(self, observation: Observation) -> Commands:
        game, positions = self._game, observation.positions
        beliefs = self._tracker.update(observation)
        velocities, assignment = np.zeros((game.pursuer_count, 2)), np.full(game.pursuer_count, -1)
        fields = {int(i): game.fields.around(positions[i]) for i in np.flatnonzero(observation.active)}
        found = {evader: belief for evader, belief in beliefs.items() if self._is_found(belief)}
        if self._search and len(found) < len(beliefs):
            hunters = {i for belief in found.values() for i in self._hunters(belief, fields)}
            hidden = sum((b.dense(game.graph.size) for j, b in beliefs.items() if j not in found), np.zeros(1))
            searchers = {i: field for i, field in fields.items() if i not in hunters}
            for i, velocity in self._search.velocities(searchers, positions, hidden).items():
                velocities[i] = velocity
        idle = {i: field for i, field in fields.items() if not velocities[i].any()}
        if beliefs and idle:
            velocities[list(idle)], assignment[list(idle)] = self._hunt(found or beliefs, idle, observation)
        self._tracker.expect(assignment)
        self._last = velocities / game.speeds[:, None]
        return Commands(velocities, assignment)

    def _is_found(self, belief: Belief) -> bool:
        """A beacon always gives something to steer by. With cameras, most of the belief must lie within one view."""
        if self._sight is None:
            return True
        zones = self._game.fields.zones
        near = (
            zones.apart[zones.of_cell[belief.likeliest()]]
            <= _FOUND_WITHIN * min(self._sight.reach, _LONGEST_VIEW) + zones.side / 2
        )
        return bool(belief.mass[near[zones.of_cell[belief.cells]]].sum() > 0.5)

    def _hunters(self, belief: Belief, fields: dict[int, Field]) -> list[int]:
        """The nearest pursuer and any that is nearly as near; or everyone, if that one is too slow to do it alone."""
        speeds, cell = self._game.speeds, belief.likeliest()
        times = {i: time for i, field in fields.items() if (time := field.distance[cell] / speeds[i]) < math.inf}
        first = min(times, key=times.__getitem__, default=None)
        if first is None or speeds[first] < math.sqrt(2):
            return list(times)
        return [i for i, time in times.items() if time <= _JOIN * times[first] + _JOIN_SLACK]

    def _hunt(self, beliefs: dict[int, Belief], fields: dict[int, Field], seen: Observation) -> tuple[Floats, Ints]:
        game, graph, centres = self._game, self._game.graph, self._game.fields.zones.centres[None]
        cells, votes = sampled_votes(game, list(beliefs.values()), fields, LEAST_TOTAL, self._rng)
        shares = pressures(game, list(beliefs.values()), fields, self._rng)
        velocities, targets = np.zeros((len(fields), 2)), np.array([*beliefs, -1])[votes.favourites]
        for k, (i, field) in enumerate(fields.items()):
            if targets[k] < 0:
                continue
            (x, y), speed = seen.positions[i].tolist(), game.speeds[i]
            chase = self._heading(field, x, y, cells, votes.targets[:, k].copy(), votes.weights[:, k].copy())
            cover = self._heading(field, x, y, centres, np.zeros(centres.size, int), shares[k])
            steps_away = np.minimum(field.distance[cells[votes.favourites[k], :32]] / speed, 1e3).mean()
            weight = _COVER * min(1.0, PACE / speed) ** _FADING * ((steps_away + 2) / _CLOSE) ** _NEARING
            direction = _of_length(1.0, chase + weight * cover) + _MOMENTUM * self._last[i]
            turned = (
                best_slide(graph.padded_free, x, y, *_of_length(speed, direction)) if direction.any() else (0.0, 0.0)
            )
            velocities[k] = self._steering[i].velocity(
                seen.positions[i], field, turned, beliefs[targets[k]], seen.elapsed
            )
        return velocities, targets

    def _heading(self, field: Field, x: float, y: float, cells: Ints, targets: Ints, weights: Floats) -> Floats:
        graph = self._game.graph
        mean = np.array(mean_heading(field.waypoint, graph.x, graph.y, x, y, cells, targets, weights)) / (
            weights.sum() + 1e-300
        )
        return mean / (math.hypot(*mean) + 1e-9) ** _AGREEMENT


def _of_length(length: float, vector: Floats) -> Floats:
    return vector * (length / (math.hypot(*vector) + 1e-12))
