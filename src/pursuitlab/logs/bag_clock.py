"""The time of each message of a bag. Stamps count, since a recorder may get a message late, or run on another clock."""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pursuitlab.logs.order import WINDOW

_SAME_CLOCK = 0.5  # seconds between stamps and arrivals, within which they are taken to be of one clock
_LEAP = 1e6  # seconds
_LOOK_AHEAD = 500  # messages, in which the two clocks are first compared


class Entry(NamedTuple):
    line: int
    topic: str
    arrival: float
    stamp: float  # 0 if it has none
    rank: int  # how far its stamps are trusted to show the clock: poses most, and sensors least
    content: Any


class BagClock:
    """A message with no stamp, or one from a device on a clock of its own, is timed by the poses that came with it."""

    def __init__(self) -> None:
        self.unsynchronised = Counter[str]()
        self._offset, self._apart, self._stamp = 0.0, False, math.nan
        self._seen: set[str] = set()
        self._source: tuple[int, str] | None = None

    def timed(self, entries: Iterable[Entry]) -> Iterator[tuple[float, Entry]]:
        entries = iter(entries)
        first, probe = list(itertools.islice(entries, _LOOK_AHEAD)), BagClock()
        offsets = [(probe._source, probe._offset) for entry in first if probe._note(entry)]
        if offsets:
            self._source = offsets[-1][0]
            self._offset = next(offset for source, offset in offsets if source == self._source)
            self._apart = abs(self._offset) > _SAME_CLOCK
        for entry in itertools.chain(first, entries):
            self._note(entry)
            expected = entry.arrival + (self._offset if self._apart else 0.0)
            if abs(expected - self._stamp) > _LEAP:  # the recorder's own clock has been set
                expected = self._stamp
            is_off = bool(entry.stamp) and abs(entry.stamp - expected) > WINDOW
            if is_off and self._source and entry.rank <= self._source[0] and entry.topic != self._source[1]:
                self.unsynchronised[entry.topic] += 1
                yield expected, entry
            else:
                yield entry.stamp or expected, entry

    def _note(self, entry: Entry) -> bool:
        """A topic's first message may be a latched one from long before, and so does not count."""
        is_first = entry.topic not in self._seen
        self._seen.add(entry.topic)
        if is_first or not entry.stamp:
            return False
        if self._source is None or entry.rank > self._source[0]:
            self._source = entry.rank, entry.topic
        if entry.topic != self._source[1]:
            return False
        self._offset, self._stamp = entry.stamp - entry.arrival, entry.stamp
        self._apart |= abs(self._offset) > _SAME_CLOCK
        return True


class Delay:
    """Holds entries until the bag is `WINDOW` seconds on, by when the poses of their time have come."""

    def __init__(self) -> None:
        self._held: list[tuple[float, int, Entry]] = []

    def hold(self, time: float, entry: Entry) -> None:
        heapq.heappush(self._held, (time, entry.line, entry))

    def due(self, now: float) -> Iterator[tuple[float, Entry]]:
        while self._held and self._held[0][0] < now - WINDOW:
            time, _, entry = heapq.heappop(self._held)
            yield time, entry
