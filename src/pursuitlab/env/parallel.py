"""The first environment, `pursuitlab_v0`. It stays as it was released."""

from typing import Any, ClassVar

from pursuitlab.arrays import Floats
from pursuitlab.env import encoding
from pursuitlab.env.stepping import SteppedEnv
from pursuitlab.errors import InputError, brief
from pursuitlab.io.files import StrPath
from pursuitlab.scenario.scenario import Scenario, as_scenario


class PursuitEnv(SteppedEnv):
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
        if belief_raster is not None and not (type(belief_raster) is int and 1 <= belief_raster <= 1024):
            raise InputError(f"belief_raster must be a number of pixels from 1 to 1024, not {brief(belief_raster)}")
        chosen = as_scenario(scenario)
        super().__init__(chosen, control, max_cycles, continuous, render_mode)
        self._raster, self._next_seed = belief_raster, chosen.seed
        pursuers, evaders = chosen.pursuers.count, chosen.evaders.most
        self.observation_spaces = {
            agent: encoding.observation_space(pursuers, evaders, belief_raster) for agent in self._pursuers
        }
        self.observation_spaces |= {
            agent: encoding.observation_space(evaders, pursuers, belief_raster) for agent in self._evaders
        }
        self.state_space = encoding.vector_space(4 * pursuers + 3 * evaders)

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Start the episode that `simulate` plays for this seed. Without one, seeds count up from the last."""
        self._start(self._next_seed if seed is None else seed)
        self._next_seed = self.match.deal.seed + 1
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
