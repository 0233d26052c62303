"""The scenario: everything that, with a seed, fixes an episode. `docs/scenarios.md` describes each key."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationError, model_validator
from typing_extensions import Self

from pursuitlab.errors import InputError, brief
from pursuitlab.io import limits
from pursuitlab.io.files import StrPath, locate
from pursuitlab.io.settings import Settings, explain, read_toml, with_keys
from pursuitlab.maps.generators import is_builtin
from pursuitlab.maps.grid import Grid
from pursuitlab.maps.load import load_map
from pursuitlab.scenario.robot_keys import Robots
from pursuitlab.scenario.sensor_keys import FileName, SensorKeys, SensorSettings, Station, amendments, sensor_tables
from pursuitlab.scenario.values import Constant as Constant
from pursuitlab.scenario.values import (
    CountRange,
    Epsilon,
    EpsilonValue,
    EvaderCount,
    Headings,
    Interval,
    PerPursuer,
    Points,
    Positive,
    Start,
    named,
)
from pursuitlab.teams.registry import BUILT_IN

FORMAT_VERSION = 1
MAP_KEYS = ("unknown", "free_thresh", "grey", "resolution", "cell_size", "clearance")  # that change the grid
USUAL_EVADER_SPEED = 1.0  # m/s


def check_version(version: int) -> int:
    if version != FORMAT_VERSION:
        raise ValueError(f"this release reads version {FORMAT_VERSION}, not {version}; upgrade pursuitlab")
    return version


def _word(value: Any) -> Any:
    return value.strip().lower().replace("meters", "metres") if isinstance(value, str) else value


def _map(value: Any) -> str | Grid:
    if isinstance(value, int | float | dict) or value is None or (isinstance(value, str) and not value.strip()):
        raise ValueError("must be the name of a file or of a built-in map")
    return os.fspath(value).strip() if isinstance(value, str | os.PathLike) else load_map(value)


Version = Annotated[int, AfterValidator(check_version)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Sigma = Annotated[float, Field(ge=1e-3, le=1e3)]


class _Side(Settings):
    """A team whose lists, if it has any, fix its size."""

    count: Any
    start: Start = "anywhere"
    known_start: bool = False
    heading: Headings | None = None
    sigma: Sigma = 0.3

    @property
    def most(self) -> int:
        """The count, or the top of its range."""
        return int(self.count.max if isinstance(self.count, CountRange) else self.count)

    @model_validator(mode="after")
    def _fit_lists(self) -> Self:
        lists = {key: len(value) for key, value in self if isinstance(value, list)}
        if lists and "count" not in self.model_fields_set:
            self.__dict__["count"] = next(iter(lists.values()))
        for key, length in lists.items():
            if length != self.most:
                raise ValueError(f"{key} lists {length} values, but count is {self.most}; give one for each")
        if self.most > limits.MAX_AGENTS:
            raise ValueError(f"a team may have at most {limits.MAX_AGENTS} members")
        if self.known_start and "start" not in lists:
            raise ValueError("known_start needs start to be a list of positions")
        return self


class Pursuers(_Side):
    count: Annotated[int, Field(ge=0, le=limits.MAX_AGENTS)] = 7
    strategy: Annotated[str, named("strategy")] = "fanout"
    tracker: Annotated[str, named("tracker")] | None = None
    speed: PerPursuer | None = None
    capture_radius: PerPursuer | None = None
    reassign_every: Interval = 1
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    capture: Annotated[Literal["near", "seen"], BeforeValidator(_word)] = "near"
    routes: FileName | None = None
    radius95_scale: Annotated[float, Field(ge=0.1, le=100)] = 1.0
    radius95_floor: Annotated[float, Field(ge=0, le=1e6)] = 0.0


class Evaders(_Side):
    count: EvaderCount = 5
    policy: Annotated[str, named("policy")] = "paper"
    tracker: Annotated[str, named("evaders' tracker")] | None = None
    speed: Positive | None = None
    epsilon: EpsilonValue = Epsilon()
    persistence: Positive | None = None
    usual_speed: Positive | None = None
    jitter: Annotated[float, Field(ge=0, le=1e6)] | None = None
    arrivals: Constant | None = None
    stay: Constant | None = None
    sensor: Annotated[dict[str, Any], amendments(SensorSettings)] = Field(default_factory=dict)

    @property
    def least(self) -> int | None:
        """The bottom of the count's range, or None if the count is known."""
        return self.count.min if isinstance(self.count, CountRange) else None


