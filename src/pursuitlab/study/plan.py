"""Expanding a study into everything that it will run, and checking all of it first."""

import itertools
import math
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pursuitlab import limits
from pursuitlab.errors import InputError
from pursuitlab.maps.fetch import find_map
from pursuitlab.maps.generators import is_builtin
from pursuitlab.maps.grid import Grid
from pursuitlab.settings import format_value
from pursuitlab.sim.arena import Arena, scenario_grid
from pursuitlab.sim.scenario import Scenario, anchor_map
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


class _Planner:
    def __init__(self, study: Study, maps: Path | None) -> None:
        self._study, self._maps = study, maps
        self._folder = study.source.parent if study.source else Path.cwd()
        self._grids: dict[tuple[Any, ...], Grid] = {}

    def arms(self) -> Iterator[Arm]:
        study, names = self._study, set()
        for entry in study.scenarios:
            base, file = self._scenario(entry)
            name = base.name or (base.map.name if isinstance(base.map, Grid) else Path(base.map).stem)
            if name in names:
                raise InputError(f"two scenarios are called '{name}'; give one of them another `name`")
            names.add(name)
            for variant, changes in study.variants.items() or [("", {})]:
                for values in itertools.product(*study.sweep.values()):
                    swept = dict(zip(study.sweep, values))
                    setting = {"scenario": name} | ({"variant": variant} if study.variants else {}) | swept
                    for label in study.strategies:
                        try:
                            yield self._arm(setting, label, base, file, changes | swept)
                        except InputError as error:
                            raise InputError(f"in {describe(setting)}: {error}") from None

    def _scenario(self, entry: Any) -> tuple[Scenario, Path | None]:
        """An entry's scenario, and the file that gives just that."""
        if isinstance(entry, Scenario):
            return entry, None
        if isinstance(entry, dict) or is_builtin(str(entry)):
            scenario = Scenario(**entry) if isinstance(entry, dict) else Scenario(map=entry, name=entry)
            return scenario.with_settings(
                {"map": anchor_map(scenario.map, self._folder), "source": self._study.source}
            ), None
        scenario = Scenario.load(str(anchor_map(str(entry), self._folder)))
        return scenario, scenario.source

    def _arm(
        self, setting: dict[str, Any], label: str, base: Scenario, file: Path | None, changes: dict[str, Any]
    ) -> Arm:
        strategy, _, tracker = label.partition("+")
        changes = changes | {"pursuers.strategy": strategy} | ({"pursuers.tracker": tracker} if tracker else {})
        if isinstance(changes.get("map"), str):
            changes["map"] = anchor_map(changes["map"], self._folder)
        scenario = base.with_settings(changes)
        if (found := self._find(scenario.map)) is not scenario.map:
            changes["map"] = found
            scenario = base.with_settings(changes)
        shipping.preload(scenario, self._folder)
        key = (scenario.map, scenario.unknown, scenario.resolution, scenario.cell_size, scenario.clearance)
        if key not in self._grids:
            self._grids[key] = scenario_grid(scenario)
        arena = Arena(scenario, self._grids[key])
        if (self._study.deadline or 0) > arena.max_steps:
            raise InputError(f"the deadline ({self._study.deadline}) is past max_steps ({arena.max_steps}); raise that")
        resolved = {key: value for key, value in arena.resolved(0).items() if key not in ("name", "map", "seed")}
        resolved |= {"map_hash": arena.grid.digest, "plugin_code": shipping.digests(scenario)}
        resolved["map_frame"] = [arena.grid.resolution, *arena.grid.origin]
        return Arm(setting, label, scenario, arena.grid, resolved, _command(scenario, file, changes))

    def _find(self, name: str | Grid) -> str | Grid:
        """A map file that is not where its scenario says may be in the folder of maps, or among the downloads."""
        if isinstance(name, Grid) or is_builtin(name) or Path(name).exists():
            return name
        if found := find_map(Path(name).name, self._maps):
            return str(found)
        where = f"in {self._maps}" if self._maps else "there, nor among the downloaded maps"
        raise InputError(
            f"the map {Path(name).name} is not {where}; name its folder with --maps DIR, "
            "or download the paper's with `pursuitlab map fetch bgmaps`"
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
    return shlex.join(["pursuitlab", "run", *([str(file)] if file else []), *settings])
