"""The one way from real evidence to beliefs: the clock, the checks on readings, and the tracker. It needs no robots."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.compute.threads import run_all, thread_count
from pursuitlab.live.clock import Clock, Tick
from pursuitlab.live.nearness import NearnessRule
from pursuitlab.live.observations import ObservationBuilder
from pursuitlab.live.undistort import undistorted_events
from pursuitlab.live.watchdog import Watchdog, unseen_warning
from pursuitlab.logs.events import Event, evader_name
from pursuitlab.scenario.arena import Arena
from pursuitlab.teams.registry import make_tracker
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.bernoulli.tracker import BernoulliTracker
from pursuitlab.tracking.game import Game, Observation
from pursuitlab.tracking.markov import LONGEST_GAP

WILD_READING = "a wild reading was dropped: no place near the belief could have given it"

Team = Callable[[Observation], Mapping[int, Belief]]
"""Acts on an observation, and gives the beliefs that it then holds, if any."""


@dataclass(frozen=True)
class Estimate:
    """Where an evader is thought to be."""

    position: list[float]  # the likeliest
    spread: float  # the root mean square distance of the belief from there
    mean: list[float] = field(default_factory=list)
    radius95: float = 0.0  # of the circle round the mean that holds 95% of the belief

    @classmethod
    def of(cls, belief: Belief, arena: Arena) -> "Estimate":
        """In the scenario's units."""
        graph, frame = arena.fields.graph, arena.frame
        best, places = graph.positions(belief.likeliest()), graph.positions(belief.cells)
        spread = np.sqrt((belief.mass * ((places[:, 0] - best[0]) ** 2 + (places[:, 1] - best[1]) ** 2)).sum())
        mean, radius = belief.circle(places)
        best, mean = frame.to_world([best, mean]) if frame else (best, mean)
        settings = arena.scenario.pursuers
        radius95 = math.hypot(settings.radius95_scale * radius * arena.cell_size, settings.radius95_floor)
        return cls(best.tolist(), float(spread * arena.cell_size), mean.tolist(), radius95)


class Update(NamedTuple):
    observation: Observation  # as the tracker had it
    estimates: dict[int, Estimate]  # for each free target
    restarted: bool  # some track was given up, for contradiction or for silence
    warnings: list[str]


class Estimator:
    """`robots` and `targets` are the names that events use. The targets are `evader_0`, ... unless others are given."""

    def __init__(
        self,
        arena: Arena,
        game: Game,
        tracker: str,
        robots: Sequence[str] = (),
        targets: Sequence[str] | None = None,
        nearness: NearnessRule | None = None,
    ) -> None:
        self._arena, self._game, self._nearness = arena, game, nearness
        self.tracker = make_tracker(tracker, game)
        self.beliefs: dict[int, Belief] = {}
        self.updates = 0
        self._spare_tracker = make_tracker(tracker, game) if robots else self.tracker  # for a team with no beliefs
        self._longest_gap = getattr(self.tracker, "longest_gap", LONGEST_GAP)
        self._clock = Clock(arena.step_seconds or 1.0, "seconds" if arena.frame else "steps", self._longest_gap)
        names = targets or [evader_name(evader) for evader in range(game.evader_count)]
        self._builder, self._watchdog = (
            ObservationBuilder(arena, game, robots, names, nearness is not None),
            Watchdog(game),
        )

    def update(
        self, events: Sequence[Event], time: float | None, elapsed: float | None = None, team: Team | None = None
    ) -> Update:
        """Take in the events up to `time`. If they are refused with `InputError`, nothing has changed.

        `elapsed` is the steps since the last update, for a caller that has checked its own times. A `team` that was
        given `self.tracker` updates that itself.
        """
        if not (self._nearness and self._nearness.simulated):
            events = undistorted_events(events, self._arena.scenario)
        assembled = self._builder.assemble(events, time if isinstance(time, int | float) else math.nan)
        tick = self._clock.read(time) if elapsed is None else Tick(time, elapsed)
        observation = self._checked(replace(assembled.observation, step=self.updates, elapsed=tick.elapsed))
        near_is_caught = self._nearness is not None and self._nearness.holds_for(observation, self.beliefs)
        observation = replace(observation, near_is_caught=near_is_caught)
        beliefs = team(observation) if team else None
        if isinstance(self.tracker, BernoulliTracker):
            beliefs = (
                self.tracker.beliefs if self.tracker.last_step == self.updates else self.tracker.update(observation)
            )
        else:
            beliefs = beliefs or self._spare_tracker.update(observation)
        silent = self.updates > 0 and tick.elapsed > self._longest_gap

        self._builder.accept(assembled)
        self._clock.accept(tick)
        self.updates += 1
        captured = np.flatnonzero(observation.captured).tolist()
        self.beliefs = {target: belief for target, belief in beliefs.items() if target not in captured}
        reseeded = any(getattr(tracker, "reseeded", None) for tracker in (self.tracker, self._spare_tracker))
        self._watchdog.note_restarts(reseeded)

        wild = WILD_READING if self._watchdog.dropped else None
        notes = (tick.warning, assembled.dropped, wild, unseen_warning(self._game, observation))
        estimates = {target: Estimate.of(belief, self._arena) for target, belief in self._tracked().items()}
        return Update(observation, estimates, reseeded or silent, [*filter(None, notes), *self._watchdog.warnings()])

    def _tracked(self) -> dict[int, Belief]:
        """With an unknown count, a belief about those whom nobody has seen is no estimate of anyone."""
        if isinstance(self.tracker, BernoulliTracker) and self._game.least_evaders is not None:
            return {key: self.tracker.beliefs[key] for key in sorted(self.tracker.confirmed)}
        return self.beliefs

    def _checked(self, observation: Observation) -> Observation:
        """Meanwhile idle cores begin the searches from the robots, which the tracker finds as they are held here."""
        fields, cells = self._game.fields, observation.positions[observation.active]
        jobs: list[Callable[[], Any]] = [partial(self._without_wild_readings, observation)]
        jobs += [partial(fields.around, cell) for cell in cells[: thread_count()]]
        checked, *self._held_fields = run_all(jobs, fields.graph.size)
        return checked

    def _without_wild_readings(self, observation: Observation) -> Observation:
        kept = self._watchdog.inspect(observation.readings(), self.beliefs, observation.elapsed).signals
        if not self._watchdog.dropped:
            return observation
        signals, members = observation.signals.copy(), int(observation.active.sum())
        signals[observation.active] = kept[:members]
        stations = replace(observation.stations, signals=kept[members:]) if observation.stations else None
        return replace(observation, signals=signals, stations=stations)
