"""Wrappers that check every answer of a team or an assignment function."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.assignment.strategies import Assigner
from pursuitlab.errors import PluginError, brief
from pursuitlab.teams.plugins import blame, checked_numbers
from pursuitlab.teams.protocol import Commands, Team
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game, Observation


def _targets(value: Any, pursuers: int, evaders: int, label: str) -> Ints:
    targets = checked_numbers(value, (pursuers,), "targets", label)
    wrong = ~((targets >= -1) & (targets < evaders) & (targets == np.floor(targets)))
    if wrong.any():
        i = int(wrong.argmax())
        raise PluginError(f"{label} sent pursuer {i} after {targets[i]:g}; targets are -1 or 0 to {evaders - 1}")
    return targets.astype(int)


def _belief(belief: Belief, size: int, label: str) -> Belief:
    """A copy that the kernels, which check no index, can safely read."""
    shape = (np.size(belief.mass),)
    cells, mass = (
        checked_numbers(belief.cells, shape, "belief's cells", label),
        checked_numbers(belief.mass, shape, "belief", label),
    )
    if not ((mass >= 0).all() and abs(mass.sum() - 1) < 1e-3):
        raise PluginError(f"{label} holds a belief whose mass is negative or NaN, or sums to {mass.sum():g} and not 1")
    if not ((np.diff(cells, prepend=-1, append=size) > 0).all() and (cells == np.floor(cells)).all()):
        raise PluginError(f"{label} holds a belief whose cells are not ascending cell numbers from 0 to {size - 1}")
    return Belief(cells.astype(np.int32), mass)


def is_built_in(team: Team) -> bool:
    return type(team).__module__.startswith("pursuitlab.teams.")


def validated_assigner(assigner: Assigner, label: str) -> Assigner:
    return partial(_checked_assignment, assigner, label)


def _checked_assignment(assigner: Assigner, label: str, times: Floats) -> Ints:
    reachable = np.isfinite(times[..., 0])
    with blame(label):
        answer = assigner(times)
    targets = _targets(answer, len(reachable), reachable.shape[1], label)
    for pursuer, evader in enumerate(targets):
        if evader >= 0 and not reachable[pursuer, evader]:
            raise PluginError(f"{label} sent pursuer {pursuer} after evader {evader}, which it cannot reach")
    return targets


class ValidatedTeam:
    """A team whose commands are known to be legal. `team` is the one inside."""

    def __init__(self, build: Callable[[], Team], game: Game, label: str, *, pursuers: bool) -> None:
        self._game, self._label, self._pursuers = game, label, pursuers
        with blame(label):
            self.team = build()
        self.beliefs: dict[int, Belief] = {}
        """The team's own `beliefs` after its last answer, if it keeps them in the form that the trackers do."""

    def act(self, observation: Observation) -> Commands:
        game, label = self._game, f"{self._label}, at step {observation.step},"
        arrays: Any = {name: value.copy() for name, value in vars(observation).items() if isinstance(value, np.ndarray)}
        if not is_built_in(self.team):
            arrays |= {name: deepcopy(getattr(observation, name)) for name in ("detections", "stations")}
        with blame(label):
            commands = self.team.act(replace(observation, **arrays))  # which the team may then write over
            held = getattr(self.team, "beliefs", None)
        self.beliefs = self._checked_beliefs(held, observation, label)
        if not isinstance(commands, Commands):
            raise PluginError(f"{label} returned {type(commands).__name__}; act must return pursuitlab.Commands")
        moves = checked_numbers(commands.moves, observation.positions.shape, "moves", label)
        moves[~observation.active] = 0
        if not np.isfinite(moves).all():
            raise PluginError(f"{label} gave a move that is NaN or infinite")
        targets = commands.assignment
        if targets is not None:
            targets = _targets(targets, game.pursuer_count, game.evader_count, label)
        if self._pursuers:
            self._check_speeds(moves, label)
            return Commands(moves, None if targets is None else np.where(observation.active, targets, -1))
        return Commands(self._checked_steps(moves, observation.positions, label), targets)

    def _checked_beliefs(self, held: Any, observation: Observation, label: str) -> dict[int, Belief]:
        if not (isinstance(held, dict) and all(isinstance(item, Belief) for item in held.values())):
            return {}
        if is_built_in(self.team):
            return held
        opponents = range(observation.signals.shape[1])
        if wrong := [key for key in held if not (isinstance(key, int | np.integer) and key in opponents)]:
            raise PluginError(f"{label} holds a belief about {brief(wrong[0])}; opponents are 0 to {opponents[-1]}")
        free = [key for key in held if not (self._pursuers and observation.captured[key])]
        return {int(key): _belief(held[key], self._game.graph.size, label) for key in free}

    def _check_speeds(self, velocities: Floats, label: str) -> None:
        speeds, limits = np.hypot(*velocities.T), self._game.speeds
        if (excess := speeds > limits * (1 + 1e-6)).any():
            i = int(excess.argmax())
            raise PluginError(f"{label} drove pursuer {i} at {speeds[i]:.4g}, above its speed of {limits[i]:.4g}")

    def _checked_steps(self, moves: Floats, positions: Floats, label: str) -> Ints:
        graph, steps = self._game.graph, np.clip(moves, -1, 1).astype(int)
        if (illegal := (steps != moves).any(axis=1) | ~graph.allows(positions, steps)).any():
            j = int(illegal.argmax())
            fault = (
                "not one step to a neighbour" if (steps[j] != moves[j]).any() else "into a wall or across its corner"
            )
            raise PluginError(f"{label} moved evader {j} by {moves[j].tolist()} from {positions[j].tolist()}: {fault}")
        return steps
