"""The keys of `[sensor]` and `[[stations]]`, and how the tables that amend `[sensor]` are laid over it."""

import os
import re
from collections.abc import Mapping
from typing import Annotated, Any
from unicodedata import normalize

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from pursuitlab.errors import brief
from pursuitlab.io.settings import Settings
from pursuitlab.scenario.values import Constant, Point, checked_table, named
from pursuitlab.sensors.distortion import TERMS

Spread = Annotated[float, Field(ge=0, le=1e6)]
Chance = Annotated[float, Field(ge=0, le=1)]
Level = Annotated[float, Field(ge=-1e6, le=1e6)]
FileName = Annotated[str, BeforeValidator(lambda name: os.fspath(name) if isinstance(name, os.PathLike) else name)]

# These are in the unit of one model's readings, so a table that names another model does not inherit them.
_OF_ONE_MODEL = (
    "options",
    "noise",
    "reach",
    "detection",
    "scale",
    "bias",
    "tails",
    "offsets",
    "drift",
    "shared_drift",
    "radio_map",
    "error_shape",
    "error_growth",
    "moving_offsets",
    "no_reading",
    "noise_growth",
    "distortion",
)


def _normals(rows: list[list[float]]) -> list[list[float]]:
    if not 1 <= len(rows) <= 8 or any(len(row) != 3 or row[0] <= 0 or row[2] < 1e-6 for row in rows):
        raise ValueError("must list 1 to 8 normals, each as [weight, mean, deviation] with both ends above zero")
    return rows


class SensorKeys(Settings):
    model: Annotated[str, named("sensor")] = "paper"
    k1: Constant = 10.0
    k2: Constant = 0.3
    obstacle_factor: Constant = 3.0
    reference_power: Annotated[float, Field(ge=-1e3, le=1e3)] = -40.0
    path_loss_exponent: Constant = 2.2
    wall_loss: Spread = 10.0
    shadowing: Constant = 4.0
    options: dict[str, Any] = Field(default_factory=dict)
    noise: Spread | None = None
    reach: Constant | None = None
    field_of_view: Annotated[float, Field(gt=0, le=360)] = 360.0
    detection: Annotated[float, Field(gt=0, le=1)] | None = None
    false_alarms: Annotated[float, Field(ge=0, le=100)] = 0.0
    labelled: bool = True
    noise_growth: Spread | None = None
    distortion: dict[str, Annotated[list[Level], Field(min_length=TERMS, max_length=TERMS)]] | None = None
    scale: Constant | None = None
    bias: Level | None = None
    height: Spread | None = None
    tails: Annotated[float, Field(ge=1, le=1e3)] | None = None
    radio_map: FileName | None = None
    offsets: Spread | None = None
    drift: Spread | None = None
    drift_length: Constant | None = None
    shared_drift: Spread | None = None
    shared_drift_length: Constant | None = None
    error_shape: Annotated[list[list[Level]], AfterValidator(_normals)] | None = None
    error_growth: Spread | None = None
    error_memory: Spread | None = None
    moving_offsets: dict[str, Level] | None = None
    no_reading: list[float] | None = None
    interval: Spread = 0.0
    delay: Annotated[float, Field(ge=0, le=100)] = 0.0
    outliers: Chance = 0.0
    dropped: Chance = 0.0

    def amended(self, changes: Mapping[str, Any]) -> "SensorKeys":
        kept = {key: getattr(self, key) for key in SensorKeys.model_fields}
        if changes.get("model", self.model) != self.model:
            kept = {key: value for key, value in kept.items() if key not in _OF_ONE_MODEL}
        return SensorKeys(**kept | {key: value for key, value in changes.items() if key != "actual"})


def amendments(kind: type[Settings]) -> PlainValidator:
    """A table of that kind, kept as just the keys that were given."""
    return PlainValidator(lambda value: checked_table(kind, value).model_dump(exclude_unset=True))


class SensorSettings(SensorKeys):
    actual: Annotated[dict[str, Any], amendments(SensorKeys)] = Field(default_factory=dict)


def _station_name(name: str) -> str:
    if not name.strip() or re.fullmatch(r"(pursuer|evader)_\d+", name.strip()):
        raise ValueError(f"{brief(name)} cannot be a station's name, as it is blank or an agent's")
    return normalize("NFC", name.strip())  # as a log's names are


class Station(Settings):
    name: Annotated[str, AfterValidator(_station_name)]
    position: Point
    heading: Annotated[float, Field(ge=-720, le=720)] = 0.0  # degrees from the x axis towards the y axis
    offset: Level | None = None  # set for one that was surveyed here
    height: Spread | None = None  # above or below the targets, where that differs from `sensor.height`
    reach: Constant | None = None  # likewise
    field_of_view: Annotated[float, Field(gt=0, le=360)] | None = None


def sensor_tables(sensor: SensorSettings, evaders_own: Mapping[str, Any]) -> dict[str, SensorKeys]:
    """What each team assumes and what the world does, in full, by the name of the table that amends it last."""
    pursuers, theirs = sensor.amended({}), sensor.amended(evaders_own)
    world = pursuers.amended(sensor.actual)
    shared = {key: value for key, value in sensor.actual.items() if key not in evaders_own}
    their_world = theirs.amended(shared if theirs.model == pursuers.model else {}).amended(
        evaders_own.get("actual", {})
    )
    return {"sensor": pursuers, "sensor.actual": world, "evaders.sensor": theirs, "evaders.sensor.actual": their_world}
