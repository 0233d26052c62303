"""A world with its two teams. The simulator and the RL environment both step one of these."""

import time
from functools import cached_property, partial

import numpy as np

from pursuitlab.compute.threads import run_all
from pursuitlab.errors import InputError
from pursuitlab.scenario.arena import Arena, stream
from pursuitlab.sim.scoring import dealt_to, matched_to_truth
from pursuitlab.sim.world import World
from pursuitlab.teams.evaders.paper import PaperEvaders
from pursuitlab.teams.protocol import Commands
from pursuitlab.teams.registry import make_evaders_tracker, make_tracker
from pursuitlab.teams.validation import ValidatedTeam, is_built_in
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.bernoulli.tracker import BernoulliTracker
from pursuitlab.tracking.game import Observation, Tracker


class Match:
    """The teams and the tracker are made on first use, so a side that is played from outside costs nothing."""

    def __init__(self, arena: Arena, seed: int) -> None:
        self.arena = arena
        self.deal = arena.deal(seed)
        self.game = self.deal.game
        if not self.game.pursuer_count:
            raise InputError("a chase needs a pursuer; with stations alone, use `track`, `plan` or `ros`")
        self.world = World(self.deal)
        self.cleared_at: int | None = None
        """With an unknown count, the step at which the pursuers said "clear"."""
        self.thinking = 0.0
        """The seconds that the pursuers have spent in `commands`, on tracking and deciding."""

    @cached_property
    def tracker(self) -> Tracker:
        return self._new_tracker()

    @cached_property
    def pursuers(self) -> ValidatedTeam:
        return self.arena.pursuer_team(self.deal, self.tracker)

    @cached_property
    def evaders(self) -> ValidatedTeam:
        return self.arena.evader_team(self.deal, partial(getattr, self.world, "pursuers"))

    @property
    def beliefs_about_evaders(self) -> dict[int, Belief]:
        return self.pursuers.beliefs or self.tracker.beliefs

    def scored_beliefs(self, pursuers: bool = True) -> dict[int, Belief]:
        """A team's beliefs by the opponent that each is scored against. With no names, the truth picks."""
        beliefs, truth = (
            (self.beliefs_about_evaders, self.world.evaders)
            if pursuers
            else (self.evaders.beliefs, self.world.pursuers)
        )
        sensors = self.arena.sensors.pursuers if pursuers else self.arena.sensors.evaders
        named = sensors.assumed.labelled and sensors.actual.labelled
        if pursuers and (searcher := self.searcher):
            tracks = {key: searcher.beliefs[key] for key in searcher.confirmed}
            return dealt_to(tracks, self.game.graph.cells_at(truth), np.flatnonzero(self.world.free))
        return beliefs if named else matched_to_truth(beliefs, self.game.graph.cells_at(truth))

    @property
    def over(self) -> bool:
        ended = self.cleared_at is not None if self.searcher else bool(self.world.captured.all())
        return ended or self.world.step >= self.arena.max_steps

    @property
    def searcher(self) -> BernoulliTracker | None:
        """The tracker, if the count is unknown."""
        unknown = self.game.least_evaders is not None
        return self.tracker if unknown and isinstance(self.tracker, BernoulliTracker) else None

    def says_clear(self, observation: Observation) -> bool:
        """After the pursuers have acted on this observation. It ends the match."""
        if searcher := self.searcher:
            if searcher.last_step != observation.step:  # a team need not use its tracker
                searcher.update(observation)
            self.cleared_at = observation.step if searcher.is_clear else None
        return self.cleared_at is not None

    def commands(self, pursuers_view: Observation, evaders_view: Observation) -> list[Commands]:
        """Both teams' answers. They think side by side where they can."""
        jobs = [partial(self._timed_decision, pursuers_view), partial(self.evaders.act, evaders_view)]
        ours = all(type(each) is ValidatedTeam and is_built_in(each.team) for each in (self.pursuers, self.evaders))
        return run_all(jobs, self.game.graph.size) if ours and self.arena.is_thread_safe else [job() for job in jobs]

    def _timed_decision(self, observation: Observation) -> Commands:
        began = time.perf_counter()
        commands = self.pursuers.act(observation)
        self.thinking += time.perf_counter() - began
        return commands

    def watch(self, observation: Observation, pursuers: bool) -> dict[int, Belief]:
        """Beliefs for a side that is played from outside. Call it once a step; the built-in teams are not disturbed."""
        if pursuers:
            return self._watching_pursuers.update(observation)
        self._watching_evaders.track(observation)
        return self._watching_evaders.beliefs

    @cached_property
    def _watching_pursuers(self) -> Tracker:
        return self._new_tracker()

    @cached_property
    def _watching_evaders(self) -> PaperEvaders:
        name, truth = self.arena.scenario.evaders.tracker or "paper", partial(getattr, self.world, "pursuers")
        return PaperEvaders(self.game, stream(self.deal.seed, "evaders"), make_evaders_tracker(name, self.game, truth))

    def _new_tracker(self) -> Tracker:
        return make_tracker(self.arena.tracker, self.game, partial(getattr, self.world, "evaders"))
