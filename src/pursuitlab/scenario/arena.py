"""A scenario made ready to play: its map read, its units resolved and its plug-ins found."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.errors import CannotServe, InputError
from pursuitlab.fields.cache import fields_of
from pursuitlab.fields.graph import ALL_EXITS
from pursuitlab.io import limits
from pursuitlab.maps.diagnostics import no_floor
from pursuitlab.maps.frame import Frame
from pursuitlab.maps.grid import Grid
from pursuitlab.maps.load import load_map
from pursuitlab.maps.prepare import prepare
from pursuitlab.scenario.advice import warn_of_slips
from pursuitlab.scenario.equipment import Sensors, delay_in_steps, load_radio_maps, plan_sensors
from pursuitlab.scenario.routes import check_routes, load_routes
from pursuitlab.scenario.rules import UNKNOWN_COUNT_TRACKER, check_rules, game_rules
from pursuitlab.scenario.scenario import USUAL_EVADER_SPEED, Scenario
from pursuitlab.scenario.sensor_models import MODELS
from pursuitlab.scenario.starts import first_headings, plan_starts
from pursuitlab.scenario.values import Range
from pursuitlab.sensors.radio_map import RadioMaps
from pursuitlab.sensors.site import SiteSensor
from pursuitlab.teams import registry
from pursuitlab.teams.validation import ValidatedTeam
from pursuitlab.tracking.game import Game, Tracker

USUAL_SPEED = Range(min=1.6, max=2.4)  # cells a step
USUAL_CAPTURE_RADIUS = Range(min=2.0, max=4.0)  # cells
_USUAL_MAX_STEPS = 600
_USUAL_PERSISTENCE = 10.0  # seconds
_STREAMS = ("speeds", "radii", "pursuer starts", "evader starts", "noise", "pursuers", "evaders", "count")


def stream(seed: int, purpose: str) -> np.random.Generator:
    """The random numbers that a seed sets aside for one purpose, whatever the others use."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAMS.index(purpose),)))


def scenario_grid(scenario: Scenario) -> Grid:
    """The map as it is played on: read, with its walls grown and its cells coarsened."""
    grid = load_map(scenario.map, unknown=scenario.unknown, free_thresh=scenario.free_thresh, grey=scenario.grey)
    if scenario.resolution is not None:
        grid = replace(grid, resolution=scenario.resolution)
    return prepare(grid, scenario.cell_size, scenario.clearance)


@dataclass(frozen=True, eq=False)
class Deal:
    """What one seed makes of a scenario."""

    seed: int
    game: Game
    pursuer_cells: Ints
    evader_cells: Ints
    sensors: Sensors | None = None  # if the world does more than draw from the game's sensor
    present: Bools | None = None  # if the count is unknown: which of the most evaders are there at all
    headings: tuple[Floats, Floats] | None = None  # of each team, at first


