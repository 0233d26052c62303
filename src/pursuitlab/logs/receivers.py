"""Where each reading of a log was taken."""

import math
from collections.abc import Collection

import numpy as np

from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.io import limits
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.events import Look, Reading
from pursuitlab.maps.grid import Grid
from pursuitlab.scenario.equipment import far_off
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.scenario.sensor_keys import Station


class Receivers:
    """Gives a reading its station's name and, if it has none, its station's position."""

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        self._grid = grid
        self._stations, self._classes = (
            {station.name: station for station in scenario.stations},
            scenario.robots.classes,
        )
        self._matched: dict[str, Station | None] = {}
        self._checked: dict[str, tuple[float, float]] = {}

    def introduce(self, log: Log) -> None:
        """Before it is read."""
        log.stations, log.classes = list(self._stations), self._classes

    def place(self, reading: Reading, log: Log) -> Reading:
        if reading.sensor not in self._matched:
            self._matched[reading.sensor] = self._stations.get(station_named(reading.sensor, self._stations) or "")
        station = self._matched[reading.sensor]
        name, position = station.name if station else reading.sensor, (reading.sensor_x, reading.sensor_y)
        if math.isnan(position[0] + position[1]):
            if station is None:
                names = list(self._stations)
                raise InputError(
                    f"{log.place(reading.line)}: the sensor {brief(name)} has no position; give sensor_x and sensor_y, "
                    f"or list it in the scenario's [[stations]]{'; ' + suggestion(name, names) if names else ''}"
                )
            position = station.position[0], station.position[1]
        if self._checked.get(name) != position:
            self._check(name, position, log.place(reading.line))
        return reading._replace(sensor=name, sensor_x=position[0], sensor_y=position[1])

    def place_look(self, look: Look, log: Log) -> Look:
        x, y, yaw = look.pose or (math.nan, math.nan, math.nan)
        bare = Reading(look.time, look.sensor, math.nan, x, y, "", math.nan, math.nan, look.line, yaw)
        placed = self.place(bare, log)
        return look._replace(sensor=placed.sensor, pose=placed.pose)

    def _check(self, name: str, position: tuple[float, float], place: str) -> None:
        if self._grid.frame and far_off(self._grid, self._grid.frame.to_cells(np.array(position))):
            raise InputError(
                f"{place}: the sensor {brief(name)} at {position} is far off the map; "
                "positions must be in metres, in the map's frame"
            )
        self._checked[name] = position
        if len(self._checked) > limits.MAX_STATIONS:
            raise InputError(f"{place}: the limit is {limits.MAX_STATIONS:,} sensors; is the right column named?")


def station_named(sensor: str, stations: Collection[str]) -> str | None:
    """In any letter case, and in any namespace: `lab/Door` and `door/camera` are both the station `door`."""
    if sensor in stations:
        return sensor
    path = f"/{sensor.casefold()}/"
    return max((name for name in stations if f"/{name.casefold()}/" in path), key=len, default=None)
