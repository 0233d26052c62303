"""Expanding a study into everything that it will run, and checking all of it first."""

import hashlib
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pursuitlab.errors import CannotServe, InputError, PluginError
from pursuitlab.io import limits
from pursuitlab.maps.fetch import find_map
from pursuitlab.maps.generators import is_builtin
from pursuitlab.maps.grid import Grid
from pursuitlab.scenario.advice import warn_of_slips
from pursuitlab.scenario.arena import Arena, scenario_grid
from pursuitlab.scenario.scenario import MAP_KEYS, Scenario, anchor_files, anchor_map
from pursuitlab.sensors.radio_map import RadioMaps
from pursuitlab.sim.match import Match
from pursuitlab.study import shipping
from pursuitlab.study.arm import BESIDE_THE_POINT
from pursuitlab.study.arm import Arm as Arm
from pursuitlab.study.labels import describe
from pursuitlab.study.repeat import repeat_command
from pursuitlab.study.spec import Study
from pursuitlab.teams.registry import STRATEGIES


def expand(study: Study, maps: Path | None = None, not_entered: list[dict[str, Any]] | None = None) -> list[Arm]:
    """The study's arms, in the order of its report, with those of one setting side by side.

    In a suite, a strategy that cannot serve a setting gets no arm there, but a row in `not_entered`.
    """
    if maps is not None and not maps.is_dir():
        raise InputError(f"{maps}: no such folder of maps")
    settings = len(study.scenarios) * max(1, len(study.variants)) * math.prod(map(len, study.sweep.values()))
    if settings > limits.MAX_SETTINGS or settings * len(study.strategies) * study.runs > limits.MAX_EPISODES:
        raise InputError(
            f"the study has {settings:,} settings and {settings * len(study.strategies) * study.runs:,} episodes; "
            f"the limits are {limits.MAX_SETTINGS:,} and {limits.MAX_EPISODES:,}"
        )
    try:
        return list(_Planner(study, maps).arms([] if not_entered is None else not_entered))
    except InputError as error:
        raise InputError(f"{study.source.name}: {error}" if study.source else str(error)) from None


def revisit(study: Study, maps: Path | None, settings: Sequence[dict[str, Any]]) -> list[Arm]:
    """An arm for each setting that a study would have if it still swept those values."""
    planner = _Planner(study, maps)
    return [
        planner.arm(setting, study.reference or study.strategies[0])
        for setting in settings
        if setting["scenario"] in planner.scenarios and (not study.variants or setting["variant"] in study.variants)
    ]


class _Planner:
    def __init__(self, study: Study, maps: Path | None) -> None:
        self._study, self._maps = study, maps
        self._folder = study.source.parent if study.source else Path.cwd()
        self._grids: dict[tuple[Any, ...], Grid] = {}
        self._read = cache(Path.read_bytes)
        self.scenarios: dict[str, tuple[Scenario, Path | None]] = {}
        for entry in study.scenarios:
            base, file = self._scenario(entry)
            name = base.name or (base.map.name if isinstance(base.map, Grid) else Path(base.map).stem)
            if name in self.scenarios:
                raise InputError(f"two scenarios are called '{name}'; give one of them another `name`")
            self.scenarios[name] = base, file

    def arms(self, not_entered: list[dict[str, Any]]) -> Iterator[Arm]:
        study = self._study
        variants = [{"variant": name} for name in study.variants] or [{}]
        for name, variant, *values in itertools.product(self.scenarios, variants, *study.sweep.values()):
            setting = {"scenario": name} | variant | dict(zip(study.sweep, values))
            for label in study.strategies:
                try:
                    yield self.arm(setting, label)
                except CannotServe as refusal:
                    if study.reference in (None, label):
                        raise
                    not_entered.append({"setting": setting, "strategy": label, "reason": str(refusal)})

    def arm(self, setting: dict[str, Any], label: str) -> Arm:
        variant = self._study.variants[setting["variant"]] if self._study.variants else {}
        changes = variant | {key: setting[key] for key in self._study.sweep}
        changes |= {"evaders.policy": self._study.policy} if self._study.policy else {}
        try:
            return self._arm(setting, label, *self.scenarios[setting["scenario"]], changes)
        except InputError as error:
            kind = CannotServe if isinstance(error, CannotServe) else InputError
            raise kind(f"in {describe(setting)}: {error}") from None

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
        key = tuple(getattr(scenario, name) for name in ("map", *MAP_KEYS))
        if key not in self._grids:
            self._grids[key] = scenario_grid(scenario)
        arena = Arena(scenario, self._grids[key])
        warn_of_slips(scenario, arena.grid)
        if self._study.reference and strategy not in STRATEGIES:
            _ask_to_serve(arena)
        if self._study.deadline_seconds and not arena.step_seconds:
            raise InputError('a deadline in seconds needs units = "metres"; give it in steps, as a plain number')
        steps = self._study.deadline_steps or (self._study.deadline_seconds or 0) / (arena.step_seconds or 1)
        if steps > arena.max_steps + 1e-6:
            raise InputError(f"the deadline ({steps:.0f} steps) is past max_steps ({arena.max_steps}); raise that")
        resolved = {key: value for key, value in arena.resolved(0).items() if key not in BESIDE_THE_POINT}
        code = shipping.gather(scenario, self._read)
        resolved |= {"map_hash": arena.grid.digest, "plugin_code": code.digests}
        resolved["map_frame"] = [arena.grid.resolution, *arena.grid.origin]
        resolved = _with_digests(resolved, arena.radio_maps)
        if arena.routes is not None:
            resolved["pursuers"]["routes"] = hashlib.sha256(arena.routes.tobytes()).hexdigest()
        command = repeat_command(scenario, file, changes)
        return Arm(setting, label, scenario, arena.grid, resolved, command, arena.radio_maps, code.files, arena.routes)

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


def _ask_to_serve(arena: Arena) -> None:
    """A plug-in declines a scenario by raising when it is made. Any other fault is left for its episodes to record."""
    try:
        _ = Match(arena, 0).pursuers
    except PluginError as error:
        if isinstance(error.__cause__, InputError | NotImplementedError):
            raise CannotServe(str(error.__cause__) or "it declined") from None


def _with_digests(table: dict[str, Any], radio_maps: dict[str, RadioMaps]) -> dict[str, Any]:
    """Results depend on what a radio map holds, and not on where it lies."""
    inner = {key: _with_digests(value, radio_maps) for key, value in table.items() if isinstance(value, dict)}
    name = table.get("radio_map")
    return (
        table | inner | ({"radio_map": radio_maps[name].digest} if isinstance(name, str) and name in radio_maps else {})
    )
