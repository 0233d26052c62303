"""What the page draws and fills in for a scenario."""

from typing import Any

import numpy as np

from pursuitlab.arrays import Bools, packed
from pursuitlab.fields.sight import in_view
from pursuitlab.io.settings import format_value
from pursuitlab.scenario.arena import Arena
from pursuitlab.server.edits import SETTINGS, TEAMS, starts_of
from pursuitlab.teams.registry import BUILT_IN
from pursuitlab.view.page import map_data


def floor_data(arena: Arena) -> dict[str, Any]:
    """`axes` turns a position in cells into the scenario's units: the place of (0, 0), then a step in x and in y."""
    corners = np.array([[0.0, 0], [1, 0], [0, 1]])
    places = arena.frame.to_world(corners) if arena.frame else corners
    return {
        "name": arena.name,
        "map": map_data(arena.grid.free),
        "axes": [places[0].tolist(), *(places[1:] - places[0]).tolist()],
        "cell": arena.cell_size,
        "units": ["m", "s"] if arena.frame else ["cells", "steps"],
    }


def scene_of(arena: Arena, text: str, warnings: list[str]) -> dict[str, Any]:
    scenario, stations = arena.scenario, arena.sensors.stations
    game, camera = arena.deal(scenario.seed).game, arena.sensors.pursuers.actual
    agents: dict[str, list[dict[str, Any]]] = {}
    for team, headings in zip(TEAMS, arena.headings):
        poses = np.column_stack([starts_of(arena, team), headings]).tolist()
        placed = isinstance(getattr(scenario, team).start, list)
        agents[team] = [{"pose": pose, "placed": placed} for pose in poses]
    for robot, radius in zip(agents["pursuers"], game.capture_radii.tolist()):
        robot |= {"radius": radius, "sight": camera.sight}
    agents["stations"] = [
        {"pose": [*position, heading], "placed": True, "name": name, "sight": camera.sight_of(name)}
        for name, position, heading in zip(stations.names, stations.positions.tolist(), stations.headings.tolist())
    ]
    scene = floor_data(arena) | {"text": text, "warnings": warnings, "agents": agents} | _settings(arena)
    if camera.sight:
        floor = arena.fields.graph.connected_to(np.concatenate(game.evader_priors))
        blind = floor & ~_covered(arena, [*agents["pursuers"], *agents["stations"]])
        scene |= {"blind": packed(arena.fields.graph.raster(blind, 0), "u1"), "covered": 1 - blind.sum() / floor.sum()}
    return scene


def _covered(arena: Arena, cameras: list[dict[str, Any]]) -> Bools:
    covered = np.zeros(arena.fields.graph.size, bool)
    for camera in cameras:
        x, y, heading = camera["pose"]
        covered[in_view(arena.fields.graph, camera["sight"], np.array([x, y]), heading)] = True
    return covered


def _settings(arena: Arena) -> dict[str, Any]:
    table, values = arena.scenario.as_table(), {}
    for key in SETTINGS:
        part, _, name = key.rpartition(".")
        value = (table[part] if part else table)[name]
        plain = f"{value:.10g}" if isinstance(value, float) else format_value(value)
        values[key] = "" if value is None else value if isinstance(value, str) else plain
    strategies = [name for name in BUILT_IN["strategy"] if name != "sweep" or arena.routes is not None]
    choices = {
        "pursuers.strategy": strategies,
        "evaders.policy": BUILT_IN["policy"],
        "sensor.model": BUILT_IN["sensor"],
    }
    return {"settings": values, "choices": choices}
