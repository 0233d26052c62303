"""What to tell users about a scenario that is valid, but may not be what they meant."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.errors import MapWarning
from pursuitlab.fields.cache import fields_of
from pursuitlab.maps.diagnostics import outdoors
from pursuitlab.maps.grid import Grid
from pursuitlab.scenario.scenario import USUAL_EVADER_SPEED, Scenario
from pursuitlab.scenario.sensor_keys import SensorKeys
from pursuitlab.scenario.sensor_models import MODELS
from pursuitlab.scenario.values import Range
from pursuitlab.teams.registry import BUILT_IN

_FINE_MAP = 80_000  # free cells
_HANDY_MAP = 25_000  # free cells
_CLEARLY_FASTER = 1.55  # cells a step; an evader makes up to 1.41
_SECONDS_PER_AGENT_CELL = 7e-8  # of one step with an empty cache; see docs/performance.md


def cost_advice(scenario: Scenario, grid: Grid) -> str | None:
    """For a very fine map, about what an episode will cost and how to cut that."""
    cells, agents = grid.free_cells, scenario.pursuers.count + scenario.evaders.most
    if cells < _FINE_MAP:
        return None
    factor = math.ceil(math.sqrt(cells / _HANDY_MAP))
    size = factor * scenario.cell_size_on(grid)
    step, steps = cells * agents * _SECONDS_PER_AGENT_CELL, round(fields_of(grid).longest_path / 3, -1)
    return (
        f"This map is very fine ({cells:,} free cells): expect roughly {step:.1f} s a step for {steps:.0f} steps "
        f"or more. `--set cell_size={size:.3g}` would make it about {factor**3} times as quick."
    )


def strategy_advice(scenario: Scenario, speeds: Floats) -> str | None:
    """`speeds` are in cells a step."""
    if scenario.pursuers.strategy == "cordon" or scenario.pursuers.strategy not in BUILT_IN["strategy"]:
        return None
    if np.median(speeds) < _CLEARLY_FASTER:
        return "The pursuers are not clearly faster than the evaders, and may only trail them. Try `--strategy cordon`."
    if scenario.sensor.model == "camera":
        return "With cameras, `--strategy cordon` plans a search, and usually finds the evaders sooner."
    return None


def warn_of_slips(scenario: Scenario, grid: Grid) -> None:
    """These are not errors, since a sweep or a flag may rightly leave a key unused."""
    for slip in _slips(scenario, grid):
        warnings.warn(slip, stacklevel=3)
    unplaced = scenario.region is None and scenario.pursuers.start == scenario.evaders.start == "anywhere"
    if unplaced and (warning := outdoors(grid, scenario.units == "metres")):
        warnings.warn(warning, MapWarning, stacklevel=3)


def _slips(scenario: Scenario, grid: Grid) -> Iterator[str]:
    speed = scenario.pursuers.speed
    yield from _unread_sensor_keys(scenario)
    if scenario.unknown == "free" and isinstance(scenario.map, Grid) and scenario.map.unknown_cells:
        yield "unknown has no effect on a map that is already loaded; give it to load_map"
    if (scenario.free_thresh is not None or scenario.grey != "mean") and isinstance(scenario.map, Grid):
        yield "free_thresh and grey have no effect on a map that is already loaded; give them to load_map"
    if speed is not None:
        fastest = speed.max if isinstance(speed, Range) else max(speed) if isinstance(speed, list) else speed
        in_cells = scenario.units == "cells"
        if fastest < (1 if in_cells else scenario.evaders.speed or USUAL_EVADER_SPEED):
            units = '; speeds are in cells a step unless units = "metres"' if in_cells and grid.resolution else ""
            yield f"every pursuer is slower than the evaders{units}"


def _unread_sensor_keys(scenario: Scenario) -> Iterator[str]:
    tables = scenario.sensor_tables
    read = {key for keys in tables.values() if keys.model in MODELS for key in MODELS[keys.model].keys}
    for key, usual in SensorKeys():
        owners = [name for name, model in MODELS.items() if key in model.keys]
        table = next((name for name, keys in tables.items() if getattr(keys, key) != usual), None)
        if owners and table and key not in read:
            model = tables[table].model
            yield f"{table}.{key} has no effect: it is for sensor.model = '{owners[0]}', and this is '{model}'"
