"""Finding a CSV file's header, and reading the names and units in it."""

import csv
import itertools
import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from pursuitlab.logs.value_parsing import TIME_UNITS

LENGTH_UNITS = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "km": 0.001, "ft": 1 / 0.3048, "in": 1 / 0.0254}  # in a metre
ANGLE_UNITS = {"rad": 1.0, "deg": 180 / math.pi}  # in a radian
_SPELLINGS = {
    "s": "sec|secs|seconds?",
    "ms": "msec|millis|milliseconds?",
    "us": "[\u00b5\u03bc]s|usec|microseconds?",
    "ns": "nsec|nanoseconds?",
    "m": "met(re|er)s?",
    "cm": "centimet(re|er)s?",
    "mm": "millimet(re|er)s?",
    "ft": "foot|feet",
    "in": "inch(es)?",
    "rad": "radians?",
    "deg": "\u00b0|degrees?",
    "db": "dbm",
}
_UNITS = {*TIME_UNITS, *LENGTH_UNITS, *ANGLE_UNITS, "db"}
_WITHIN = 50  # lines
_BRACKETED = re.compile(r"(.+?)_?[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)_?[_/]_?([^_/]+)")


class Header(NamedTuple):
    line: int
    delimiter: str
    written: list[str]

    @property
    def names(self) -> list[str]:
        return [plain(cell) for cell in self.written]

    def find(self, name: str) -> list[int]:
        """The columns of that plain name, or failing those, of that name and a unit."""
        exact = [index for index, own in enumerate(self.names) if own == name]
        return exact or [index for index, own in enumerate(self.names) if split_unit(own)[0] == name]

    @property
    def is_data(self) -> bool:
        """Most of its cells are numbers or times."""
        return 2 * sum(bool(re.fullmatch(r"[-+]?[\d.,:/ TZe-]*\d[Z.]?", cell.strip())) for cell in self.written) > len(
            self.written
        )


def find_header(lines: Iterator[str], fit: Callable[[Header], float]) -> Header | None:
    """The first line whose `fit` is 1, or else the nearest. Titles above it are passed over. None if all are blank."""
    nearest, best = None, (0.0, 0)
    for number, line in enumerate(itertools.islice(lines, _WITHIN), 1):
        for delimiter in ",;\t| ":
            cells = next(csv.reader([line.strip("# \r\n")], delimiter=delimiter, skipinitialspace=True), [])
            header = Header(number, delimiter, cells)
            if not "".join(cells).strip():
                continue
            if (merit := fit(header)) >= 1:
                return header
            if nearest is None or (merit, len(cells) * (delimiter != " ")) > best:
                nearest, best = header, (merit, len(cells) * (delimiter != " "))
    return nearest


def plain(name: str) -> str:
    """A column's name in lower case, with underscores between its words."""
    return "_".join(re.split(r"[\s_-]+", name.strip(" \t\u00a0\u200b\ufeff\"'").casefold()))


def split_unit(name: str) -> tuple[str, str]:
    """A plain name, such as `range_(mm)` or `time_ms`, as its name and its unit, which may be empty."""
    if found := _BRACKETED.fullmatch(name):
        return found[1], unit_of(found[2]) or found[2]
    if (found := _SUFFIXED.fullmatch(name)) and (unit := unit_of(found[2])):
        return found[1], unit
    return name, ""


def unit_of(cell: str) -> str | None:
    """Its standard spelling, if the cell holds a unit that we know."""
    text = cell.strip().strip("()[]").strip().casefold()
    if text in _UNITS:
        return text
    return next((unit for unit, spellings in _SPELLINGS.items() if re.fullmatch(spellings, text)), None)
