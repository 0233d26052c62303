"""Planning for real robots: the estimator, with the scenario's strategy acting on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.compute.threads import drop_idle_jobs, is_worth_sharing, run_when_idle
from pursuitlab.fields.movement import is_clear, slide_all
from pursuitlab.io.files import StrPath
from pursuitlab.live.estimator import Estimate, Estimator
from pursuitlab.live.nearness import NearnessRule
from pursuitlab.live.regions import cells_round, is_left_open
from pursuitlab.live.watchdog import Watchdog
from pursuitlab.logs.events import Event, Obstacles, RobotPose
from pursuitlab.logs.requests import RequestReader, robot_names
from pursuitlab.scenario.arena import Arena
from pursuitlab.scenario.scenario import Scenario, as_scenario
from pursuitlab.sensors.signals import as_model
from pursuitlab.sim.match import Match
from pursuitlab.teams.protocol import Commands
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.bernoulli.tracker import BernoulliTracker
from pursuitlab.tracking.game import Observation

_LONGEST_GUESS = 8.0  # steps ahead, of where a robot will be


@dataclass(frozen=True)
class Plan:
    """One answer, in the scenario's units."""

    step: int
    velocities: list[list[float]]  # zero for a robot that has dropped out or has nothing to chase
    assignment: list[int]  # each robot's evader, or -1
    evaders: list[Estimate | None]  # None once captured; with an unknown count, also for a number with no track
    done: bool
    warnings: list[str] = field(default_factory=list)  # what looks wrong with the readings or the clock
    anyone_left: float = 0.0  # the chance that somebody who has no track is still there