class Scenario(Settings):
    """Build one with keywords (tables as dicts) or `Scenario.load`, and vary it with `with_settings`."""

    version: Version = FORMAT_VERSION
    name: str | None = None
    map: Annotated[str | Grid, PlainValidator(_map)] = "caves"
    unknown: Annotated[Literal["blocked", "free"], BeforeValidator(_word)] = "blocked"
    free_thresh: Annotated[float, Field(ge=0, le=1)] | None = None
    grey: Annotated[Literal["mean", "luma"], BeforeValidator(_word)] = "mean"
    resolution: Constant | None = None
    cell_size: Constant | None = None
    clearance: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    units: Annotated[Literal["cells", "metres"], BeforeValidator(_word)] = "cells"
    region: Points | None = None
    seed: Seed = 0
    max_steps: Annotated[int, Field(ge=1, le=limits.MAX_STEPS)] | None = None
    samples: Annotated[int, Field(ge=1, le=limits.MAX_SAMPLES)] = 64
    pursuers: Pursuers = Pursuers()
    evaders: Evaders = Evaders()
    sensor: SensorSettings = SensorSettings()
    stations: Annotated[list[Station], Field(max_length=limits.MAX_STATIONS)] = Field(default_factory=list)
    robots: Robots = Robots()
    source: Path | None = Field(None, exclude=True)
    """The file that this scenario came from. Its folder is searched for plug-ins."""

    def __init__(self, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.pursuers.count or self.stations):
            raise ValueError("pursuers.count: must be at least 1, unless there are [[stations]]")
        if self.evaders.speed is not None and self.units != "metres":
            raise ValueError('evaders.speed needs units = "metres"; in cells, an evader moves one cell a step')
        if self.pursuers.count * self.evaders.most * self.samples > limits.MAX_SAMPLED_TIMES:
            raise ValueError(f"pursuers x evaders x samples may be at most {limits.MAX_SAMPLED_TIMES:,}")
        for table, keys in self.sensor_tables.items():
            if keys.options and keys.model in BUILT_IN["sensor"]:
                raise ValueError(f"{table}.options is for plug-in models; '{keys.model}' takes its keys in [{table}]")
        names = [station.name for station in self.stations]
        if twice := [name for index, name in enumerate(names) if name in names[:index]]:
            raise ValueError(f"two stations are called {brief(twice[0])}")
        return self

    @classmethod
    def load(cls, path: StrPath) -> "Scenario":
        """Read a TOML file. Its `map` is relative to the file."""
        file = locate(path)
        table = read_toml(file)
        try:
            scenario = cls(**table)
            changes = {"source": file.absolute(), "name": scenario.name or file.stem}
            return scenario.with_settings(changes).anchored(file.parent)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None

    def with_settings(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed, such as `{"pursuers.count": 9}`."""
        given = self.model_dump(exclude_unset=True, exclude={"map"}) | {"map": self.map, "source": self.source}
        return Scenario(**with_keys(given, changes))

    def anchored(self, folder: Path) -> "Scenario":
        """A copy whose file names, as written in a file in `folder`, hold from anywhere."""
        own = self.evaders.sensor
        written = (
            self.sensor.radio_map,
            *(table.get("radio_map") for table in (self.sensor.actual, own, own.get("actual", {}))),
        )
        files = {f"{table}.radio_map": name for table, name in zip(self.sensor_tables, written) if name}
        routes = {"pursuers.routes": self.pursuers.routes} if self.pursuers.routes else {}
        return self.with_settings(anchor_files(files | {"map": self.map} | routes, folder))

    def as_table(self) -> dict[str, Any]:
        """Every setting, defaults included, as plain values."""
        name = self.map if isinstance(self.map, str) else self.map.name
        return {"map": name} | self.model_dump(mode="json", exclude={"map"})

    @property
    def sensor_tables(self) -> dict[str, SensorKeys]:
        return sensor_tables(self.sensor, self.evaders.sensor)

    @property
    def folder(self) -> Path | None:
        return self.source.parent if self.source else None

    def cell_size_on(self, grid: Grid) -> float:
        """The side of a prepared map's cell: in metres if it has a resolution, and otherwise in its file's cells."""
        return grid.resolution or self.cell_size or 1.0


def anchor_map(name: str | Grid, folder: Path) -> str | Grid:
    """A map's name as written in a file in `folder`, made to hold from anywhere."""
    return name if isinstance(name, Grid) or is_builtin(name) else str(locate(name, folder).absolute())


def anchor_files(changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The same for the file names among some dotted keys."""
    anchored = dict(changes)
    for key, name in changes.items():
        if isinstance(name, str) and key == "map":
            anchored[key] = anchor_map(name, folder)
        elif isinstance(name, str) and key.endswith((".radio_map", "pursuers.routes")):
            anchored[key] = str(locate(name, folder).absolute())
    return anchored


def as_scenario(scenario: Scenario | StrPath | None) -> Scenario:
    """The default scenario for None, and the file's for a path."""
    if scenario is None:
        return Scenario()
    if isinstance(scenario, Scenario):
        return scenario
    if not isinstance(scenario, str | os.PathLike) or (is_builtin(str(scenario)) and not os.path.isfile(scenario)):
        raise InputError(
            f"expected a Scenario or its TOML file, not {brief(scenario)}; a map goes in --map or Scenario(map=...)"
        )
    return Scenario.load(scenario)
