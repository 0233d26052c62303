"""Pursuers that spread over the beliefs instead of running together to their mean."""

import math
from functools import partial

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.assignment.sampled import Aim, Votes, vote
from pursuitlab.assignment.strategies import Assigner
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.movement import best_slide
from pursuitlab.fields.theta import Field
from pursuitlab.teams.protocol import Commands
from pursuitlab.teams.pursuers.steering import Steering
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game, Observation, Tracker

LEAST_TOTAL = Aim(power=2, urgency=0, speed_exponent=0.25, sharpen=True)
LEAST_MAXIMUM = Aim(power=3, urgency=1, speed_exponent=0.6, sharpen=False)
_DRAWS_PER_SAMPLE = 16  # headings nearly cancel while beliefs are wide, so they need more draws than the paper's h
_MOST_TIMES = 500_000  # in one step; large teams get fewer draws


def evaders_estimate(aim: Aim, speeds: Floats) -> Assigner:
    """How the evaders work out who is after them: by the same vote, over their own samples of the pursuers."""
    return partial(_favourites, aim, speeds)


def _favourites(aim: Aim, speeds: Floats, times: Floats) -> Ints:
    if times.shape[1] == 1:  # all go for the last evader, if they can reach it
        return _sole_target(times)
    return vote(times, speeds, aim).favourites


def draw_cells(belief: Belief, count: int, sharpen: bool, rng: np.random.Generator) -> Ints:
    """Each belief's draws are stratified, and independent of others'."""
    return (Belief(belief.cells, belief.mass * np.sqrt(belief.mass)) if sharpen else belief).spread_sample(count, rng)


def sampled_votes(
    game: Game, beliefs: list[Belief], fields: dict[int, Field], aim: Aim, rng: np.random.Generator
) -> tuple[Ints, Votes]:
    """(evaders, samples) draws of the evaders' cells, and the matching of some pursuers to them in each sample."""
    draws = min(_DRAWS_PER_SAMPLE * game.samples, max(game.samples, _MOST_TIMES // (len(fields) * len(beliefs))))
    cells, speeds = (
        np.array([draw_cells(belief, draws, aim.sharpen, rng) for belief in beliefs]),
        game.speeds[list(fields)],
    )
    times = np.array([field.distance.take(cells) for field in fields.values()]) / speeds[:, None, None]
    return cells, vote(times, speeds, aim)


class FanoutPursuers:
    """Each pursuer takes the mean of its unit headings to the evaders that it is matched with, sample by sample."""

    def __init__(self, aim: Aim, game: Game, rng: np.random.Generator, tracker: Tracker) -> None:
        self._aim, self._game, self._rng, self._tracker = aim, game, rng, tracker
        self._steering = [Steering(game.graph, speed) for speed in game.speeds]

    def act(self, observation: Observation) -> Commands:
        game, positions = self._game, observation.positions
        beliefs = self._tracker.update(observation)
        pursuers = np.flatnonzero(observation.active)
        velocities, assignment = np.zeros((game.pursuer_count, 2)), np.full(game.pursuer_count, -1)
        if not beliefs or not len(pursuers):
            return Commands(velocities, assignment)
        fields = {int(i): game.fields.around(positions[i]) for i in pursuers}
        cells, votes = sampled_votes(game, list(beliefs.values()), fields, self._aim, self._rng)
        assignment[pursuers] = np.array([*beliefs, -1])[votes.favourites]
        self._tracker.expect(assignment)
        for column, (i, field) in enumerate(fields.items()):
            if assignment[i] >= 0:
                direction = self._direction(
                    i, positions[i], field, cells, votes.targets[:, column], votes.weights[:, column]
                )
                quarry = beliefs[assignment[i]]
                velocities[i] = self._steering[i].velocity(positions[i], field, direction, quarry, observation.elapsed)
        return Commands(velocities, assignment)

    def _direction(
        self, pursuer: int, position: Floats, field: Field, cells: Ints, targets: Ints, weights: Floats
    ) -> tuple[float, float]:
        graph, (x, y) = self._game.graph, position.tolist()
        dx, dy = mean_heading(field.waypoint, graph.x, graph.y, x, y, cells, targets.copy(), weights.copy())
        if (length := math.hypot(dx, dy)) < 1e-12:
            return 0.0, 0.0
        speed = self._game.speeds[pursuer]
        return best_slide(graph.padded_free, x, y, dx * speed / length, dy * speed / length)


@kernel
def mean_heading(
    waypoint: Ints, x: Ints, y: Ints, from_x: float, from_y: float, cells: Ints, targets: Ints, weights: Floats
) -> tuple[float, float]:
    """The weighted sum of the unit headings to `cells[targets[sample], sample]`."""
    sum_x = sum_y = 0.0
    for sample, evader in enumerate(targets):
        bend = waypoint[cells[evader, sample]]  # a sample with no target has no weight
        dx, dy = x[bend] - from_x, y[bend] - from_y
        share = weights[sample] / max(0.5, np.sqrt(dx * dx + dy * dy))
        sum_x, sum_y = sum_x + share * dx, sum_y + share * dy
    return sum_x, sum_y


@kernel
def _sole_target(times: Floats) -> Ints:
    targets = np.empty(len(times), np.int64)
    for pursuer in range(len(times)):
        targets[pursuer] = -1
        for time in times[pursuer, 0]:
            targets[pursuer] = 0 if time < np.inf else targets[pursuer]
    return targets
