"""A trained policy as a strategy or an evader policy. It senses and acts through the environment's own code."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.compute.jit import kernel
from pursuitlab.env.encoding import evader_moves, read_actions
from pursuitlab.env.features import Encoding
from pursuitlab.errors import InputError, brief
from pursuitlab.teams.evaders.paper import PaperEvaders
from pursuitlab.teams.protocol import Commands
from pursuitlab.teams.registry import STRATEGIES
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game, Observation, Tracker
from pursuitlab.tracking.paper import PursuerTracker

Act = Callable[[Floats], Any]
STAND_IN = "fanout"  # learners get its tracker, and evaders guess who is after them as if they faced it


@kernel
def limited(directions: Floats) -> Floats:
    """Cut to length 1. They stay float32, so that a velocity made of one turns back into the same."""
    cut = np.empty((len(directions), 2), np.float32)
    for agent in range(len(directions)):
        x, y = np.float64(directions[agent, 0]), np.float64(directions[agent, 1])
        length = math.hypot(x, y) if math.hypot(x, y) > 1 + 5e-7 else 1.0
        cut[agent, 0], cut[agent, 1] = x / length, y / length
    return cut


class _Learner:
    _act: Act
    _encoding: Encoding
    _continuous: bool

    def _directions(self, game: Game, seen: Observation, pursuers: bool, beliefs: dict[int, Belief]) -> Floats:
        answer = type(self)._act(self._encoding.rows(game, seen, pursuers, beliefs))
        actions = np.asarray(answer.detach() if hasattr(answer, "detach") else answer)
        if actions.shape[:1] != seen.active.shape:
            raise InputError(f"act must return an action for each of the {len(seen.active)} rows, not {brief(answer)}")
        names = [f"{'pursuer' if pursuers else 'evader'}_{index}" for index in range(len(actions))]
        return read_actions(dict(zip(names, actions)), names, self._continuous)


class _LearntPursuers(_Learner):
    default_tracker, guessed_as = STRATEGIES[STAND_IN].tracker, STAND_IN

    def __init__(self, game: Game, rng: np.random.Generator, tracker: Tracker) -> None:
        self._game, self._tracker = game, tracker

    def act(self, observation: Observation) -> Commands:
        beliefs = self._tracker.update(observation) if self._encoding.beliefs else {}
        drive = limited(self._directions(self._game, observation, True, beliefs))
        return Commands(drive * self._game.speeds[:, None])


class _LearntEvaders(_Learner):
    def __init__(self, game: Game, rng: np.random.Generator, tracker: PursuerTracker | None = None) -> None:
        self._game, self._watcher = game, PaperEvaders(game, rng, tracker)
        self.beliefs: dict[int, Belief] = {}

    def act(self, observation: Observation) -> Commands:
        if self._encoding.beliefs:
            self._watcher.track(observation)
            self.beliefs = self._watcher.beliefs
        directions = self._directions(self._game, observation, False, self.beliefs)
        return Commands(evader_moves(self._game.graph, observation.positions, directions))


def as_strategy(act: Act, *, continuous: bool = True, beliefs: bool = True, raster: int | None = None) -> type:
    """`act` maps (agents, features) observations to (agents, 2) actions. The options are the environment's."""
    return _plugin(_LearntPursuers, act, continuous, Encoding(beliefs, raster))


def as_policy(act: Act, *, continuous: bool = True, beliefs: bool = True, raster: int | None = None) -> type:
    """The same for evaders. A captured one's row is zeros, and its action is ignored."""
    return _plugin(_LearntEvaders, act, continuous, Encoding(beliefs, raster))


def _plugin(base: type, act: Act, continuous: bool, encoding: Encoding) -> type:
    if not callable(act):
        raise InputError(f"act must be a function from observations to actions, not {brief(act)}")
    name = getattr(act, "__name__", "learnt").strip("<>")
    return type(name, (base,), {"_act": staticmethod(act), "_encoding": encoding, "_continuous": continuous})
