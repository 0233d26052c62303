"""The changes that the page can make to a scenario. Positions arrive in cells, and are written in its units."""

import itertools
import math
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field

from pursuitlab.arrays import Floats
from pursuitlab.errors import InputError, brief
from pursuitlab.io.settings import parse_value
from pursuitlab.maps.frame import Frame
from pursuitlab.maps.generators import is_builtin
from pursuitlab.maps.grid import Grid
from pursuitlab.scenario.arena import Arena
from pursuitlab.scenario.scenario import MAP_KEYS
from pursuitlab.scenario.values import CountRange
from pursuitlab.server.document import Document
from pursuitlab.server.workspace import Workspace

TEAMS = ("pursuers", "evaders")
SETTINGS = (
    *("resolution", "cell_size", "clearance", "seed"),
    *("pursuers.speed", "pursuers.capture_radius", "pursuers.strategy", "evaders.speed", "evaders.policy"),
    *("sensor.model", "sensor.reach", "sensor.field_of_view", "sensor.detection"),
)
_CAMERA_KEYS = ("reach", "field_of_view", "detection")
_HANDY_CELLS = 20_000  # free ones, to which a new map is coarsened
_FLOOR_WIDTH = 40.0  # metres: a guess, for a picture with no scale

Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]


class Edit(BaseModel):
    kind: Literal["set", "map", "place", "move", "turn", "remove"]
    key: str = ""
    value: str = ""
    group: Literal["pursuers", "evaders", "stations"] = "stations"
    index: Annotated[int, Field(ge=0)] = 0
    position: tuple[Coordinate, Coordinate] = (0, 0)
    heading: Coordinate = 0  # radians, on the grid


def edited(workspace: Workspace, text: str, edit: Edit) -> str:
    document = Document(text)
    if edit.kind == "map":
        _change_map(workspace, document, edit.value)
        return str(document)
    arena = workspace.arena(text)[0]
    if edit.kind == "set":
        _change_setting(workspace, document, arena, edit.key, edit.value.strip())
    elif edit.group == "stations":
        _change_station(document, arena, edit)
    else:
        _change_team(document, arena, edit)
    return str(document)


def starts_of(arena: Arena, team: str) -> Floats:
    """In cells: where the scenario puts each member, or else where its seed does."""
    deal = arena.deal(arena.scenario.seed)
    return arena.fields.graph.positions(deal.pursuer_cells if team == "pursuers" else deal.evader_cells)


def _change_map(workspace: Workspace, document: Document, name: str) -> None:
    """What was placed on the old map goes. A map with no scale gets a guessed one, if the scenario needs one."""
    before = workspace.scenario(str(document))
    for key in ("region", "stations", "name", *(key for key in MAP_KEYS if key != "clearance")):
        document.set((key,), None)
    for team in TEAMS:
        for key in ("start", "known_start", "heading", "routes"):
            document.set((team, key), None)
        if isinstance(count := getattr(before, team).count, int):
            document.set((team, "count"), max(1, count))
    document.set(("map",), name)
    grid = workspace.grid(workspace.scenario(str(document)).with_settings({"clearance": 0.0}))[0]
    resolution = grid.resolution
    if resolution is None and before.units == "metres":
        resolution = 0.4 if is_builtin(name) else float(f"{_FLOOR_WIDTH / max(grid.width, grid.height):.1g}")
        document.set(("resolution",), resolution)
    if (factor := math.ceil(math.sqrt(grid.free_cells / _HANDY_CELLS))) > 1:
        document.set(("cell_size",), round(factor * (resolution or 1), 6))


def _change_setting(workspace: Workspace, document: Document, arena: Arena, key: str, typed: str) -> None:
    if key not in SETTINGS:
        raise InputError(f"the page cannot set {brief(key)}")
    value = parse_value(typed) if typed else None
    if isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
        value = typed  # for validation to refuse
    document.set(tuple(key.split(".")), value)
    if key == "sensor.model" and value not in ("camera", "bearing"):
        for unread in _CAMERA_KEYS:
            document.set(("sensor", unread), None)
    if key in MAP_KEYS:
        _keep_places(workspace, document, arena)


