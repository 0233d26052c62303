"""Planning for real robots: the scenario's pursuer team, fed with readings instead of a simulated world."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.compute.threads import drop_idle_jobs, is_worth_sharing, run_all, run_when_idle, thread_count
from pursuitlab.errors import InputError
from pursuitlab.fields.movement import is_clear, slide_all
from pursuitlab.fields.sight import facing
from pursuitlab.io.files import StrPath
from pursuitlab.live.clock import Clock
from pursuitlab.live.watchdog import Watchdog, unseen_warning
from pursuitlab.logs.requests import RequestReader
from pursuitlab.scenario.arena import Arena
from pursuitlab.scenario.scenario import Scenario, as_scenario
from pursuitlab.sensors.interface import Readings
from pursuitlab.sensors.signals import as_model
from pursuitlab.sim.match import Match
from pursuitlab.teams.registry import make_tracker
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Observation
from pursuitlab.tracking.markov import LONGEST_GAP

_LONGEST_GUESS = 8.0  # steps ahead, of where a robot will be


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
        return cls(best.tolist(), float(spread * arena.cell_size), mean.tolist(), radius * arena.cell_size)


@dataclass(frozen=True)
class Plan:
    """One answer, in the scenario's units."""

    step: int
    velocities: list[list[float]]  # zero for a robot that has dropped out or has nothing to chase
    assignment: list[int]  # each robot's evader, or -1
    evaders: list[Estimate | None]  # None once captured
    done: bool
    warnings: list[str] = field(default_factory=list)  # what looks wrong with the readings or the clock


