"""`map info`."""

import json
import warnings
from pathlib import Path

from pursuitlab.cli.options import parse_sets
from pursuitlab.errors import InputError, MapWarning, suggestion
from pursuitlab.maps.diagnostics import no_floor, outdoors
from pursuitlab.scenario.arena import scenario_grid
from pursuitlab.scenario.scenario import MAP_KEYS, Scenario


def show_map(name: str, sets: list[str], as_json: bool, picture: Path | None) -> None:
    changes = parse_sets(sets)
    for key in changes:
        if key.lower() not in MAP_KEYS:
            raise InputError(f"--set {key}: not a key that changes the map; {suggestion(key, MAP_KEYS)}")
    is_scenario = name.lower().endswith(".toml")
    grid = scenario_grid(Scenario.load(name).with_settings(changes) if is_scenario else Scenario(map=name, **changes))
    if warning := (outdoors(grid, False) if grid.free_cells else no_floor(grid)):
        warnings.warn(warning, MapWarning, stacklevel=2)
    if picture:
        from pursuitlab.view.map_picture import write_map_picture

        write_map_picture(grid, picture)
    facts = {
        "name": grid.name,
        "width": grid.width,
        "height": grid.height,
        "free_cells": grid.free_cells,
        "unknown_cells": grid.unknown_cells,
        "regions": len(grid.region_sizes),
        "largest_region": int(grid.region_sizes.max(initial=0)),
        "resolution": grid.resolution,
        "origin": list(grid.origin) if grid.resolution else None,
    }
    if as_json:
        print(json.dumps(facts))
        return
    print(f"{grid.name}: {grid.width} x {grid.height} cells, {grid.free_cells:,} free")
    print(f"regions: {facts['regions']}; the largest has {facts['largest_region']:,} cells")
    if grid.unknown_cells:
        print(f"unknown pixels in the file: {grid.unknown_cells:,}")
    if grid.resolution:
        extent = f"{grid.width * grid.resolution:.4g} x {grid.height * grid.resolution:.4g} m"
        print(f"resolution: {grid.resolution:g} m a cell ({extent}); origin (x, y, yaw): {grid.origin}")
    if picture:
        print(f"Wrote {picture}")
