"""Maps saved as text: Moving AI files and headerless grids."""

import re

import numpy as np

from pursuitlab.arrays import Bools
from pursuitlab.errors import InputError, brief
from pursuitlab.maps.array import warn_if_inverted
from pursuitlab.maps.grid import check_size

_HEADER_KEYS = ("type", "height", "width")
_PADDING = ",; \t\n"  # what a spreadsheet writes for the empty rows below a table
_FLOAT_BIT = re.compile(r"([01])(?:\.0*|(?=[eE]))(?:[eE][+-]?0+)?(?![\d.])")
_TELLING_VALUE = re.compile(r"(?<![\w.+-])(-1|100|25[0-5]|1\.0+e\+02|2\.550*e\+02)(?!\d)")


def parse_text_map(text: str, source: object) -> Bools:
    """The free cells of a Moving AI map or a headerless grid."""
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    if not body:
        raise InputError(f"{source}: the file is empty")
    if body[:6].lower().startswith(_HEADER_KEYS):
        return _parse_moving_ai(body.rstrip(), skipped + 1, source)
    return _parse_headerless(body.rstrip().rstrip(_PADDING), skipped + 1, source)


def parse_numbers(text: str, source: object) -> np.ndarray | None:
    """A table of ROS occupancies or of greys; None for any other text."""
    if not re.match(r'[\s,;"]*-?\d', text) or not _TELLING_VALUE.search(text) or not re.search(r'\d"?[,; \t]+\S', text):
        return None
    check_size(1, text.count("\n") // 2 + 1, source)
    rows: list[np.ndarray] = []
    for line, row in enumerate(text.split("\n"), 1):
        check_size(max(1, len(row) // 32), 1, source)
        if row.strip(_PADDING):
            cells = re.split(r"\s*[,;\t]\s*| +", row.replace('"', "").replace("\u2212", "-").strip().rstrip(_PADDING))
            try:
                rows.append(np.array(cells, np.float32))
            except ValueError as error:
                raise InputError(f"{source}, line {line}: {error}") from None
            if len(cells) != len(rows[0]):
                raise InputError(
                    f"{source}, line {line}: the row has {len(cells)} cells, but the map is {len(rows[0])} wide"
                )
            check_size(len(cells), len(rows), source)
    return np.array(rows)


def _parse_moving_ai(text: str, line: int, source: object) -> Bools:
    header: dict[str, str] = {}
    start = 0
    for _ in range(32):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        words = text[start : min(end, start + 200)].lower().split()
        start, line = end + 1, line + 1
        if words == ["map"]:
            break
        if words and (len(words) != 2 or words[0] not in _HEADER_KEYS or words[0] in header):
            raise InputError(
                f"{source}, line {line - 1}: expected 'type', 'height' and 'width', once each with a value, "
                f"and then 'map', not {brief(' '.join(words))}"
            )
        header.update([(words[0], words[1])] if words else [])
    else:
        raise InputError(f"{source}: the header has no 'map' line")
    kind = header.get("type", "octile")
    if kind not in ("octile", "octile-corner"):
        raise InputError(f"{source}: unknown map type {brief(kind)}; known: octile, octile-corner")
    for key in ("height", "width"):
        if not re.fullmatch(r"[0-9]{1,18}", header.get(key, "")):
            raise InputError(f"{source}: the header needs a whole number for '{key}'")
    width, height = int(header["width"]), int(header["height"])
    corners = int(kind == "octile-corner")  # a block of corner heights comes first; the last row and column are unused
    check_size(width - corners, height - corners, source)
    expected = height * (1 + corners)
    rows = _numbered(text[start:], line, source)
    if len(rows) != expected:
        raise InputError(f"{source}: the header calls for {expected} rows, but the file has {len(rows)}")
    free = _read_rows(dict(list(rows.items())[expected - height :]), width, ".GSEgse", "@OTWotw", source)
    return free[: height - corners, : width - corners]


def _parse_headerless(text: str, line: int, source: object) -> Bools:
    if not (rows := _numbered(text, line, source)):
        raise InputError(f"{source}: the file has no cells")
    top = min(rows)
    check_size(max(1, len(rows[top]) // 32), len(rows), source)  # no way of writing a cell takes over 32 characters
    digits = rows[top].lstrip('"')[:1] in ("0", "1")
    for number, row in rows.items():
        rows[number] = _without_separators(row.strip(), digits, f"{source}, line {number}")
        check_size(max(1, len(rows[number])), len(rows), source)
    free = _read_rows(rows, len(rows[top]), *(("0", "1") if digits else (".", "#@")), source)
    if digits:
        warn_if_inverted(free, source, "0")
    return free


def _numbered(text: str, first: int, source: object) -> dict[int, str]:
    """The rows by their line numbers. Blank lines are none, such as those that CR CR LF makes."""
    check_size(1, text.count("\n") // 2 + 1, source)
    return {line: row.rstrip() for line, row in enumerate(text.split("\n"), first) if row.strip(_PADDING)}


def _without_separators(row: str, digits: bool, place: str) -> str:
    """A row with one character for each cell."""
    if digits and any(mark in row for mark in ".eE"):
        row = _FLOAT_BIT.sub(r"\1", row)
    separator = next((mark for mark in ",;\t " if mark in row), None)
    if separator is None:
        return row
    cells = row.split() if separator == " " else [cell.strip(' "') for cell in row.rstrip(separator).split(separator)]
    for column, cell in enumerate(cells, 1):
        if len(cell) != 1:
            raise InputError(
                f"{place}, column {column}: {brief(cell)} is not a cell; "
                "write 0 or '.' for a free cell and 1 or '#' for a blocked one"
            )
    return "".join(cells)


def _read_rows(rows: dict[int, str], width: int, passable: str, blocked: str, source: object) -> Bools:
    stranger = re.compile(f"[^{re.escape(passable + blocked)}]")
    for line, row in rows.items():
        if found := stranger.search(row):
            free_marks, blocked_marks = (" ".join(dict.fromkeys(marks.upper())) for marks in (passable, blocked))
            raise InputError(
                f"{source}, line {line}, column {found.start() + 1}: unknown terrain {found.group()!r} "
                f"(free: {free_marks}  blocked: {blocked_marks})"
            )
        if len(row) != width:
            raise InputError(f"{source}, line {line}: the row has {len(row)} cells, but the map is {width} wide")
    check_size(width, len(rows), source)
    table = np.zeros(128, bool)
    table[list(passable.encode())] = True
    return table[np.frombuffer("".join(rows.values()).encode(), np.uint8)].reshape(len(rows), width)
