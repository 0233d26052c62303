"""Pursuers that drive the routes of a certain sweep, and leave them only to catch someone whom they have seen."""

import math

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.fields.movement import is_clear
from pursuitlab.fields.theta import Field
from pursuitlab.teams.protocol import Commands
from pursuitlab.teams.pursuers.cordon import CordonPursuers
from pursuitlab.teams.pursuers.steering import velocity_towards
from pursuitlab.tracking.game import Game, Observation, Tracker

_MEMORY = 15  # steps after the last detection for which a chase goes on
_THERE = 0.25  # cells


class SweepPursuers(CordonPursuers):
    """The team keeps in step, and waits for anyone who is away. At the routes' end, it begins again."""

    def __init__(self, game: Game, rng: np.random.Generator, tracker: Tracker) -> None:
        super().__init__(game, rng, tracker)
        assert game.routes is not None
        self._routes = game.routes[:, np.arange(game.pursuer_count) % game.routes.shape[1]]
        moves = np.linalg.norm(np.diff(self._routes, axis=0), axis=2).max(axis=1)
        self._marks = np.append(0.0, np.cumsum(np.maximum(moves, 1e-6)))  # the sweep's length up to each tick
        self._driven, self._unseen_for = 0.0, math.inf

    def act(self, observation: Observation) -> Commands:
        game, beliefs = self._game, self._tracker.update(observation)
        detected = any(look is not None and len(look.positions) for look in observation.readings().looks)
        self._unseen_for = 0.0 if detected else self._unseen_for + observation.elapsed
        found = {j: belief for j, belief in beliefs.items() if self._unseen_for <= _MEMORY and self._is_found(belief)}
        fields = {int(i): game.fields.around(observation.positions[i]) for i in np.flatnonzero(observation.active)}
        hunters = {i: fields[i] for belief in found.values() for i in self._hunters(belief, fields)}
        velocities, assignment = np.zeros((game.pursuer_count, 2)), np.full(game.pursuer_count, -1)
        if hunters:
            velocities[list(hunters)], assignment[list(hunters)] = self._hunt(found, hunters, observation)
        elif fields:
            velocities[list(fields)] = self._along_routes(fields, observation.positions)
        self._tracker.expect(assignment)
        self._last = velocities / game.speeds[:, None]
        return Commands(velocities, assignment)

    def _along_routes(self, fields: dict[int, Field], positions: Floats) -> Floats:
        graph, team = self._game.graph, list(fields)
        here, speeds = positions[team], self._game.speeds[team]
        if np.linalg.norm(self._places(self._driven)[team] - here, axis=1).max() <= _THERE:
            self._advance(team, here, speeds.min())
        velocities = self._places(self._driven)[team] - here
        for k, (i, field) in enumerate(fields.items()):
            if is_clear(graph.padded_free, *here[k], *velocities[k]):
                velocities[k] *= min(1.0, speeds[k] / max(1e-12, math.hypot(*velocities[k])))
            else:
                goal = graph.cell_at(here[k] + velocities[k])
                reachable = math.isfinite(field.distance[goal])
                velocities[k] = velocity_towards(graph, field, positions[i], goal, speeds[k]) if reachable else 0
        return velocities

    def _advance(self, team: list[int], here: Floats, speed: float) -> None:
        """By one step's driving, or only to the next tick if that would cut a corner."""
        if self._driven >= self._marks[-1]:
            self._driven = 0.0
            return
        further = min(self._driven + speed, self._marks[-1])
        ways = zip(here, self._places(further)[team] - here)
        if not all(is_clear(self._game.graph.padded_free, *start, *way) for start, way in ways):
            further = min(further, self._marks[np.searchsorted(self._marks, self._driven, "right")])
        self._driven = further

    def _places(self, driven: float) -> Floats:
        tick, share = divmod(float(np.interp(driven, self._marks, np.arange(len(self._marks)))), 1)
        before, after = self._routes[int(tick)], self._routes[min(int(tick) + 1, len(self._routes) - 1)]
        return before + share * (after - before)
