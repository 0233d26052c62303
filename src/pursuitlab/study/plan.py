"""Expanding a study into everything that it will run, and checking all of it first."""

import itertools
import math
import os
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pursuitlab import limits
from pursuitlab.belief.sensors.radio_map import RadioMaps
from pursuitlab.errors import InputError
from pursuitlab.maps.fetch import find_map
from pursuitlab.maps.generators import is_builtin
from pursuitlab.maps.grid import Grid
from pursuitlab.settings import format_value
from pursuitlab.sim.advice import warn_of_slips
from pursuitlab.sim.arena import Arena, scenario_grid
from pursuitlab.sim.scenario import Scenario, anchor_files, anchor_map
from pursuitlab.study import shipping
from pursuitlab.study.results import describe
from pursuitlab.study.spec import Study


@dataclass(frozen=True, eq=False)
class Arm:
    """One strategy in one setting."""

    setting: dict[str, Any]  # the scenario's name, the variant's if the study has any, and each swept value
    strategy: str
    scenario: Scenario
    grid: Grid
    resolved: dict[str, Any]  # all that the results depend on, apart from the seed
    command: str  # repeats an episode, given `--seed`
    radio_maps: dict[str, RadioMaps] = field(default_factory=dict)


def expand(study: Study, maps: Path | None = None) -> list[Arm]:
    """The study's arms, in the order of its report, with those of one setting side by side."""
    if maps is not None and not maps.is_dir():
        raise InputError(f"{maps}: no such folder of maps")
    settings = len(study.scenarios) * max(1, len(study.variants)) * math.prod(map(len, study.sweep.values()))
    if settings > limits.MAX_SETTINGS or settings * len(study.strategies) * study.runs > limits.MAX_EPISODES:
        raise InputError(
            f"the study has {settings:,} settings and {settings * len(study.strategies) * study.runs:,} episodes; "
            f"the limits are {limits.MAX_SETTINGS:,} and {limits.MAX_EPISODES:,}"
        )
    try:
        return list(_Planner(study, maps).arms())
    except InputError as error:
        raise InputError(f"{study.source.name}: {error}" if study.source else str(error)) from None


def revisit(study: Study, maps: Path | None, settings: Sequence[dict[str, Any]]) -> list[Arm]:
    """An arm for each setting that a study would have if it still swept those values."""
    planner = _Planner(study, maps)
    return [
        planner.arm(setting, study.strategies[0])
        for setting in settings
        if setting["scenario"] in planner.scenarios and (not study.variants or setting["variant"] in study.variants)
    ]


