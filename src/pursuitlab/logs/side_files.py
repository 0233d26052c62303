"""The CSV files that go beside a log: its stations, and its truth."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pursuitlab.errors import InputError, brief
from pursuitlab.io.files import StrPath, locate
from pursuitlab.logs.csv_log import ONLY_TARGET, Log
from pursuitlab.logs.events import Reading
from pursuitlab.logs.header import Header
from pursuitlab.logs.table import Table
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.scenario.sensor_models import IN_PLACE

_STATION_COLUMNS = {
    "name": ("name", "station", "sensor", "anchor", "receiver", "id"),
    "x": ("x", "sensor_x"),
    "y": ("y", "sensor_y"),
}
_TRUTH_COLUMNS = {"time": ("time",), "x": ("x", "true_x"), "y": ("y", "true_y")}


def read_stations(path: StrPath) -> dict[str, tuple[float, float, float]]:
    """By name: x, y, and z or NaN."""
    file, stations = locate(path), dict[str, tuple[float, float, float]]()
    table = Table(file, lambda note: warnings.warn(f"{file.name}: {note}", stacklevel=2))
    where = _locate(table, _STATION_COLUMNS)
    needed, texts = 1 + max(where.values()), {"name": where.pop("name")}
    if (z := table.column("z", "sensor_z", "height")) is not None:
        where["z"] = z
    for line, cells in table.rows(texts, where, {}, needed):
        if not cells["name"] and math.isnan(cells["x"]) and math.isnan(cells["y"]):
            continue
        if not cells["name"] or math.isnan(cells["x"] + cells["y"]):
            raise InputError(f"{table.place(line)}: a station needs a name, an x and a y")
        if cells["name"] in stations:
            raise InputError(f"{table.place(line)}: two stations are called {brief(cells['name'])}")
        stations[cells["name"]] = cells["x"], cells["y"], cells.get("z", math.nan)
    if not stations:
        raise InputError(f"{file}: it lists no station")
    return stations


def with_stations(scenario: Scenario, listed: dict[str, tuple[float, float, float]]) -> Scenario:
    """The scenario's stations and these. One that has moved loses what was surveyed of it."""
    stations = {each.name.casefold(): each.model_dump(exclude_unset=True) for each in scenario.stations}
    for name, (x, y, _) in listed.items():
        station = stations.setdefault(name.casefold(), {"name": name, "position": [x, y]})
        if math.dist(station["position"], (x, y)) > IN_PLACE:
            station["position"] = [x, y]
            if station.pop("offset", None) is not None:
                warnings.warn(
                    f"the station {brief(name)} has moved since the survey, so it is trusted less", stacklevel=2
                )
    return scenario.with_settings({"stations": list(stations.values())})


def truth_rows(file: Path, log: Log) -> Iterator[Reading]:
    """As readings with no value. Times are in the unit that was given for the log."""
    table = Table(file, lambda note: log.tell(f"in {file.name}, {note}"))
    columns = _TRUTH_COLUMNS | {"time": (log.names["time"], "time")}
    numbers, nan = _locate(table, columns), math.nan
    needed, target = 1 + numbers["time"], table.column(log.names["target"], "target", "name", "id")
    if (z := table.column("z", "true_z")) is not None:
        numbers["z"] = z
    for line, cells in table.rows(
        {} if target is None else {"target": target}, numbers, {"time": log.time_unit}, needed
    ):
        name = cells.get("target") or ONLY_TARGET
        yield Reading(cells["time"], "", nan, nan, nan, name, cells["x"], cells["y"], line, true_z=cells.get("z", nan))


def _locate(table: Table, columns: dict[str, tuple[str, ...]]) -> dict[str, int]:
    header, where = table.find_header(partial(_fit, columns), ",".join(columns)), {}
    for ours, names in columns.items():
        if (index := table.column(*names)) is None:
            raise InputError(
                f"{table.place(header.line)}: there is no column '{ours}' among {brief(header.names, 150)}; "
                f"this file needs {', '.join(columns)}"
            )
        where[ours] = index
    return where


def _fit(columns: dict[str, tuple[str, ...]], header: Header) -> float:
    return sum(any(map(header.find, names)) for names in columns.values()) / len(columns)
