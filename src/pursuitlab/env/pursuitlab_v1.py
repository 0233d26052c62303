"""The environment to train on. `docs/reinforcement-learning.md` describes it."""

from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv
from pettingzoo.utils.conversions import parallel_to_aec

from pursuitlab.arrays import Floats
from pursuitlab.env import encoding
from pursuitlab.env.adapters import STAND_IN, as_policy, as_strategy, limited
from pursuitlab.env.features import Encoding
from pursuitlab.env.shaping import potentials
from pursuitlab.env.stepping import SteppedEnv
from pursuitlab.errors import InputError, brief
from pursuitlab.io.files import StrPath
from pursuitlab.scenario.scenario import Scenario, as_scenario

__all__ = ["PursuitEnvV1", "as_policy", "as_strategy", "env", "parallel_env"]

_OWN_SEEDS = 2**62 + 2**32, 2**63  # no study reaches these


class PursuitEnvV1(SteppedEnv):
    """The learner plays the `control` side, and the scenario's strategy or policy plays the other.

    `beliefs=False` gives raw readings in place of beliefs, and `raster` adds a square of cells round the agent. With
    `keep_captured`, a captured evader stays in `agents` until the end. `shaping` is the weight of a potential-based
    reward, for a learner whose discount is `gamma`.
    """

    metadata: ClassVar[dict[str, Any]] = {
        "name": "pursuitlab_v1",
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
        beliefs: bool = True,
        raster: int | None = None,
        keep_captured: bool = True,
        shaping: float = 0.0,
        gamma: float = 0.99,
        render_mode: str | None = None,
    ) -> None:
        if not (
            isinstance(shaping, int | float)
            and isinstance(gamma, int | float)
            and 0 <= shaping < 1e9
            and 0 <= gamma <= 1
        ):
            raise InputError(
                f"shaping must be 0 or more and gamma from 0 to 1, not {brief(shaping)} and {brief(gamma)}"
            )
        chosen = as_scenario(scenario)
        if control != "evaders":  # as it will be when the policy comes back through `as_strategy`
            every = chosen.pursuers.reassign_every
            chosen = chosen.with_settings(
                {"pursuers.strategy": STAND_IN, "pursuers.reassign_every": every if isinstance(every, int) else 1}
            )
        super().__init__(chosen, control, max_cycles, continuous, render_mode)
        self._encoding, self._keep_captured, self._shaping, self._gamma = (
            Encoding(beliefs, raster),
            keep_captured,
            shaping,
            gamma,
        )
        self.observation_spaces = {agent: _box(self._encoding.length) for agent in self.possible_agents}
        self.state_space = _box(4 * chosen.pursuers.count + 3 * chosen.evaders.most)
        self._seeds = np.random.default_rng()
        self._potentials: dict[str, float] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy plays the present episode on, and then goes its own way."""
        self.__dict__.update(state, _seeds=np.random.default_rng())

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """With a seed, start the episode that `simulate` plays for it, and fix those that follow."""
        self._start(self._seeds.integers(*_OWN_SEEDS) if seed is None else seed)
        if seed is not None:
            self._seeds = np.random.default_rng([int(seed), 1])
        self._potentials = self._present_potentials()
        return self._observe(), self._infos()

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, float], dict[str, bool], dict[str, bool], dict[str, Any]]:
        world = self.match.world
        if not self.agents:
            return {}, {}, {}, {}, {}
        free = [step < 0 for step in world.capture_steps.tolist()]
        if any(free):  # all may be captured at step 0, and such an episode ends on its first call
            self._advance(actions, free)
        caught = [step >= 0 for step in world.capture_steps.tolist()]
        earned = dict.fromkeys(self._pursuers, -sum(free) / len(world.pursuers))
        earned.update(zip(self._evaders, map(float, free)))
        if self._shaping:
            before, self._potentials = self._potentials, self._present_potentials()
            for agent, potential in self._potentials.items():
                earned[agent] += self._shaping * (self._gamma * potential - before[agent])
        agents, late = self.agents, world.step >= self.max_cycles
        terminations = dict.fromkeys(agents, all(caught))
        if not self._keep_captured:
            terminations.update((agent, gone) for agent, gone in zip(self._evaders, caught) if agent in terminations)
        truncations = {agent: late and not ended for agent, ended in terminations.items()}
        observations, rewards, infos = self._observe(), {agent: earned[agent] for agent in agents}, self._infos()
        self.agents = [] if late else [agent for agent in agents if not terminations[agent]]
        return observations, rewards, terminations, truncations, infos

    def state(self) -> Floats:
        """The truth, from 0 to 1: each pursuer's x, y, speed and radius, then each evader's x, y and freedom."""
        world, size = self.match.world, np.array([self.grid.width, self.grid.height])
        values, count = encoding.true_state(world), 4 * len(world.pursuers)
        pursuers, evaders = values[:count].reshape(-1, 4), values[count:].reshape(-1, 3)
        for team in (pursuers, evaders):
            team[:, :2] = (team[:, :2] + 0.5) / size
        pursuers[:, 2:] /= 1 + pursuers[:, 2:]
        return values

    def _drive(self, directions: Floats) -> Floats:
        return limited(directions)

    def _observe(self) -> dict[str, Any]:
        match = self.match
        self._seen, rows = match.world.observe(), []
        for agents, seen, pursuers in zip((self._pursuers, self._evaders), self._seen, (True, False)):
            if agents:
                beliefs = match.watch(seen, pursuers) if self._encoding.beliefs else {}
                block = self._encoding.rows(match.game, seen, pursuers, beliefs)
                rows += [(agent, block[row]) for row, agent in enumerate(agents) if agent in self.agents]
        return dict(rows)

    def _infos(self) -> dict[str, dict[str, int]]:
        world, steps = self.match.world, self.match.world.capture_steps.tolist()
        free = steps.count(-1)
        total = sum(steps) + free * (world.step + 1)
        facts = {"seed": self.match.deal.seed, "captured": len(steps) - free, "total_time": total}
        return {agent: facts.copy() for agent in self.agents}

    def _present_potentials(self) -> dict[str, float]:
        if not self._shaping:
            return {}
        hunters, hunted = potentials(self.match.world)
        return dict(zip(self._pursuers, hunters.tolist())) | dict(zip(self._evaders, hunted.tolist()))


def _box(length: int) -> spaces.Box:
    return spaces.Box(-1, 1, (length,), np.float32)


parallel_env = PursuitEnvV1


def env(*arguments: Any, **options: Any) -> AECEnv:
    """The AEC form of `parallel_env`, with the same arguments."""
    return parallel_to_aec(PursuitEnvV1(*arguments, **options))
