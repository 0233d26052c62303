"""Reading a CSV file as people save it, one row at a time. Logs, truths and lists of stations are all read so."""

import csv
import io
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from unicodedata import normalize

from pursuitlab.errors import InputError, brief, counted
from pursuitlab.io import limits
from pursuitlab.io.files import check_file, encoding_of
from pursuitlab.logs.header import ANGLE_UNITS, LENGTH_UNITS, Header, find_header, plain, split_unit, unit_of
from pursuitlab.logs.value_parsing import TIME_UNITS, Numbers, Times, decimal_mark, is_missing

_SAMPLE = 500  # lines
_UNDECODED = re.compile("[\udc80-\udcff]")
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z0-9/]+[!?]|#+$)")  # and not a spreadsheet's error
Progress = Callable[[int, int], None]
Parsers = dict[str, tuple[Callable[[str], float], float]]


class Table:
    """One pass over a file: `find_header`, and then `rows`. `tell` is given whatever was skipped or guessed."""

    def __init__(self, path: Path, tell: Callable[[str], None], progress: Progress | None = None) -> None:
        check_file(path, limits.MAX_LOG_BYTES)
        self.path, self._tell, self._progress = path, tell, progress
        self._lines, self._ended = self._read_lines(), True
        self.header = Header(0, ",", [])
        self.unit_is_guessed = False
        """Whether the times are plain numbers, taken for seconds."""

    def place(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def find_header(self, fit: Callable[[Header], float], example: str) -> Header:
        """`fit` gives the share of the needed columns that a line has. The header may still lack some."""
        header = find_header(self._lines, fit)
        if header is None:
            raise InputError(f"{self.path}: the file is empty")
        if not fit(header) and header.is_data:
            raise InputError(
                f"{self.place(header.line)}: the header row is missing; put the columns' names above this row, "
                f"such as {example}"
            )
        self.header = header
        return header

    def column(self, *names: str) -> int | None:
        """The index of the first of these that the header has."""
        for name in names:
            if len(found := self.header.find(name)) > 1:
                raise InputError(f"{self.place(self.header.line)}: there are two columns called '{name}'")
            if found:
                return found[0]
        return None

    def rows(
        self, texts: Mapping[str, int], numbers: Mapping[str, int], units: Mapping[str, str | None], needed: int
    ) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each row's line and its cells by name. Of `numbers`, "time" is in seconds and the rest in metres or radians.

        `units` overrule the file's own. A row may end early, but must have `needed` cells.
        """
        reader = csv.reader(
            self._lines, delimiter=self.header.delimiter, skipinitialspace=self.header.delimiter != "\t"
        )
        rows = ((self.header.line + reader.line_num, row, self._ended) for row in reader if "".join(row).strip())
        skipped = Counter[str]()
        try:
            first = list(itertools.islice(rows, _SAMPLE))
            stated = self._stated_units(first, numbers) | {name: unit for name, unit in units.items() if unit}
            parse = self._parsers(first, numbers, stated)
            for line, row, ended in itertools.chain(first, rows):
                try:
                    self._check_length(row, needed, ended, line)
                    if "time" in numbers and is_missing(row[numbers["time"]]):
                        skipped["with no time"] += 1
                    else:
                        yield line, self._cells(row, texts, numbers, parse, line)
                except InputError:
                    if not ended and len(row) < len(self.header.written):
                        self._tell(f"the last line is cut short, and was left out (line {line})")
                    elif not (_COMMENT.match(row[0]) or self._repeats_header(row, numbers)):
                        raise
        except csv.Error as error:
            raise InputError(
                f"{self.place(self.header.line + reader.line_num)}: {error}; is a quote left open?"
            ) from None
        for reason, count in skipped.items():
            self._tell(f"{counted(count, 'row')} {reason} left out")

    def _stated_units(self, first: list[tuple[int, list[str], bool]], numbers: Mapping[str, int]) -> dict[str, str]:
        """From the names, and from a row of units below them, which is taken out of `first`."""
        units = {name: split_unit(self.header.names[index])[1] for name, index in numbers.items()}
        if first and _is_units_row(first[0][1], numbers):
            row = first.pop(0)[1]
            written = {name: row[index] for name, index in numbers.items() if index < len(row)}
            units |= {name: unit_of(cell) or cell.strip() for name, cell in written.items() if not is_missing(cell)}
        known = (*TIME_UNITS, *LENGTH_UNITS, *ANGLE_UNITS, "db", "")
        if unknown := {unit for name, unit in units.items() if unit not in known and name != "time"}:
            self._tell(f"{brief(sorted(unknown))} is no unit that is known, so those numbers are taken as they stand")
        return units

    def _parsers(
        self, first: list[tuple[int, list[str], bool]], numbers: Mapping[str, int], units: Mapping[str, str]
    ) -> Parsers:
        """For each column of numbers, what reads a cell and what to divide it by."""
        plain_numbers = Numbers(decimal_mark([row[k] for _, row, _ in first for k in numbers.values() if k < len(row)]))
        divisors = LENGTH_UNITS | ANGLE_UNITS
        parsers: Parsers = {name: (plain_numbers.read, divisors.get(units[name], 1.0)) for name in numbers}
        if "time" in numbers:
            cells = [row[numbers["time"]] for _, row, _ in first if numbers["time"] < len(row)]
            times = Times(plain_numbers, units["time"] if units["time"] in TIME_UNITS else None, cells, self._tell)
            parsers["time"], self.unit_is_guessed = (times.read, 1.0), times.are_bare_numbers
        return parsers

    def _check_length(self, row: list[str], needed: int, ended: bool, line: int) -> None:
        width = len(self.header.written)
        if "".join(row[width:]).strip() or len(row) < needed or (len(row) < width and not ended):
            cure = "; with decimal commas, part the cells by semicolons" if len(row) > width else ""
            raise InputError(f"{self.place(line)}: the row has {len(row)} cells, and the header {width}{cure}")

    def _cells(
        self,
        row: list[str],
        texts: Mapping[str, int],
        numbers: Mapping[str, int],
        parsers: Parsers,
        line: int,
    ) -> dict[str, Any]:
        cells: dict[str, Any] = {
            name: normalize("NFC", row[k].strip()) if k < len(row) else "" for name, k in texts.items()
        }
        for name, k in numbers.items():
            read, divisor = parsers[name]
            try:
                cells[name] = read(row[k]) / divisor if k < len(row) else math.nan
            except ValueError as error:
                raise InputError(f"{self.place(line)}: {self.header.names[k]} {brief(row[k])} {error}") from None
        return cells

    def _repeats_header(self, row: Sequence[str], numbers: Mapping[str, int]) -> bool:
        """As where several files were joined."""
        names = self.header.names
        return list(map(plain, row))[: len(names)] == names or _is_units_row(row, numbers)

    def _read_lines(self) -> Iterator[str]:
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


def _is_units_row(row: Sequence[str], numbers: Mapping[str, int]) -> bool:
    cells = [row[index] for index in numbers.values() if index < len(row)]
    return any(map(unit_of, cells)) and not any(re.search(r"\d", cell) for cell in cells)


def _refuse_binary(head: bytes, path: Path) -> None:
    kinds = {
        b"PK\x03\x04": "a spreadsheet or a zip archive",
        b"\xd0\xcf\x11\xe0": "a spreadsheet",
        b"\x1f\x8b": "compressed",
    }
    for mark, kind in kinds.items():
        if head.startswith(mark):
            raise InputError(f"{path}: this is {kind}; give it as a plain CSV file")