class Planner:
    """Works in cells and steps, or, if the scenario has `units = "metres"`, in the map's frame and in seconds.

    `real` says that the robots are no simulated episode's. Without it, that is found out from how they move.
    """

    def __init__(
        self,
        scenario: Scenario | StrPath | None = None,
        seed: int | None = None,
        *,
        names: Sequence[str] | None = None,
        real: bool = False,
    ) -> None:
        chosen = as_scenario(scenario).with_settings({} if seed is None else {"seed": seed})
        self._arena = Arena(chosen)
        deal = self._arena.deal(chosen.seed)
        self.game = deal.game
        self.names = list(names or robot_names(self.game.pursuer_count))
        """What events call the robots."""
        self._nearness = NearnessRule(self.game, self.game.graph.positions(deal.pursuer_cells), not real)
        self._deal = deal
        self._begin()
        self._reader = RequestReader(self._arena, self.game, self.names)
        self._tick = self._arena.step_seconds or 1.0
        self._commands = Commands(np.zeros((self.game.pursuer_count, 2)))
        self.beliefs: dict[int, Belief] = {}
        """About each free evader, as of the last step, over the numbered cells of `game.graph`."""
        self._seen: Observation | None = None

    @property
    def poses(self) -> dict[str, list[float]]:
        """The x, y and heading on the grid of each robot that was there at the last step."""
        if (seen := self._seen) is None:
            return {}
        poses = np.column_stack([seen.positions, np.asarray(seen.headings)]).tolist()
        return {name: pose for name, pose, there in zip(self.names, poses, seen.active) if there}

    @property
    def step_seconds(self) -> float:
        """1 for a scenario in cells."""
        return self._tick

    def belief_map(self, evader: int) -> np.ndarray:
        """(H, W): the probability of each cell of `game.grid`; all zero if there is no belief about that evader."""
        graph, belief = self.game.graph, self.beliefs.get(evader)
        return graph.raster(np.zeros(graph.size) if belief is None else belief.dense(graph.size), 0)

    def warm_up(self) -> None:
        """Play a few throw-away steps, so that the first real answer does not wait for kernels to load."""
        alone = self._arena.scenario.with_settings({"pursuers": {"count": 1, "tracker": self._arena.tracker}})
        match = Match(self._arena if self.names else Arena(alone, self._arena.grid), 0)
        world, graph = match.world, self.game.graph
        for step in range(4):
            if step == 1 and as_model(self.game.sensor).sight:  # a sighting brings other kernels into play
                world.evaders = world.pursuers[np.arange(len(world.evaders)) % len(world.pursuers)]
            seen = world.observe()[0]
            Watchdog(self.game).inspect(seen.readings(), match.beliefs_about_evaders, 1.0)
            commands = match.pursuers.act(seen)
            match.says_clear(seen)
            world.advance(world.drive_for(commands.moves), np.zeros((self.game.evader_count, 2), int))
        Estimate.of(Belief.uniform(self.game.evader_priors[0]), self._arena)
        is_clear(graph.padded_free, float(graph.x[0]), float(graph.y[0]), 0.0, 0.0)

    def step(
        self,
        positions: Any,
        signals: Any = None,
        captured: Any = None,
        time: float | None = None,
        stations: Any = None,
        detections: Any = None,
        headings: Any = None,
        obstacles: Any = None,
    ) -> Plan:
        """Take one set of readings. If they are refused with `InputError`, the beliefs are as they were before.

        positions: each robot's [x, y], or None for one that has dropped out.
        signals: for each robot, what it heard from each evader; None (or NaN) for a missing reading or row.
        captured: the numbers of captured evaders, or a boolean for each evader. Captures are remembered.
        time: when the readings were taken. Without it, one step has passed.
        stations: the same rows as `signals` or `detections` for the scenario's stations, by name or in a list.
        detections: for each robot's camera, a list of [x, y] or [x, y, evader]; None if it did not look.
        headings: each robot's, in radians from the x axis towards the y axis; without one, the way that it last moved.
        obstacles: [x, y] points where a range sensor sees something now. Only wheels heed them.
        """
        request = {"positions": positions, "signals": signals, "captured": captured}
        request |= {"stations": stations, "detections": detections, "headings": headings, "obstacles": obstacles}
        return self._plan(self._reader.events(request), time)

    def answer(self, events: Sequence[Event], time: float | None = None) -> Plan:
        """As `step`, for evidence that is already events. A robot with no pose among them has dropped out."""
        return self._plan(events, time)

    def _begin(self) -> None:
        self._estimator = Estimator(self._arena, self.game, self._arena.tracker, self.names, nearness=self._nearness)
        deal = replace(self._deal, game=self.game)
        self._team = self._arena.pursuer_team(deal, self._estimator.tracker) if self.names else None

    def _follow_robots_to_their_region(self, events: Sequence[Event]) -> list[str]:
        """At the first step. Gives a warning if the scenario keeps the evaders out of the robots' reach."""
        game, frame = self.game, self._arena.frame
        points = np.array([each.pose[:2] for each in events if isinstance(each, RobotPose)]).reshape(-1, 2)
        points, usual = points[np.isfinite(points).all(axis=1)], np.concatenate(game.evader_priors)
        cells = cells_round(game.graph, frame.to_cells(points) if frame else points, usual, False)
        if cells is usual:
            return []
        if not is_left_open(self._arena.scenario):
            return ["walls cut the robots off from where the evaders start; check `region` and the starts"]
        self.game = replace(
            game, evader_priors=[cells] * game.evader_count, pursuer_priors=[cells] * game.pursuer_count
        )
        self._begin()
        return []

    def _plan(self, events: Sequence[Event], time: float | None) -> Plan:
        drop_idle_jobs()
        first = not self._estimator.updates and len(self.game.grid.region_sizes) > 1
        notes = self._follow_robots_to_their_region(events) if first else []
        update = self._estimator.update(events, time, team=self._act)
        update.warnings.extend(notes)
        if any(isinstance(event, Obstacles) for event in events):
            update.warnings.append("obstacles are ignored: only the commands for wheels keep clear of them")
        self.beliefs, self._seen = self._estimator.beliefs, update.observation
        tracker, done = self._estimator.tracker, bool(update.observation.captured.all())
        if isinstance(tracker, BernoulliTracker) and self.game.least_evaders is not None and tracker.is_clear:
            done, self._commands = True, Commands(np.zeros_like(self._commands.moves))
        frame, moves, assignment = self._arena.frame, self._commands.moves, self._commands.assignment
        return Plan(
            step=update.observation.step,
            velocities=(frame.vector_to_world(moves) / self._tick if frame else moves).tolist(),
            assignment=[-1] * len(moves) if assignment is None else assignment.tolist(),
            evaders=[update.estimates.get(evader) for evader in range(self.game.evader_count)],
            done=done,
            warnings=update.warnings,
            anyone_left=tracker.anyone_left if isinstance(tracker, BernoulliTracker) else 0.0,
        )

    def _act(self, observation: Observation) -> dict[int, Belief]:
        if self._team is None:
            return {}
        self._commands, active = self._team.act(observation), observation.active
        self._nearness.note_commands(observation, self._commands.moves)
        steps = min(observation.elapsed, _LONGEST_GUESS)
        self._look_ahead(observation.positions[active], self._commands.moves[active] * steps)
        return self._team.beliefs or self._estimator.tracker.beliefs

    def _look_ahead(self, positions: Floats, moves: Floats) -> None:
        """Until the next request, idle cores work out the fields from where the robots are being sent."""
        fields, graph = self.game.fields, self.game.graph
        if is_worth_sharing(graph.size):
            sources = graph.cells_at(slide_all(graph.padded_free, positions, moves)).tolist()
            jobs: list[Callable[[], object]] = [partial(fields.geodesic, source) for source in sources]
            if not as_model(self.game.sensor).sight:
                jobs += [partial(fields.walls_from, graph.x[source], graph.y[source]) for source in sources]
            run_when_idle(jobs, graph.size)
