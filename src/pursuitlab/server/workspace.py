"""From the page's TOML to an arena. Nothing that the page sends can load a plug-in or name a file on this machine."""

import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any

from pursuitlab.errors import InputError, brief
from pursuitlab.io.settings import parse_toml
from pursuitlab.maps.generators import is_builtin
from pursuitlab.maps.grid import Grid
from pursuitlab.maps.ros import read_yaml
from pursuitlab.scenario.advice import cost_advice, warn_of_slips
from pursuitlab.scenario.arena import Arena, scenario_grid
from pursuitlab.scenario.scenario import MAP_KEYS, Scenario
from pursuitlab.teams.registry import BUILT_IN

_MOST_STORED_BYTES = 512 << 20
_GRIDS_KEPT = 6
_ONLY_FROM_THE_COMMAND = "open this scenario with `pursuitlab serve FILE`"


class Workspace:
    """Dropped files are kept in `folder`, and known by their bare names.

    `opened` is the file that the command was given. Whatever that names may stay, since its user chose it.
    """

    def __init__(self, folder: Path, opened: Path | None = None, opened_text: str = "") -> None:
        self._folder, self._opened = folder, opened
        self._trusted = _outside_names(Scenario(**parse_toml(opened_text, opened))) if opened else set()
        self._files: dict[str, Path] = {}
        self._grids: dict[tuple[Any, ...], tuple[Grid, list[str]]] = {}

    def store(self, name: str, content: bytes) -> str:
        """Keep a file, and give the name that a scenario may call it by."""
        safe = bare_name(name)
        if len(content) + sum(file.stat().st_size for file in self._files.values()) > _MOST_STORED_BYTES:
            raise InputError(f"the playground holds up to {_MOST_STORED_BYTES >> 20} MB of files; start it again")
        path = self._folder / safe
        self._files.pop(safe.casefold(), None)
        path.write_bytes(content)
        if _is_yaml(path):
            with self.plain_paths():
                entries = read_yaml(path)
            text = {key: value if isinstance(value, str) else [*map(str, value)] for key, value in entries.items()}
            path.write_text(json.dumps(text | {"image": bare_name(str(text["image"]))}, ensure_ascii=False), "utf-8")
        self._files[safe.casefold()] = path
        self._grids.clear()
        return safe

    def scenario(self, text: str) -> Scenario:
        table = parse_toml(text, "the scenario")
        if any(key.strip().lower() == "source" for key in table):
            raise InputError("unknown key 'source'")
        scenario = Scenario(**table)
        for key, name in sorted(_outside_names(scenario) - self._trusted):
            if key != "map":
                raise InputError(f"{key}: the page cannot load {brief(name)}; {_ONLY_FROM_THE_COMMAND}")
        if not isinstance(scenario.map, str):
            raise InputError("map: must be the name of a dropped file or of a built-in map")
        changes: dict[str, Any] = {"source": self._opened and self._opened.absolute()}
        if not is_builtin(scenario.map) and ("map", scenario.map) not in self._trusted:
            changes["map"] = str(self._dropped(scenario.map))
        scenario = scenario.with_settings(changes)
        return scenario.anchored(self._opened.parent) if self._opened else scenario

    def grid(self, scenario: Scenario) -> tuple[Grid, list[str]]:
        """The prepared map, and the warnings that reading it gave."""
        key = tuple(getattr(scenario, name) for name in ("map", *MAP_KEYS))
        if key not in self._grids:
            with self.plain_paths(), self._warnings() as told:
                grid = scenario_grid(scenario)
            self._grids = dict(list(self._grids.items())[-_GRIDS_KEPT:]) | {key: (grid, told)}
        return self._grids[key]

    def arena(self, text: str) -> tuple[Arena, list[str]]:
        scenario = self.scenario(text)
        grid, of_the_map = self.grid(scenario)
        with self.plain_paths(), self._warnings() as told:
            arena = Arena(scenario, grid)
            warn_of_slips(scenario, grid)
        return arena, [*of_the_map, *told, *filter(None, [cost_advice(scenario, grid)])]

    @contextmanager
    def plain_paths(self) -> Iterator[None]:
        """Messages call a dropped file by its name, and not by where it is kept."""
        try:
            yield
        except InputError as error:
            raise InputError(self._plain(error)) from None

    def _dropped(self, name: str) -> Path:
        path = self._files.get(bare_name(name).casefold())
        if path is None:
            raise InputError(f"map: drop {brief(bare_name(name))} on the page too; it reads no file by its path")
        if _is_yaml(path) and (image := read_yaml(path)["image"]).casefold() not in self._files:
            raise InputError(f"map: drop {brief(image)} on the page too, as it is the image of {path.name}")
        return path

    @contextmanager
    def _warnings(self) -> Iterator[list[str]]:
        told: list[str] = []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield told
        told += [self._plain(each.message) for each in caught if issubclass(each.category, UserWarning)]

    def _plain(self, message: object) -> str:
        return str(message).replace(f"{self._folder}{os.sep}", "")


def bare_name(name: str) -> str:
    """A file's name with no folder, and nothing that a path could read as one."""
    bare = re.sub(r'[\x00-\x1f\ud800-\udfff:*?"|]', "_", PureWindowsPath(name.strip()).name).lstrip("~. ")
    if not 0 < len(bare.encode()) <= 200:
        raise InputError(f"{brief(name)} cannot be a file's name here; rename it")
    return bare


def _is_yaml(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def _outside_names(scenario: Scenario) -> set[tuple[str, str]]:
    """Each plug-in and file that a scenario names, with its key."""
    names = {("map", str(scenario.map)), ("pursuers.routes", scenario.pursuers.routes)}
    plugins = [("strategy", "pursuers.strategy", scenario.pursuers.strategy)]
    plugins.append(("policy", "evaders.policy", scenario.evaders.policy))
    for keys in scenario.sensor_tables.values():
        names |= {
            ("sensor.radio_map", keys.radio_map),
            ("sensor.options", repr(keys.options) if keys.options else None),
        }
        plugins.append(("sensor", "sensor.model", keys.model))
    names |= {(key, name) for kind, key, name in plugins if name not in BUILT_IN[kind]}
    return {(key, name) for key, name in names if name is not None}