class Planner:
    """Works in cells and steps, or, if the scenario has `units = "metres"`, in the map's frame and in seconds."""

    def __init__(self, scenario: Scenario | StrPath | None = None, seed: int | None = None) -> None:
        chosen = as_scenario(scenario).with_settings({} if seed is None else {"seed": seed})
        self._arena = Arena(chosen)
        deal = self._arena.deal(chosen.seed)
        self.game = deal.game
        self._tracker = make_tracker(self._arena.tracker, self.game)
        self._watcher = make_tracker(self._arena.tracker, self.game)  # for a team that keeps no beliefs
        self._team = self._arena.pursuer_team(deal, self._tracker)
        self._captured = np.zeros(self.game.evader_count, bool)
        self._positions = np.full((self.game.pursuer_count, 2), np.nan)  # where each was last heard from
        self._headings = np.zeros(self.game.pursuer_count)
        self._steps = 0
        self._tick = self._arena.step_seconds or 1.0
        longest_gap = getattr(self._tracker, "longest_gap", LONGEST_GAP)
        self._clock = Clock(self._tick, "seconds" if self._arena.frame else "steps", longest_gap)
        self._reader, self._watchdog = RequestReader(self._arena, self.game), Watchdog(self.game)
        self.beliefs: dict[int, Belief] = {}
        """About each free evader, as of the last step, over the numbered cells of `game.graph`."""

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
        match = Match(self._arena, 0)
        world, graph = match.world, self.game.graph
        for step in range(4):
            if step == 1 and as_model(self.game.sensor).sight:  # a sighting brings other kernels into play
                world.evaders = world.pursuers[np.arange(len(world.evaders)) % len(world.pursuers)]
            seen = world.observe()[0]
            Watchdog(self.game).inspect(seen.readings(), match.beliefs_about_evaders, 1.0)
            commands = match.pursuers.act(seen)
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
    ) -> Plan:
        """Take one set of readings. If they are refused with `InputError`, the beliefs are as they were before.

        positions: each robot's [x, y], or None for one that has dropped out.
        signals: for each robot, what it heard from each evader; None (or NaN) for a missing reading or row.
        captured: the numbers of captured evaders, or a boolean for each evader. Captures are remembered.
        time: when the readings were taken. Without it, one step has passed.
        stations: the same rows as `signals` or `detections` for the scenario's stations, by name or in a list.
        detections: for each robot's camera, a list of [x, y] or [x, y, evader]; None if it did not look.
        headings: each robot's, in radians from the x axis towards the y axis; without one, the way that it last moved.
        """
        drop_idle_jobs()
        cells, active = self._reader.positions(positions)
        sensor, robots, given = as_model(self.game.sensor), len(cells), self._reader.headings(headings)
        if not sensor.sight and any(look is not None for look in self._reader.looks(detections, None)):
            raise InputError('detections: the sensor gives signals; for detections, set sensor.model = "camera"')
        looks = self._reader.looks(detections, stations) if sensor.sight else None
        heard, dropped = sensor.screen(self._reader.signals(signals, None if sensor.sight else stations))
        caught = self._captured | self._reader.captures(captured)
        tick = self._clock.read(time)
        heard[np.flatnonzero(~active)] = heard[:, caught] = np.nan
        before, self._positions = self._positions, np.where(active[:, None], cells, self._positions)
        self._headings = np.where(np.isnan(given), facing(self._headings, before, self._positions), given)
        fixed = Readings(self.game.stations, heard[robots:], looks and looks[robots:]) if len(heard) > robots else None
        observation = Observation(
            self._steps,
            cells,
            heard[:robots],
            caught,
            active,
            tick.elapsed,
            self._headings,
            looks and looks[:robots],
            fixed,
        )
        # The tracker will want a search from each robot. Idle cores begin some, which it finds as they are held here.
        jobs: list[Callable[[], Any]] = [partial(self._without_wild_readings, observation)]
        jobs += [partial(self.game.fields.around, cell) for cell in cells[active][: thread_count()]]
        observation, *_fields = run_all(jobs, self.game.graph.size)
        commands = self._team.act(observation)
        self._look_ahead(cells[active], commands.moves[active] * min(tick.elapsed, _LONGEST_GUESS))
        self._captured, self._steps = caught, self._steps + 1
        self._clock.accept(tick)
        beliefs = self._team.beliefs or self._tracker.beliefs or self._watcher.update(observation)
        self.beliefs = {evader: belief for evader, belief in beliefs.items() if not caught[evader]}
        self._watchdog.note_restarts(any(getattr(each, "reseeded", None) for each in (self._tracker, self._watcher)))
        wild = "a wild reading was dropped: no place near the belief could have given it" * bool(self._watchdog.dropped)
        frame, notes = self._arena.frame, (tick.warning, dropped, wild, unseen_warning(self.game, observation))
        estimates = {evader: Estimate.of(belief, self._arena) for evader, belief in self.beliefs.items()}
        return Plan(
            step=self._steps - 1,
            velocities=(frame.vector_to_world(commands.moves) / self._tick if frame else commands.moves).tolist(),
            assignment=[-1] * len(cells) if commands.assignment is None else commands.assignment.tolist(),
            evaders=[estimates.get(evader) for evader in range(len(caught))],
            done=bool(caught.all()),
            warnings=[note for note in (*notes, *self._watchdog.warnings()) if note],
        )

    def _look_ahead(self, positions: Floats, moves: Floats) -> None:
        """Until the next request, idle cores work out the fields from where the robots are being sent."""
        fields, graph = self.game.fields, self.game.graph
        if is_worth_sharing(graph.size):
            sources = graph.cells_at(slide_all(graph.padded_free, positions, moves)).tolist()
            jobs: list[Callable[[], object]] = [partial(fields.geodesic, source) for source in sources]
            if not as_model(self.game.sensor).sight:
                jobs += [partial(fields.walls_from, graph.x[source], graph.y[source]) for source in sources]
            run_when_idle(jobs, graph.size)

    def _without_wild_readings(self, observation: Observation) -> Observation:
        kept = self._watchdog.inspect(observation.readings(), self.beliefs, observation.elapsed).signals
        if not self._watchdog.dropped:
            return observation
        signals, members = observation.signals.copy(), int(observation.active.sum())
        signals[observation.active] = kept[:members]
        stations = observation.stations and replace(observation.stations, signals=kept[members:])
        return replace(observation, signals=signals, stations=stations)
