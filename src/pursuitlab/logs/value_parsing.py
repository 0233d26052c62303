"""The numbers and times in a log's cells, as people write them. Each raises `ValueError` with the cure."""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from datetime import datetime, timezone

from dateutil.parser import isoparse, parse

_MISSING = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"))
_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": None, "\u202f": None, "\u2009": None, " ": None, "'": None}
)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([.,])\d{3})+(?:(?!\1)[.,]\d*)?")
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_YEAR_FIRST = re.compile(r"(\d{4})[/.](\d\d)[/.](\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b[ ,T]*(.*)")
_EPOCH = datetime(1970, 1, 1)
_DAY = 86400
TIME_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


class Numbers:
    """Reads one file's numbers. A file has one decimal mark, so the other one can only part thousands."""

    def __init__(self, decimal_comma: bool | None) -> None:
        self._decimal_comma = decimal_comma  # None if the file has not shown which

    def read(self, text: str) -> float:
        """NaN for a cell that is empty or says that there is no value."""
        try:
            value = self._unusual(text) if self._decimal_comma or "_" in text else float(text)
        except ValueError:
            value = self._unusual(text)
        if math.isinf(value):
            raise ValueError("must be finite; leave the cell empty for no value")
        return value

    def _unusual(self, written: str) -> float:
        text = written.strip().translate(_SIGNS)
        if text.lower() in _MISSING:
            return math.nan
        grouped = _GROUPED.fullmatch(text)
        if grouped and (len(re.findall("[.,]", text)) > 1):
            text = text.replace(grouped[1], "")
        elif grouped and not re.match(r"[-+]?0", text) and bool(self._decimal_comma) == (grouped[1] == "."):
            raise ValueError("could be thousands or a decimal; write numbers with no mark between thousands")
        if not re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?inf\w*", text, re.IGNORECASE):
            raise ValueError("is not a number")
        return float(text.replace(",", "."))


def decimal_mark(cells: list[str]) -> bool | None:
    """Whether some numeric cells use a decimal comma; None if they do not show."""
    for cell in cells:
        text = cell.strip().translate(_SIGNS)
        found = re.fullmatch(r"[-+]?([\d.,]*)([.,])(\d+)([eE][-+]?\d+)?", text)
        if found and found[2] not in found[1] and (len(found[3]) != 3 or not re.fullmatch(r"[1-9]\d{0,2}", found[1])):
            return found[2] == ","
    return None


class Times:
    """Reads one file's times as seconds. Dates count from 1970, in UTC unless they name a zone.

    `sample` is the first few cells, and `tell` is told if the order of day and month had to be guessed.
    """

    def __init__(
        self,
        numbers: Numbers,
        unit: str | None,
        sample: Sequence[str] = (),
        tell: Callable[[str], None] = warnings.warn,
    ) -> None:
        self._numbers, self._per_second = numbers, TIME_UNITS[unit] if unit else None
        self._last_clock, self._days, self._dates = 0.0, 0, _YearLastDates(sample, tell)
        self.are_bare_numbers = not unit and any(
            re.fullmatch(r"\s*-?\d{1,8}([.,]\d*)?\s*", cell) for cell in sample[:5]
        )

    def read(self, written: str) -> float:
        if ":" in written or re.match(r"\s*\d+[-/]\d+[-/]|\s*\d{8}T", written):
            return self._date(written.strip())
        time = self._numbers.read(written)
        if math.isnan(time):
            raise ValueError("is missing")
        if self._per_second is None:  # no date in seconds is as large as these, and none in a finer unit is smaller
            self._per_second = next(
                scale for scale in reversed(TIME_UNITS.values()) if scale == 1 or abs(time) >= 1e8 * scale
            )
        if abs(time := time / self._per_second) > 1e12:
            raise ValueError("is too large; times are in seconds, unless --time-unit says otherwise")
        return time

    def _date(self, text: str) -> float:
        if clock := _CLOCK.fullmatch(text):
            seconds = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
            self._days += round((self._last_clock - seconds) / _DAY) if self._last_clock and seconds < _DAY else 0
            self._last_clock = seconds
            return seconds + _DAY * self._days
        try:
            if found := _YEAR_LAST.fullmatch(text):
                return self._dates.midnight(found) + _seconds(parse(found[4] or "0:00", default=_EPOCH))
            if re.search(r"[^\W\d_]{3}.*\d{4}|\d{4}[-/ ][^\W\d_]{3}", text):  # a month's name
                return _seconds(parse(text, default=_EPOCH))
            text = re.sub(r" ?(UTC|GMT|z|Z)$", "Z", _YEAR_FIRST.sub(r"\1-\2-\3", text, count=1))
            return _seconds(isoparse(re.sub(r" (?=[-+][\d:]+$)", "", text)))
        except (ValueError, OverflowError):
            raise ValueError("is not a time; write seconds, or ISO dates such as 2025-03-01T14:05:09.250") from None


class _YearLastDates:
    """01/03/2024 is in March, unless the file shows otherwise. A new date is read the way that makes it nearer."""

    def __init__(self, sample: Sequence[str], tell: Callable[[str], None]) -> None:
        found = [match for cell in sample if (match := _YEAR_LAST.fullmatch(cell.strip()))]
        american = any(int(match[2]) > 12 or re.search("[AP]M", match[4], re.IGNORECASE) for match in found)
        self._day_first = not american or any(int(match[1]) > 12 for match in found)
        self._last: tuple[str, ...] = ()
        self._midnight, self._tell = math.nan, tell

    def midnight(self, found: re.Match[str]) -> float:
        if (date := found.groups()[:3]) == self._last:
            return self._midnight
        orders = (self._day_first, not self._day_first)
        if not self._last:
            self._midnight = next(
                (time for order in orders if not math.isnan(time := _midnight(date, order))), math.nan
            )
        else:
            gaps = {order: _midnight(date, order) - _midnight(self._last, order) for order in orders}
            gaps = {order: gap for order, gap in gaps.items() if not math.isnan(gap)} or {True: math.nan}
            self._day_first = min(gaps, key=lambda order: abs(gaps[order]))
            self._midnight += gaps[self._day_first]
            if len(set(gaps.values())) > 1:
                first, second = ("day", "month") if self._day_first else ("month", "day")
                self._tell(f"the dates could be read either way; they were taken as the {first}, then the {second}")
        if math.isnan(self._midnight):
            raise ValueError("no such date")
        self._last = date
        return self._midnight


def _midnight(date: Sequence[str], day_first: bool) -> float:
    """NaN if there is no such day."""
    first, second, year = map(int, date)
    month, day = (second, first) if day_first else (first, second)
    try:
        return _seconds(datetime(year + 2000 if year < 100 else year, month, day))
    except ValueError:
        return math.nan


def _seconds(date: datetime) -> float:
    return (date if date.tzinfo else date.replace(tzinfo=timezone.utc)).timestamp()
