"""Where each reading of a log was taken."""

import math
from collections import Counter
from collections.abc import Collection

import numpy as np

from pursuitlab.errors import InputError, brief, counted, suggestion
from pursuitlab.io import limits
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.events import Look, Reading
from pursuitlab.maps.grid import Grid
from pursuitlab.scenario.equipment import far_off
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.scenario.sensor_keys import Station
from pursuitlab.scenario.sensor_models import IN_PLACE


class Receivers:
    """Gives a reading its station's name and, if it has none, its station's position."""

    def __init__(self, scenario: Scenario, grid: Grid | None) -> None:
        self._grid, self._classes = grid, scenario.robots.classes
        self._stations = {station.name: station for station in scenario.stations}
        self._movers = {name.casefold(): offset for name, offset in (scenario.sensor.moving_offsets or {}).items()}
        self._surveyed = any(self._movers.values()) or any(each.offset is not None for each in scenario.stations)
        self._matched: dict[str, Station | None] = {}
        self._checked: dict[str, tuple[float, float]] = {}
        self._spellings: dict[tuple[str, tuple[float, float]], str] = {}
        self._unsurveyed, self._moved = Counter[str](), Counter[str]()

    def introduce(self, log: Log) -> None:
        """Before it is read."""
        log.stations, log.classes = list(self._stations), self._classes

    def notes(self) -> list[str]:
        """On the receivers to which the site's survey did not apply."""
        unknown = [
            f"the receiver {brief(name)} was not surveyed, so its {counted(count, 'reading')} counted for less"
            + (f"; {suggestion(name, self._stations)}" if self._stations else "")
            for name, count in self._unsurveyed.items()
        ]
        return unknown + [
            f"the receiver {brief(name)} is not where it was surveyed, so {counted(count, 'reading')} counted for less"
            for name, count in self._moved.items()
        ]

    def place(self, reading: Reading, log: Log) -> Reading:
        station, position = self._station_of(reading.sensor), (reading.sensor_x, reading.sensor_y)
        name = station.name if station else self._first_spelling(reading.sensor, position)
        if math.isnan(position[0] + position[1]):
            if station is None:
                hint = f"; {suggestion(name, self._stations)}" if self._stations else ""
                raise InputError(
                    f"{log.place(reading.line)}: the sensor {brief(name)} has no position; give sensor_x and sensor_y, "
                    f"or list it in --stations or the scenario's [[stations]]{hint}"
                )
            position = station.position[0], station.position[1]
        if self._checked.get(name) != position:
            self._check(name, position, log.place(reading.line))
        if self._surveyed and station is None and name.casefold() not in self._movers:
            self._unsurveyed[name] += 1
        elif station and station.offset is not None and math.dist(position, station.position) > IN_PLACE:
            self._moved[name] += 1
        return reading._replace(sensor=name, sensor_x=position[0], sensor_y=position[1])

    def position_of(self, event: Reading | Look) -> tuple[float, float]:
        """NaN if it has none."""
        station = self._station_of(event.sensor)
        x, y, *_ = event.pose or (station.position if station else (math.nan, math.nan))
        return x, y

    def _station_of(self, sensor: str) -> Station | None:
        if sensor not in self._matched:
            self._matched[sensor] = self._stations.get(station_named(sensor, self._stations) or "")
        return self._matched[sensor]

    def _first_spelling(self, sensor: str, position: tuple[float, float]) -> str:
        """Names that differ only in letter case are one receiver's, if they come from one place."""
        if sensor not in self._checked:
            return self._spellings.setdefault((sensor.casefold(), position), sensor)
        return sensor

    def place_look(self, look: Look, log: Log) -> Look:
        x, y, yaw = look.pose or (math.nan, math.nan, math.nan)
        bare = Reading(look.time, look.sensor, math.nan, x, y, "", math.nan, math.nan, look.line, yaw)
        placed = self.place(bare, log)
        return look._replace(sensor=placed.sensor, pose=placed.pose)

    def _check(self, name: str, position: tuple[float, float], place: str) -> None:
        if self._grid and self._grid.frame and far_off(self._grid, self._grid.frame.to_cells(np.array(position))):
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
