"""What both environments share: a `Match` in which one side, or both, is played from outside."""

from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from pursuitlab.arrays import Floats
from pursuitlab.env import encoding
from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.scenario.arena import Arena
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.sim.match import Match
from pursuitlab.teams.validation import ValidatedTeam, is_built_in
from pursuitlab.tracking.game import Observation

_CONTROLS = ("pursuers", "evaders", "both")


class SteppedEnv(ParallelEnv):
    observation_spaces: dict[str, spaces.Space[Any]]
    _seen: tuple[Observation, Observation]

    def __init__(
        self, scenario: Scenario, control: str, max_cycles: int | None, continuous: bool, render_mode: str | None
    ) -> None:
        if control not in _CONTROLS:
            raise InputError(f"unknown control {brief(control)}; {suggestion(str(control), _CONTROLS)}")
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"render_mode must be None or 'rgb_array', not {brief(render_mode)}")
        if scenario.evaders.least is not None:
            raise InputError(
                "the environments cannot serve an unknown count of evaders, as their agents and spaces are fixed; set "
                "evaders.count to a number, or give your policy to `simulate` or a study as a strategy"
            )
        self._arena = Arena(scenario.with_settings({} if max_cycles is None else {"max_steps": max_cycles}))
        self.grid, self.max_cycles, self.render_mode = self._arena.grid, self._arena.max_steps, render_mode
        self._continuous = continuous
        pursuers, evaders = scenario.pursuers.count, scenario.evaders.most
        self._pursuers = [f"pursuer_{i}" for i in range(pursuers) if control != "evaders"]
        self._evaders = [f"evader_{j}" for j in range(evaders) if control != "pursuers"]
        self.possible_agents = self._pursuers + self._evaders
        self.agents: list[str] = []
        self.action_spaces: dict[str, spaces.Space[Any]] = {
            agent: spaces.Box(-1, 1, (2,), np.float32) if continuous else spaces.Discrete(9)
            for agent in self.possible_agents
        }
        self._match: Match | None = None

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    @property
    def match(self) -> Match:
        """The episode under way: its `game`, its true `world`, and the built-in `pursuers` and `evaders`."""
        if self._match is None:
            raise InputError("call reset() first")
        return self._match

    def team_observation(self, team: str) -> Observation:
        """This step's observation in the form that team objects take, for "pursuers" or "evaders"."""
        if team not in _CONTROLS[:2] or self._match is None:
            raise InputError("call reset() first, and ask for 'pursuers' or 'evaders'")
        return self._seen[_CONTROLS.index(team)]

    def render(self) -> np.ndarray | None:
        from pursuitlab.view.snapshot import snapshot

        return snapshot(self.match.world) if self.render_mode else None

    def _start(self, seed: Any) -> None:
        if not (isinstance(seed, int | np.integer) and seed >= 0):
            raise InputError(f"seed must be a whole number from 0, not {brief(seed)}")
        self._match, self.agents = Match(self._arena, int(seed)), list(self.possible_agents)

    def _drive(self, directions: Floats) -> Floats:
        return directions

    def _advance(self, actions: dict[str, Any], free: list[bool]) -> None:
        """Actions are read before any built-in team is asked, so a refused call changes nothing."""
        match, world = self.match, self.match.world
        if self._pursuers:
            drive = self._drive(encoding.read_actions(actions, self._pursuers, self._continuous))
        if self._evaders:
            directions = np.zeros((len(free), 2), np.float32)
            movers = [agent for agent, is_free in zip(self._evaders, free) if is_free]
            directions[free] = encoding.read_actions(actions, movers, self._continuous)
            moves = encoding.evader_moves(match.game.graph, world.evaders, directions)
        else:
            moves = _moves(match.evaders, self._seen[1])
        if not self._pursuers:
            drive = world.drive_for(match.pursuers.act(self._seen[0]).moves)
        world.advance(drive, moves)


def _moves(evaders: ValidatedTeam, seen: Observation) -> np.ndarray:
    """On a small map, checking a built-in team's answer would take a tenth of a step."""
    if not is_built_in(evaders.team):
        return evaders.act(seen).moves
    moves = evaders.team.act(seen).moves
    evaders.beliefs = getattr(evaders.team, "beliefs", {})
    return moves
