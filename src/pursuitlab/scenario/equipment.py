"""Who senses with what in a scenario: the teams' sensor models and the stations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.errors import InputError
from pursuitlab.io.files import locate
from pursuitlab.maps.frame import Frame
from pursuitlab.maps.grid import Grid
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.scenario.sensor_keys import SensorKeys
from pursuitlab.scenario.sensor_models import Site, build_faults, build_sensor
from pursuitlab.sensors.faults import Faults
from pursuitlab.sensors.interface import NOBODY, Observers, SensorModel
from pursuitlab.sensors.radio_map import RadioMaps
from pursuitlab.sensors.signals import as_model
from pursuitlab.sensors.site import Surveyed
from pursuitlab.tracking.game import Game

_LONGEST_DELAY = 20  # steps


class Equipment(NamedTuple):
    """One team's sensor."""

    assumed: SensorModel
    actual: SensorModel
    faults: Faults | None
    delay: int = 0  # steps by which the actual readings lag behind their targets


@dataclass(frozen=True, eq=False)
class Sensors:
    pursuers: Equipment
    evaders: Equipment
    stations: Observers = NOBODY

    @classmethod
    def faithful_to(cls, game: Game) -> "Sensors":
        """A world that does just what a game assumes."""
        ours = as_model(game.sensor)
        theirs = ours if game.evader_sensor is None else as_model(game.evader_sensor)
        return cls(Equipment(ours, ours, None), Equipment(theirs, theirs, None), game.stations)


def load_radio_maps(scenario: Scenario) -> dict[str, RadioMaps]:
    try:
        names = {keys.radio_map for keys in scenario.sensor_tables.values() if keys.radio_map}
        return {name: RadioMaps.load(locate(name)) for name in sorted(names)}
    except InputError as error:
        raise InputError(f"sensor.radio_map: {error}") from None


def plan_sensors(
    scenario: Scenario, grid: Grid, frame: Frame | None, step: float, radio_maps: Mapping[str, RadioMaps]
) -> Sensors:
    """`frame` is given if the scenario is in metres. Tables that say the same share one model."""
    stations = _stations(scenario, grid, frame)
    unit = frame.resolution if frame else 1.0
    surveyed = {
        station.name: Surveyed(position, station.offset or 0.0, station.height and station.height / unit)
        for station, position in zip(scenario.stations, stations.positions)
        if station.offset is not None or station.height is not None
    }
    site = Site(grid.frame, unit, scenario.cell_size_on(grid), step, surveyed, radio_maps, scenario.folder, bool(frame))
    site = site._replace(stations=scenario.stations)
    tables = list(scenario.sensor_tables.values())
    built: list[SensorModel] = []
    for index, keys in enumerate(tables):
        first = tables.index(keys)
        built.append(built[first] if first < index else build_sensor(keys, site))
    for (table, keys), assumed, actual in zip(list(scenario.sensor_tables.items())[1::2], built[::2], built[1::2]):
        if (assumed.sight is None) != (actual.sight is None):
            raise InputError(f"{table}.model: '{keys.model}' gives another kind of reading than the team expects")
    ours, theirs = (
        Equipment(assumed, actual, build_faults(keys, site, actual), delay_in_steps(keys, step))
        for assumed, actual, keys in zip(built[::2], built[1::2], tables[1::2])
    )
    return Sensors(ours, theirs, stations)


def delay_in_steps(keys: SensorKeys, step: float) -> int:
    return min(round(keys.delay / step), _LONGEST_DELAY)


def far_off(grid: Grid, positions: Floats) -> Bools:
    """For each position in cells, whether it is so far beyond the map that its frame or unit must be wrong."""
    size = np.array([grid.width, grid.height])
    return (np.abs(positions - size / 2) > size / 2 + 2 * size.max()).any(axis=-1)


def _stations(scenario: Scenario, grid: Grid, frame: Frame | None) -> Observers:
    if not scenario.stations:
        return NOBODY
    positions = np.array([station.position for station in scenario.stations])
    headings = np.radians([station.heading for station in scenario.stations])
    if frame is not None:
        positions, headings = frame.to_cells(positions), frame.turn(headings)
    for station, off in zip(scenario.stations, far_off(grid, positions)):
        if off:
            raise InputError(f"the station '{station.name}' at {station.position} is far off the map; check the units")
    names = tuple(station.name for station in scenario.stations)
    return Observers(names, positions, headings, np.ones(len(names), bool))