class Arena:
    """Everything about a scenario that does not depend on the seed.

    `grid`, `radio_maps` and `routes`, if given, are those of another arena of it, so that no file is read.
    """

    def __init__(
        self,
        scenario: Scenario,
        grid: Grid | None = None,
        radio_maps: dict[str, RadioMaps] | None = None,
        routes: Floats | None = None,
    ) -> None:
        self.scenario = scenario
        try:
            self.grid = grid or scenario_grid(scenario)
            self._check_size()
            self.fields = fields_of(self.grid)
            self.frame = self._frame()
            self.cell_size = self.frame.resolution if self.frame else 1.0
            """In the scenario's unit of length."""
            self.step_seconds = self.cell_size / (scenario.evaders.speed or USUAL_EVADER_SPEED) if self.frame else None
            self._starts = plan_starts(scenario, self.grid, self.fields.graph, self.frame)
            self.headings = (
                first_headings(scenario.pursuers.heading, scenario.pursuers.most, self.frame),
                first_headings(scenario.evaders.heading, scenario.evaders.most, self.frame),
            )
            self.strategy = registry.find_strategy(scenario.pursuers.strategy, scenario.folder)
            self.policy = registry.find_policy(scenario.evaders.policy, scenario.folder)
            self.radio_maps = radio_maps or load_radio_maps(scenario)
            self.sensors = plan_sensors(scenario, self.grid, self.frame, self.step_seconds or 1.0, self.radio_maps)
            self.sensor: Any = self.sensors.pursuers.assumed
            check_rules(scenario, self.strategy, self.sensors)
            self.routes = self._routes() if routes is None else routes
        except InputError as error:
            kind = CannotServe if isinstance(error, CannotServe) else InputError
            raise kind(f"{scenario.source.name}: {error}" if scenario.source else str(error)) from None
        if grid is None:  # whoever prepared the map has given its warnings, and these
            warn_of_slips(scenario, self.grid)
        if (
            scenario.evaders.tracker
            and scenario.evaders.policy not in registry.POLICIES
            and not registry.takes_tracker(self.policy)
        ):
            raise InputError(
                f"evaders.tracker is set, but the policy '{scenario.evaders.policy}' has no `tracker` argument"
            )
        self.name = scenario.name or self.grid.name
        usual = self.strategy.tracker if scenario.evaders.least is None else UNKNOWN_COUNT_TRACKER
        self.tracker = scenario.pursuers.tracker or usual
        self.max_steps = scenario.max_steps or max(_USUAL_MAX_STEPS, math.ceil(1.5 * self.fields.longest_path))

    @cached_property
    def is_thread_safe(self) -> bool:
        """No user's code takes part, and no site's sensor, whose tables go by who asked last."""
        scenario, models = self.scenario, (self.sensors.pursuers.assumed, self.sensors.evaders.assumed)
        names = {"strategy": scenario.pursuers.strategy, "policy": scenario.evaders.policy, "tracker": self.tracker}
        return (
            all(name in registry.BUILT_IN[kind] for kind, name in names.items())
            and all(keys.model in MODELS for keys in scenario.sensor_tables.values())
            and not any(isinstance(model, SiteSensor) for model in models)
        )

    def deal(self, seed: int) -> Deal:
        scenario, (pursuers, evaders) = self.scenario, self._starts
        settings, epsilon = scenario.pursuers, scenario.evaders.epsilon
        every = settings.reassign_every
        per_step = (self.step_seconds or 1.0) / self.cell_size
        speeds = self._each(settings.speed, USUAL_SPEED, per_step, stream(seed, "speeds"))
        game = Game(
            grid=self.grid,
            fields=self.fields,
            sensor=self.sensor,
            speeds=speeds,
            capture_radii=self._each(
                settings.capture_radius, USUAL_CAPTURE_RADIUS, 1 / self.cell_size, stream(seed, "radii")
            ),
            pursuer_priors=pursuers.priors,
            evader_priors=evaders.priors,
            assign=self.strategy.assigner(speeds),
            reassign_every=every if isinstance(every, int) else every.get(settings.strategy, 1),
            samples=scenario.samples,
            pursuer_sigma=settings.sigma,
            evader_sigma=scenario.evaders.sigma,
            epsilon=np.where(self.fields.graph.exits == ALL_EXITS, epsilon.open, epsilon.wall),
            stations=self.sensors.stations,
            evader_sensor=self.sensors.evaders.assumed,
            persistence=self._persistence(),
            delay=delay_in_steps(scenario.sensor, self.step_seconds or 1.0),
            routes=self.routes,
            **game_rules(scenario, self.cell_size, self.step_seconds or 1.0),
        )
        starts = pursuers.draw(stream(seed, "pursuer starts")), evaders.draw(stream(seed, "evader starts"))
        return Deal(seed, game, *starts, self.sensors, self._present(seed), self.headings)

    def _present(self, seed: int) -> Bools | None:
        """Any of the numbers may be used, so that a captured evader's says nothing of the rest."""
        evaders, rng = self.scenario.evaders, stream(seed, "count")
        if evaders.least is None:
            return None
        return rng.permutation(evaders.most) < rng.integers(evaders.least, evaders.most + 1)

    def pursuer_team(self, deal: Deal, tracker: Tracker) -> ValidatedTeam:
        rng, label = stream(deal.seed, "pursuers"), f"strategy '{self.scenario.pursuers.strategy}'"
        return ValidatedTeam(lambda: self.strategy.team(deal.game, rng, tracker), deal.game, label, pursuers=True)

    def evader_team(self, deal: Deal, truth: Callable[[], Floats] | None = None) -> ValidatedTeam:
        rng, label = stream(deal.seed, "evaders"), f"policy '{self.scenario.evaders.policy}'"
        name, more = self.scenario.evaders.tracker, {}
        if name and registry.takes_tracker(self.policy):
            more["tracker"] = registry.make_evaders_tracker(name, deal.game, truth)
        return ValidatedTeam(lambda: self.policy(deal.game, rng, **more), deal.game, label, pursuers=False)

    def resolved(self, seed: int) -> dict[str, Any]:
        """The scenario with every default that depends on the map or the strategy filled in."""
        table: dict[str, Any] = self.scenario.as_table() | {
            "name": self.name,
            "seed": seed,
            "max_steps": self.max_steps,
        }
        pursuers, seconds = table["pursuers"], self.step_seconds or 1.0
        pursuers["tracker"] = self.tracker
        for key, usual, unit in (
            ("speed", USUAL_SPEED, self.cell_size / seconds),
            ("capture_radius", USUAL_CAPTURE_RADIUS, self.cell_size),
        ):
            pursuers[key] = pursuers[key] or {"min": usual.min * unit, "max": usual.max * unit}
        return table

    def _each(
        self, given: float | list[float] | Range | None, usual: Range, scale: float, rng: np.random.Generator
    ) -> Floats:
        """One value for each pursuer, in cells and steps."""
        count = self.scenario.pursuers.count
        value, scale = (usual, 1.0) if given is None else (given, scale)
        values = (
            rng.uniform(value.min, value.max, count) if isinstance(value, Range) else np.full(count, value)
        ) * scale
        values.flags.writeable = False
        return values

    def _routes(self) -> Floats | None:
        pursuers = self.scenario.pursuers
        routes = load_routes(pursuers.routes, self.fields.graph, self.frame) if pursuers.routes else None
        if pursuers.strategy == "sweep":
            check_routes(routes, pursuers.count)
        return routes

    def _check_size(self) -> None:
        cells, agents = self.grid.free_cells, self.scenario.pursuers.count + self.scenario.evaders.most
        if not cells:
            raise InputError(no_floor(self.grid))
        if cells > limits.MAX_FREE_CELLS or cells * agents > limits.MAX_AGENT_CELLS:
            raise InputError(
                f"{agents} agents on {cells:,} free cells is past the limits ({limits.MAX_FREE_CELLS:,} free cells, "
                f"{limits.MAX_AGENT_CELLS:,} agents x cells); set cell_size to coarsen the map"
            )

    def _frame(self) -> Frame | None:
        if self.scenario.units == "metres" and self.grid.frame is None:
            raise InputError(f'units = "metres" needs a scale, and the map {self.grid.name} has none; set resolution')
        return self.grid.frame if self.scenario.units == "metres" else None

    def _persistence(self) -> float:
        given = self.scenario.evaders.persistence
        return (given or _USUAL_PERSISTENCE) / self.step_seconds if self.step_seconds else given or Game.persistence
