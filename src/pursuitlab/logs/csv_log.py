"""A CSV log of readings, with a row or a column for each receiver. `docs/logs.md` describes both."""

import math
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.io.files import StrPath, locate
from pursuitlab.logs.events import Reading
from pursuitlab.logs.header import LENGTH_UNITS, Header, plain, split_unit
from pursuitlab.logs.table import Progress as Progress
from pursuitlab.logs.table import Table
from pursuitlab.logs.value_parsing import TIME_UNITS

_PLACES = ("sensor_x", "sensor_y", "true_x", "true_y", "sensor_yaw", "sensor_z", "true_z")
COLUMNS = ("time", "sensor", "value", "target", *_PLACES, "x", "y")
ONLY_TARGET = "target"  # the name of one that has none
_EXAMPLE = "time,sensor,sensor_x,sensor_y,value,true_x,true_y"
_WORDED = "(?:range|rssi|rss|value|distance|dist)_?{0}|{0}_?(?:range|rssi|rss|value|distance|dist)"
_NAMES_A_TARGET = re.compile(r"tag|beacon|target|device|mac|person|user|phone|badge|asset|subject|addr|uuid|^name$")


class Log:
    """A file of readings. `columns` maps our names to the file's, and `progress` is told the bytes read and in all."""

    def __init__(
        self,
        path: StrPath,
        columns: Mapping[str, str] | None = None,
        time_unit: str | None = None,
        progress: Progress | None = None,
        value_unit: str | None = None,
    ) -> None:
        self.path = locate(path)
        self.names = {name: name for name in COLUMNS}
        """The file's name for each of our columns."""
        for ours, theirs in (columns or {}).items():
            if plain(ours) not in COLUMNS:
                raise InputError(f"unknown column {brief(ours)}; {suggestion(ours, COLUMNS)}; write OURS=YOURS")
            self.names[plain(ours)] = plain(theirs)
        self._mapped = [plain(ours) for ours in columns or {}]
        self.time_unit = _known_unit(time_unit, TIME_UNITS, "time")
        self.value_unit = _known_unit(value_unit, LENGTH_UNITS, "value")
        self._progress = progress
        self.stations: Collection[str] = ()
        """The names of the scenario's, for whoever knows them to set. Likewise its `robots.classes`."""
        self.classes: Collection[str] | None = None
        self.truth_file: Path | None = None
        self.unit_is_guessed = False
        """Whether the times are plain numbers, taken for seconds. It is known from the first reading on."""
        self.notes: list[str] = []
        self.refused = 0
        """How many values the sensor model could not take, once it has been read and screened."""

    def place(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def tell(self, note: str) -> None:
        """Warn, once, of something that was skipped or guessed."""
        if note not in self.notes:
            self.notes.append(note)
            warnings.warn(f"{self.path.name}: {note}", stacklevel=2)

    def open_table(self) -> Table:
        return Table(self.path, self.tell, self._progress)

    def locate_columns(
        self, table: Table, required: Collection[str], optional: Collection[str], needs: str
    ) -> dict[str, int]:
        """Where those of our columns are that the file has. An x needs its y."""
        found = {name: table.column(self.names[name]) for name in (*required, *optional)}
        where = {name: index for name, index in found.items() if index is not None}
        partners = [name[:-1] + axis for name in where if name.endswith(("_x", "_y")) for axis in "xy"]
        for name in (*required, *self._mapped, *partners):
            if name not in where:
                raise InputError(
                    f"{self.place(table.header.line)}: there is no column '{self.names[name]}' among "
                    f"{brief(table.header.names, 150)}; --column {name}=NAME gives another name for this one; {needs}"
                )
        return where

    def __iter__(self) -> Iterator[Reading]:
        table = self.open_table()
        header = table.find_header(self._fit, _EXAMPLE)
        wide = {} if header.find(self.names["value"]) else self._station_columns(header)
        needs = "a log needs time, sensor and value, or time and a column for each station that --stations lists"
        where = self.locate_columns(table, COLUMNS[: 1 if wide else 3], ("target", *_PLACES), needs)
        texts = {name: index for name, index in where.items() if name in ("sensor", "target")}
        values = {f"value {name}": index for name, index in wide.items()} or {"value": where["value"]}
        numbers = {name: index for name, index in where.items() if name not in texts} | values
        unused = {name: k for k, name in enumerate(header.names) if name and k not in (*where.values(), *wide.values())}
        if wide and (strangers := [name for name in unused if not _NAMES_A_TARGET.search(name)]):
            self.tell(f"the columns {brief(strangers, 150)} were left out, as no station has such a name")
        watch = _TargetColumns({} if "target" in where else unused)

        units = {"time": self.time_unit} | dict.fromkeys(values, self.value_unit)
        needed = 1 + max(where[name] for name in COLUMNS[: 1 if wide else 3])
        for line, cells in table.rows(texts | watch.columns, numbers, units, needed):
            self.unit_is_guessed = table.unit_is_guessed
            if not wide and not cells["sensor"]:
                raise InputError(f"{self.place(line)}: the sensor has no name")
            watch.note(cells)
            places = {name: cells.get(name, math.nan) for name in _PLACES}
            for sensor, key in zip(wide or [cells["sensor"]], values):
                yield Reading(
                    cells["time"], sensor, cells[key], target=cells.get("target") or ONLY_TARGET, line=line, **places
                )
        for name in watch.suspects:
            self.tell(
                f"all rows were taken for one target; if the column '{name}' names targets, give --column target={name}"
            )

    def _fit(self, header: Header) -> float:
        found = [bool(header.find(self.names[name])) for name in COLUMNS[:3]]
        return 1.0 if found[0] and not found[2] and self._station_columns(header) else sum(found) / 3

    def _station_columns(self, header: Header) -> dict[str, int]:
        """A column may add a word to its station's name, as `range_door` does."""
        found = {}
        for station in self.stations:
            name = re.escape(plain(station))
            worded = [k for k, own in enumerate(header.names) if re.fullmatch(_WORDED.format(name), split_unit(own)[0])]
            if indices := header.find(plain(station)) or worded:
                found[station] = indices[0]
        return found


class _TargetColumns:
    """Finds unused columns that look as if they tell targets apart: one receiver's rows differ in them."""

    def __init__(self, unused: Mapping[str, int]) -> None:
        self.columns = {f"unused {name}": index for name, index in unused.items()}
        self.suspects: list[str] = []
        self._last: dict[tuple[str, str], tuple[float, str]] = {}

    def note(self, cells: Mapping[str, Any]) -> None:
        for key in self.columns:
            name, link, now = key.removeprefix("unused "), (key, cells.get("sensor", "")), (cells["time"], cells[key])
            time, text = self._last.get(link, now)
            self._last[link] = now
            at_once = time == now[0] and not re.fullmatch(r"[-+\d.,]*[.,]\d*", text)
            if (
                text
                and now[1]
                and text != now[1]
                and name not in self.suspects
                and (at_once or _NAMES_A_TARGET.search(name))
            ):
                self.suspects.append(name)


def _known_unit(unit: str | None, known: Collection[str], what: str) -> str | None:
    if unit is not None and str(unit).strip().lower() not in known:
        raise InputError(f"unknown {what} unit {brief(unit)}; known: {', '.join(known)}")
    return unit and unit.strip().lower()