class _Planner:
    def __init__(self, study: Study, maps: Path | None) -> None:
        self._study, self._maps = study, maps
        self._folder = study.source.parent if study.source else Path.cwd()
        self._grids: dict[tuple[Any, ...], Grid] = {}
        self.scenarios: dict[str, tuple[Scenario, Path | None]] = {}
        for entry in study.scenarios:
            base, file = self._scenario(entry)
            name = base.name or (base.map.name if isinstance(base.map, Grid) else Path(base.map).stem)
            if name in self.scenarios:
                raise InputError(f"two scenarios are called '{name}'; give one of them another `name`")
            self.scenarios[name] = base, file

    def arms(self) -> Iterator[Arm]:
        study = self._study
        variants = [{"variant": name} for name in study.variants] or [{}]
        for name, variant, *values in itertools.product(self.scenarios, variants, *study.sweep.values()):
            for label in study.strategies:
                yield self.arm({"scenario": name} | variant | dict(zip(study.sweep, values)), label)

    def arm(self, setting: dict[str, Any], label: str) -> Arm:
        variant = self._study.variants[setting["variant"]] if self._study.variants else {}
        changes = variant | {key: setting[key] for key in self._study.sweep}
        try:
            return self._arm(setting, label, *self.scenarios[setting["scenario"]], changes)
        except InputError as error:
            raise InputError(f"in {describe(setting)}: {error}") from None

    def _scenario(self, entry: Any) -> tuple[Scenario, Path | None]:
        """An entry's scenario, and the file that gives just that."""
        if isinstance(entry, Scenario):
            return entry, None
        if isinstance(entry, dict) or is_builtin(str(entry)):
            scenario = Scenario(**entry) if isinstance(entry, dict) else Scenario(map=entry, name=entry)
            return scenario.with_settings({"source": self._study.source}).anchored(self._folder), None
        scenario = Scenario.load(str(anchor_map(str(entry), self._folder)))
        return scenario, scenario.source

    def _arm(
        self, setting: dict[str, Any], label: str, base: Scenario, file: Path | None, changes: dict[str, Any]
    ) -> Arm:
        strategy, _, tracker = label.partition("+")
        changes = changes | {"pursuers.strategy": strategy} | ({"pursuers.tracker": tracker} if tracker else {})
        changes = anchor_files(changes, self._folder)
        scenario = base.with_settings(changes)
        if (found := self._find(scenario.map)) is not scenario.map:
            changes["map"] = found
            scenario = base.with_settings(changes)
        shipping.preload(scenario, self._folder)
        key = (scenario.map, scenario.unknown, scenario.resolution, scenario.cell_size, scenario.clearance)
        if key not in self._grids:
            self._grids[key] = scenario_grid(scenario)
        arena = Arena(scenario, self._grids[key])
        warn_of_slips(scenario, arena.grid)
        if (self._study.deadline or 0) > arena.max_steps:
            raise InputError(f"the deadline ({self._study.deadline}) is past max_steps ({arena.max_steps}); raise that")
        resolved = {key: value for key, value in arena.resolved(0).items() if key not in ("name", "map", "seed")}
        resolved |= {"map_hash": arena.grid.digest, "plugin_code": shipping.digests(scenario)}
        resolved["map_frame"] = [arena.grid.resolution, *arena.grid.origin]
        resolved = _with_digests(resolved, arena.radio_maps)
        return Arm(setting, label, scenario, arena.grid, resolved, _command(scenario, file, changes), arena.radio_maps)

    def _find(self, name: str | Grid) -> str | Grid:
        """A map file that is not where its scenario says may be in the folder of maps, or among the downloads."""
        if isinstance(name, Grid) or is_builtin(name) or Path(name).exists():
            return name
        if found := find_map(name, self._maps):
            return str(found)
        where = f"in {self._maps}" if self._maps else "there, nor among the downloaded maps"
        raise InputError(
            f"the map {Path(name).name} is not {where}; name its folder with --maps DIR, "
            "or download the paper's with `pursuitlab map fetch bgmaps`"
        )


def _with_digests(table: dict[str, Any], radio_maps: dict[str, RadioMaps]) -> dict[str, Any]:
    """Results depend on what a radio map holds, and not on where it lies."""
    inner = {key: _with_digests(value, radio_maps) for key, value in table.items() if isinstance(value, dict)}
    name = table.get("radio_map")
    return (
        table | inner | ({"radio_map": radio_maps[name].digest} if isinstance(name, str) and name in radio_maps else {})
    )


def _command(scenario: Scenario, file: Path | None, changes: dict[str, Any]) -> str:
    if file is None:
        changes = scenario.model_dump(exclude_unset=True, exclude={"map", "seed"})
        changes = {"map": scenario.map if isinstance(scenario.map, str) else "SAVE-THE-MAP-ARRAY.npy"} | changes
    settings = [
        word
        for key, value in changes.items()
        if value is not None
        for word in ("--set", f"{key}={format_value(value)}")
    ]
    unsearched = sorted(map(str, shipping.folders(scenario) - {Path.cwd(), file and file.parent}))
    prefix = f"PYTHONPATH={shlex.quote(os.pathsep.join(unsearched))} " if unsearched else ""
    return prefix + shlex.join(["pursuitlab", "run", *([str(file)] if file else []), *settings])
