"""The table of built-in sensor models: the keys that each reads, and how it is made from them."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pursuitlab.errors import InputError
from pursuitlab.fields.sight import Sight
from pursuitlab.maps.frame import Frame
from pursuitlab.scenario.sensor_keys import SensorKeys, Station
from pursuitlab.sensors import PaperSensor, RangeSensor, RssiSensor
from pursuitlab.sensors.bearing import BearingSensor
from pursuitlab.sensors.camera import Camera
from pursuitlab.sensors.error_shape import ErrorShape
from pursuitlab.sensors.faults import Faults
from pursuitlab.sensors.interface import SensorModel
from pursuitlab.sensors.radio_map import RadioMaps
from pursuitlab.sensors.signals import MeasuringModel
from pursuitlab.sensors.site import Errors, SiteSensor, Surveyed
from pursuitlab.teams import plugins
from pursuitlab.teams.sensor_validation import validated_sensor

_ERROR_KEYS = ("offsets", "drift", "shared_drift")
_SITE_KEYS = (
    "height",
    "tails",
    "radio_map",
    "error_shape",
    "error_growth",
    "error_memory",
    "moving_offsets",
    "no_reading",
)
_SECTOR_KEYS = ("reach", "field_of_view", "detection", "noise")
USUAL_DETECTION = 0.9
USUAL_REACH = 12.0  # of a camera, in cells
_USUAL_NOISE = 0.5  # likewise
IN_PLACE = 0.3  # metres from where it was surveyed, within which a receiver has not moved


class Site(NamedTuple):
    """What a sensor's keys are read against."""

    frame: Frame | None  # the map's, if it has one
    unit: float  # a cell, in the scenario's unit of length
    metres: float  # a cell in metres, or in the file's cells on a map with no resolution
    step: float  # in the scenario's unit of time
    surveyed: Mapping[str, Surveyed]
    radio_maps: Mapping[str, RadioMaps]  # by file name
    folder: Path | None
    in_metres: bool
    stations: Sequence[Station] = ()


class Model(NamedTuple):
    build: Callable[[SensorKeys, Site], SensorModel]
    keys: tuple[str, ...]  # that not every model reads


def _paper(keys: SensorKeys, site: Site) -> SensorModel:
    return PaperSensor(keys.k1, keys.k2, keys.obstacle_factor)


def _range(keys: SensorKeys, site: Site) -> SensorModel:
    law = RangeSensor(keys.k2, keys.obstacle_factor, site.unit)
    return _on_site(law, keys, site, scale=keys.scale, bias=keys.bias, noise=keys.noise)


def _rssi(keys: SensorKeys, site: Site) -> SensorModel:
    law = RssiSensor(keys.reference_power, keys.path_loss_exponent, keys.wall_loss, keys.shadowing, site.metres)
    return _on_site(law, keys, site)


def _camera(keys: SensorKeys, site: Site) -> SensorModel:
    noise = _USUAL_NOISE if keys.noise is None else keys.noise / site.unit
    sector, memory = _sector(keys, site, USUAL_REACH), keys.error_memory / site.step if keys.error_memory else 1.0
    usual = sector, keys.detection or USUAL_DETECTION, keys.false_alarms, noise, keys.labelled
    return Camera(*usual, keys.noise_growth or 0.0, memory, _own_sectors(sector, site))


def _bearing(keys: SensorKeys, site: Site) -> SensorModel:
    noise, handedness = 10.0 if keys.noise is None else keys.noise, -1 if site.in_metres else 1
    return BearingSensor(noise, _sector(keys, site, math.inf), keys.detection or 1.0, handedness)


def _own_sectors(usual: Sight, site: Site) -> dict[str, Sight]:
    return {
        each.name: Sight(
            each.reach / site.unit if each.reach else usual.reach,
            math.radians(each.field_of_view) if each.field_of_view else usual.angle,
        )
        for each in site.stations
        if each.reach or each.field_of_view
    }


def _sector(keys: SensorKeys, site: Site, usual_reach: float) -> Sight:
    return Sight(keys.reach / site.unit if keys.reach else usual_reach, math.radians(keys.field_of_view))


MODELS = {
    "paper": Model(_paper, ("k1", "k2", "obstacle_factor")),
    "range": Model(_range, ("k2", "obstacle_factor", "scale", "bias", "noise", *_SITE_KEYS)),
    "rssi": Model(_rssi, ("reference_power", "path_loss_exponent", "wall_loss", "shadowing", *_SITE_KEYS)),
    "camera": Model(_camera, (*_SECTOR_KEYS, "false_alarms", "labelled", "noise_growth", "distortion", "error_memory")),
    "bearing": Model(_bearing, _SECTOR_KEYS),
}


def build_sensor(keys: SensorKeys, site: Site) -> SensorModel:
    if keys.model in MODELS:
        return MODELS[keys.model].build(keys, site)
    model = plugins.load("sensor", keys.model, site.folder)
    return validated_sensor(lambda: model(**keys.options), f"sensor '{keys.model}'")


def build_faults(keys: SensorKeys, site: Site, sensor: SensorModel) -> Faults | None:
    """What a simulated world adds to that sensor's own noise, if anything."""
    heard = (1 - keys.dropped) * site.step / max(site.step, keys.interval)
    if heard == 1 and not (keys.outliers or keys.radio_map or any(getattr(keys, key) for key in _ERROR_KEYS)):
        return None
    if isinstance(sensor, SiteSensor):
        return Faults(sensor.lasting, keys.outliers, 1 - heard)
    return Faults(_errors(keys, site).of, keys.outliers, 1 - heard)


def _errors(keys: SensorKeys, site: Site) -> Errors:
    sizes = {key: getattr(keys, key) or 0.0 for key in _ERROR_KEYS}
    lengths = {"drift_length": keys.drift_length, "shared_drift_length": keys.shared_drift_length}
    return Errors(**sizes, **{key: length / site.unit for key, length in lengths.items() if length})


def _on_site(law: MeasuringModel, keys: SensorKeys, site: Site, **more: float | None) -> SensorModel:
    """The bare law, unless something says how it behaves here."""
    given = {key: value for key, value in more.items() if value is not None}
    if not (given or site.surveyed or any(getattr(keys, key) is not None for key in (*_SITE_KEYS, *_ERROR_KEYS))):
        return law
    if keys.radio_map and site.frame is None:
        raise InputError("sensor.radio_map is in metres, and the map has no scale; set resolution")
    return SiteSensor(
        law,
        _errors(keys, site),
        keys.tails,
        (keys.height or 0.0) / site.unit,
        surveyed=site.surveyed,
        tolerance=IN_PLACE / site.metres,
        maps=site.radio_maps[keys.radio_map] if keys.radio_map else None,
        frame=site.frame,
        moving_offsets={name.casefold(): offset for name, offset in (keys.moving_offsets or {}).items()},
        shape=ErrorShape.of(keys.error_shape, (keys.error_growth or 0.0) * site.unit) if keys.error_shape else None,
        memory=(keys.error_memory or 0.0) / site.step,
        delay=keys.delay / site.step,
        no_reading=keys.no_reading or (),
        noisy=True,
        **given,
    )
