"""What to tell users about a scenario that is valid, but may not be what they meant."""

import math
import warnings
from collections.abc import Iterator

from pursuitlab.fields.cache import fields_of
from pursuitlab.maps.grid import Grid
from pursuitlab.sim.scenario import USUAL_EVADER_SPEED, Scenario, SensorSettings
from pursuitlab.sim.values import Range

_FINE_MAP, _HANDY_MAP = 80_000, 25_000  # free cells
_SECONDS_PER_AGENT_CELL = 7e-8  # of one step with an empty cache; see docs/performance.md
_SENSOR_KEYS = {
    "paper": ("k1", "k2", "obstacle_factor"),
    "range": ("k2", "obstacle_factor"),
    "rssi": ("reference_power", "path_loss_exponent", "wall_loss", "shadowing"),
}


def cost_advice(scenario: Scenario, grid: Grid) -> str | None:
    """For a very fine map, about what an episode will cost and how to cut that."""
    cells, agents = grid.free_cells, scenario.pursuers.count + scenario.evaders.count
    if cells < _FINE_MAP:
        return None
    factor = math.ceil(math.sqrt(cells / _HANDY_MAP))
    size = factor * scenario.cell_size_on(grid)
    step, steps = cells * agents * _SECONDS_PER_AGENT_CELL, round(fields_of(grid).longest_path / 3, -1)
    return (
        f"This map is very fine ({cells:,} free cells): expect roughly {step:.1f} s a step for {steps:.0f} steps "
        f"or more. `--set cell_size={size:.3g}` would make it about {factor**3} times as quick."
    )


def warn_of_slips(scenario: Scenario, grid: Grid) -> None:
    """These are not errors, since a sweep or a flag may rightly leave a key unused."""
    for slip in _slips(scenario, grid):
        warnings.warn(slip, stacklevel=3)


def _slips(scenario: Scenario, grid: Grid) -> Iterator[str]:
    sensor, speed = scenario.sensor, scenario.pursuers.speed
    for key, usual in SensorSettings():
        owners = [model for model, keys in _SENSOR_KEYS.items() if key in keys]
        if owners and sensor.model not in owners and getattr(sensor, key) != usual:
            yield f"sensor.{key} has no effect: it is for sensor.model = '{owners[0]}', and this is '{sensor.model}'"
    if scenario.unknown == "free" and isinstance(scenario.map, Grid) and scenario.map.unknown_cells:
        yield "unknown has no effect on a map that is already loaded; give it to load_map"
    if speed is not None:
        fastest = speed.max if isinstance(speed, Range) else max(speed) if isinstance(speed, list) else speed
        in_cells = scenario.units == "cells"
        if fastest < (1 if in_cells else scenario.evaders.speed or USUAL_EVADER_SPEED):
            units = '; speeds are in cells a step unless units = "metres"' if in_cells and grid.resolution else ""
            yield f"every pursuer is slower than the evaders{units}"
