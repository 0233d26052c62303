"""The parallel environment: a `Match` in which one side, or both, is played from outside."""

from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from pursuitlab.arrays import Floats
from pursuitlab.env import encoding
from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.files import StrPath
from pursuitlab.sim.arena import Arena
from pursuitlab.sim.episode import as_scenario
from pursuitlab.sim.match import Match
from pursuitlab.sim.scenario import Scenario
from pursuitlab.teams.protocol import Observation

_CONTROLS = ("pursuers", "evaders", "both")


class PursuitEnv(ParallelEnv):
    """The learner plays the `control` side, and the scenario's strategy or policy plays the other.

    `max_cycles` overrides the scenario's `max_steps`. `continuous` picks 2-D actions over nine discrete ones.
    `belief_raster` adds the team's beliefs to each observation, as images with that many pixels a side.
    """

    metadata: ClassVar[dict[str, Any]] = {
        "name": "pursuitlab_v0",
        "render_modes": ["rgb_array"],
        "is_parallelizable": True,
        "render_fps": 10,
    }

    def __init__(
        self,
        scenario: Scenario | StrPath | None = None,
        control: str = "pursuers",
        max_cycles: int | None = None,
        *,
        continuous: bool = True,
        belief_raster: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        if control not in _CONTROLS:
            raise InputError(f"unknown control {brief(control)}; {suggestion(str(control), _CONTROLS)}")
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"render_mode must be None or 'rgb_array', not {brief(render_mode)}")
        if belief_raster is not None and not (type(belief_raster) is int and 1 <= belief_raster <= 1024):
            raise InputError(f"belief_raster must be a number of pixels from 1 to 1024, not {brief(belief_raster)}")
        chosen = as_scenario(scenario).with_settings({} if max_cycles is None else {"max_steps": max_cycles})
        self._arena = Arena(chosen)
        self.grid, self.max_cycles, self.render_mode = self._arena.grid, self._arena.max_steps, render_mode
        self._continuous, self._raster, self._next_seed = continuous, belief_raster, chosen.seed
        pursuers, evaders = chosen.pursuers.count, chosen.evaders.count
        self._pursuers = [f"pursuer_{i}" for i in range(pursuers) if control != "evaders"]
        self._evaders = [f"evader_{j}" for j in range(evaders) if control != "pursuers"]
        self.possible_agents = self._pursuers + self._evaders
        self.agents: list[str] = []
        self.observation_spaces = {
            agent: encoding.observation_space(pursuers, evaders, belief_raster) for agent in self._pursuers
        }
        self.observation_spaces |= {
            agent: encoding.observation_space(evaders, pursuers, belief_raster) for agent in self._evaders
        }
        self.action_spaces: dict[str, spaces.Space[Any]] = {
            agent: spaces.Box(-1, 1, (2,), np.float32) if continuous else spaces.Discrete(9)
            for agent in self.possible_agents
        }
        self.state_space = encoding.vector_space(4 * pursuers + 3 * evaders)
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

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Start the episode that `simulate` plays for this seed. Without one, seeds count up from the last."""
        if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
            raise InputError(f"seed must be a whole number from 0, not {brief(seed)}")
        seed = self._next_seed if seed is None else int(seed)
        self._match, self._next_seed = Match(self._arena, seed), seed + 1
        self.agents = list(self.possible_agents)
        return self._observe(), {agent: {} for agent in self.agents}

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, float], dict[str, bool], dict[str, bool], dict[str, Any]]:
        world = self.match.world
        if not self.agents:
            return {}, {}, {}, {}, {}
        free = (~world.captured).tolist()
        if any(free):  # all may be captured at step 0, and such an episode ends on its first call
            self._advance(actions, free)
        caught = world.captured.tolist()
        rewards = dict.fromkeys(self._pursuers, -sum(free) / len(world.pursuers))
        terminations = dict.fromkeys(self._pursuers, all(caught))
        for agent, was_free, is_caught in zip(self._evaders, free, caught):
            if agent in self.agents:
                rewards[agent], terminations[agent] = float(was_free), is_caught
        late = world.step >= self.max_cycles
        truncations = {agent: late and not ended for agent, ended in terminations.items()}
        observations = self._observe()
        self.agents = [agent for agent, ended in terminations.items() if not (ended or late)]
        return observations, rewards, terminations, truncations, {agent: {} for agent in terminations}

    def state(self) -> Floats:
        """The truth: each pursuer's (x, y, speed, capture radius), then each evader's (x, y, still free)."""
        return encoding.true_state(self.match.world)

    def render(self) -> np.ndarray | None:
        from pursuitlab.view.snapshot import snapshot

        return snapshot(self.match.world) if self.render_mode else None

    def _advance(self, actions: dict[str, Any], free: list[bool]) -> None:
        """Actions are read before any built-in team is asked, so a refused call changes nothing."""
        match, world = self.match, self.match.world
        if self._pursuers:
            drive = encoding.read_actions(actions, self._pursuers, self._continuous)
        if self._evaders:
            directions = np.zeros((len(free), 2), np.float32)
            movers = [agent for agent, is_free in zip(self._evaders, free) if is_free]
            directions[free] = encoding.read_actions(actions, movers, self._continuous)
            moves = encoding.evader_moves(match.game.graph, world.evaders, directions)
        else:
            moves = match.evaders.act(self._seen[1]).moves
        if not self._pursuers:
            drive = world.drive_for(match.pursuers.act(self._seen[0]).moves)
        world.advance(drive, moves)

    def _observe(self) -> dict[str, Any]:
        match = self.match
        self._seen = match.world.observe()
        observations: dict[str, Any] = {}
        for agents, seen, pursuers in zip((self._pursuers, self._evaders), self._seen, (True, False)):
            if agents:
                rows: Any = encoding.observation_vectors(match.game, seen, pursuers)
                if self._raster:
                    beliefs = match.watch(seen, pursuers)
                    rasters = encoding.belief_rasters(match.game.graph, beliefs, seen.signals.shape[1], self._raster)
                    rows = [{"observation": row, "beliefs": rasters.copy()} for row in rows]
                observations.update(zip(agents, rows))
        return {agent: observations[agent] for agent in self.agents}