def _keep_places(workspace: Workspace, document: Document, before: Arena) -> None:
    """After a change of scale, cell size or clearance, everything stays on its spot of the picture, out of walls."""
    old, new = before.scenario, workspace.scenario(str(document))
    ratio = new.resolution / old.resolution if new.resolution and old.resolution else 1.0
    if ratio != 1 and new.cell_size:
        document.set(("cell_size",), round(new.cell_size * ratio, 9))
    grid = workspace.grid(workspace.scenario(str(document)))[0]
    frame = grid.frame if before.frame else None

    def moved(position: Floats) -> Floats:
        if before.frame and frame:
            origin = np.array(frame.origin[:2])
            return frame.to_cells(origin + ratio * (before.frame.to_world(position) - origin))
        return (position + 0.5) * grid.width / before.grid.width - 0.5

    for team in TEAMS:
        if isinstance(getattr(old, team).start, list):
            places = [_written(frame, _on_floor(grid, moved(place))) for place in starts_of(before, team)]
            document.set((team, "start"), places)
    for index, position in enumerate(before.sensors.stations.positions if ratio != 1 or not frame else []):
        document.set(("stations", index, "position"), _written(frame, moved(position)))


def _change_station(document: Document, arena: Arena, edit: Edit) -> None:
    """A camera is put on the floor, since one inside a wall would see out of both of its sides."""
    names, position = (
        arena.sensors.stations.names,
        _written(arena.frame, _on_floor(arena.grid, np.array(edit.position))),
    )
    if edit.kind == "place":
        name = next(name for number in itertools.count(1) if (name := f"camera {number}") not in names)
        document.add_station({"name": name, "position": position, "heading": _degrees(arena.frame, edit.heading)})
    elif edit.index >= len(names):
        raise InputError("there is no such camera")
    elif edit.kind == "move":
        document.set(("stations", edit.index, "position"), position)
    elif edit.kind == "turn":
        document.set(("stations", edit.index, "heading"), _degrees(arena.frame, edit.heading))
    else:
        document.set(("stations", edit.index) if len(names) > 1 else ("stations",), None)


def _change_team(document: Document, arena: Arena, edit: Edit) -> None:
    """Touching one member fixes the starts of all, where the seed had them."""
    side, frame = getattr(arena.scenario, edit.group), arena.frame
    lists = {key: list(value) for key, value in side if isinstance(value, list)}
    lists.setdefault("start", [_written(frame, place) for place in starts_of(arena, edit.group)])
    position = _written(frame, _on_floor(arena.grid, np.array(edit.position)))
    if edit.kind == "place":
        lists = {key: [*values, position if key == "start" else values[-1]] for key, values in lists.items()}
    elif edit.index >= side.most:
        raise InputError("there is no such member of the team")
    elif edit.kind == "move":
        lists["start"][edit.index] = position
    elif edit.kind == "turn":
        lists["heading"] = [_degrees(frame, each) for each in arena.headings[TEAMS.index(edit.group)]]
        lists["heading"][edit.index] = _degrees(frame, edit.heading)
    elif side.most == 1:
        raise InputError("a chase needs at least one robot and one intruder")
    else:
        lists = {key: values[: edit.index] + values[edit.index + 1 :] for key, values in lists.items()}
    for key, values in lists.items():
        document.set((edit.group, key), values)
    if (count := len(lists["start"])) != side.most:
        is_range = isinstance(side.count, CountRange)
        document.set((edit.group, "count"), {"min": min(side.count.min, count), "max": count} if is_range else count)


def _on_floor(grid: Grid, position: Floats) -> Floats:
    x, y = np.round(position).astype(int).tolist()
    return np.array((x, y) if grid.is_free(x, y) else grid.nearest_free(*position))


def _written(frame: Frame | None, position: Floats) -> list[float]:
    return (frame.to_world(position).round(4) + 0.0).tolist() if frame else np.round(position).astype(int).tolist()


def _degrees(frame: Frame | None, heading: float) -> int:
    return round(math.degrees(math.remainder(frame.turn(heading) if frame else heading, math.tau)))
