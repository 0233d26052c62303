"""Reading a CSV log, one row at a time. `docs/tracking.md` describes its columns."""

import csv
import io
import itertools
import math
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path

from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.io import limits
from pursuitlab.io.files import StrPath, check_file, encoding_of, locate
from pursuitlab.logs.events import Reading
from pursuitlab.logs.value_parsing import TIME_UNITS, Numbers, Times, decimal_mark

COLUMNS = ("time", "sensor", "value", "sensor_x", "sensor_y", "target", "true_x", "true_y", "sensor_yaw")
ONLY_TARGET = "target"  # the name of one that has none
_NUMERIC = ("value", "sensor_x", "sensor_y", "true_x", "true_y", "sensor_yaw")
_HEADER_WITHIN = 50  # lines
_SAMPLE = 500  # lines
_UNDECODED = re.compile("[\udc80-\udcff]")
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z0-9/]+[!?]|#+$)")  # and not a spreadsheet's error

Progress = Callable[[int, int], None]


class Log:
    """A file of readings. `columns` maps our names to the file's, and `progress` is told the bytes read and in all."""

    def __init__(
        self,
        path: StrPath,
        columns: Mapping[str, str] | None = None,
        time_unit: str | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.path = locate(path)
        self._names = {name: name for name in COLUMNS}
        for ours, theirs in (columns or {}).items():
            if _plain(ours) not in COLUMNS:
                raise InputError(f"unknown column {brief(ours)}; {suggestion(ours, COLUMNS)}; write OURS=YOURS")
            self._names[_plain(ours)] = _plain(theirs)
        if time_unit not in (None, *TIME_UNITS):
            raise InputError(f"unknown time unit {brief(time_unit)}; known: {', '.join(TIME_UNITS)}")
        self._time_unit, self._progress, self._ended = time_unit, progress, True
        self.stations: Collection[str] = ()
        """The names of the scenario's, for whoever knows them to set. Likewise its `robots.classes`."""
        self.classes: Collection[str] | None = None
        self._mapped = [_plain(ours) for ours in columns or {}]

    def place(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def __iter__(self) -> Iterator[Reading]:
        check_file(self.path, limits.MAX_LOG_BYTES)
        lines = self._lines()
        skipped, delimiter, header = self._find_header(lines)
        where = self._positions(header, skipped)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
        rows = ((skipped + reader.line_num, row, self._ended) for row in reader if "".join(row).strip())
        try:
            first = list(itertools.islice(rows, _SAMPLE))
            numeric = [where[name] for name in ("time", *_NUMERIC) if name in where]
            numbers = Numbers(decimal_mark([row[k] for _, row, _ in first for k in numeric if k < len(row)]))
            times = Times(numbers, self._time_unit)
            for line, row, ended in itertools.chain(first, rows):
                try:
                    yield self._reading(row, len(header), where, numbers, times, line)
                except InputError:
                    if not ended and len(row) < len(header):
                        warnings.warn(f"{self.place(line)}: the last line is cut short, and was left out", stacklevel=2)
                    elif not (_COMMENT.match(row[0]) or list(map(_plain, row))[: len(header)] == header):
                        raise
        except csv.Error as error:
            raise InputError(f"{self.place(skipped + reader.line_num)}: {error}; is a quote left open?") from None

    def _lines(self) -> Iterator[str]:
        with self.path.open("rb") as stream:
            size, encoding = self.path.stat().st_size, encoding_of(head := stream.read(8))
            _refuse_binary(head, self.path)
            stream.seek(0)
            text = io.TextIOWrapper(stream, encoding, "surrogateescape" if "8" in encoding else "replace")
            for number in itertools.count(1):
                if not (line := text.readline(limits.MAX_LOG_LINE + 1)):
                    return
                if len(line) > limits.MAX_LOG_LINE:
                    raise InputError(
                        f"{self.place(number)}: the limit for a line is {limits.MAX_LOG_LINE:,} characters"
                    )
                if not line.isascii() and _UNDECODED.search(line):
                    raise InputError(f"{self.place(number)}: this is not UTF-8 text; save the file as UTF-8")
                if self._progress and number % 256 == 0:
                    self._progress(stream.tell(), size)
                self._ended = line.endswith("\n")
                yield line.lstrip("\ufeff").rstrip("\x1a").replace("\0", "")

    def _find_header(self, lines: Iterator[str]) -> tuple[int, str, list[str]]:
        """The header's line number, the delimiter and the names. Titles and notes above it are passed over."""
        wanted, nearest = {self._names[name] for name in COLUMNS[:3]}, (0, 0, 0, [""])
        for number, line in enumerate(itertools.islice(lines, _HEADER_WITHIN), 1):
            for delimiter in ",;\t| ":
                cells = [
                    _plain(cell)
                    for cell in next(csv.reader([line.strip("# \n")], delimiter=delimiter, skipinitialspace=True), [])
                ]
                if wanted <= set(cells):
                    return number, delimiter, list(reversed(list(itertools.dropwhile(str.isspace, reversed(cells)))))
                nearest = max(nearest, (len(wanted & set(cells)), len(cells) * (delimiter != " "), -number, cells))
        if not any(nearest[3]):
            raise InputError(f"{self.path}: the file is empty")
        missing = next(name for name in COLUMNS[:3] if self._names[name] not in nearest[3])
        raise self._no_column(missing, -nearest[2], nearest[3])

    def _no_column(self, name: str, line: int, header: list[str]) -> InputError:
        return InputError(
            f"{self.place(line)}: there is no column '{self._names[name]}' among {brief(header, 150)}; "
            f"a log needs time, sensor and value, and --column {name}=NAME gives another name for this one"
        )

    def _positions(self, header: list[str], line: int) -> dict[str, int]:
        where = {ours: header.index(theirs) for ours, theirs in self._names.items() if theirs in header}
        for ours in where:
            if header.count(self._names[ours]) > 1:
                raise InputError(f"{self.place(line)}: there are two columns called '{self._names[ours]}'")
        for pair in (("sensor_x", "sensor_y"), ("true_x", "true_y")):
            for name in (*self._mapped, *(pair if set(pair) & set(where) else ())):
                if name not in where:
                    raise self._no_column(name, line, header)
        return where

    def _reading(
        self, row: list[str], width: int, where: dict[str, int], numbers: Numbers, times: Times, line: int
    ) -> Reading:
        if (
            "".join(row[width:]).strip()
            or len(row) <= max(where[name] for name in COLUMNS[:3])
            or (len(row) < width and not self._ended)
        ):
            cure = "; with decimal commas, part the cells by semicolons" if len(row) > width else ""
            raise InputError(f"{self.place(line)}: the row has {len(row)} cells, and the header {width}{cure}")
        cells = {name: row[k] if k < len(row) else "" for name, k in where.items()}
        values = {}
        for name in ("time", *_NUMERIC):
            try:
                values[name] = (times if name == "time" else numbers).read(cells[name]) if name in cells else math.nan
            except ValueError as error:
                raise InputError(f"{self.place(line)}: {self._names[name]} {brief(cells[name])} {error}") from None
        if not (sensor := cells["sensor"].strip()):
            raise InputError(f"{self.place(line)}: the sensor has no name")
        return Reading(sensor=sensor, target=cells.get("target", "").strip() or ONLY_TARGET, line=line, **values)


def _plain(name: str) -> str:
    """A column's name in lower case, with underscores between its words."""
    return "_".join(re.split(r"[\s_-]+", name.strip(" \t\u00a0\u200b\ufeff\"'").casefold()))


def _refuse_binary(head: bytes, path: Path) -> None:
    kinds = {
        b"PK\x03\x04": "a spreadsheet or a zip archive",
        b"\xd0\xcf\x11\xe0": "a spreadsheet",
        b"\x1f\x8b": "compressed",
    }
    for mark, kind in kinds.items():
        if head.startswith(mark):
            raise InputError(f"{path}: this is {kind}; give the log as a plain CSV file")
