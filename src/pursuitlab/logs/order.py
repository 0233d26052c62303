"""Putting a log's rows in order of time, with no more than a few seconds of them in memory."""

import heapq
from collections.abc import Iterable, Iterator

from pursuitlab.logs.events import Reading

WINDOW = 5.0  # seconds that a row may come late by
_MOST_HELD = 50_000


def in_order(readings: Iterable[Reading]) -> Iterator[Reading]:
    """Each row waits until one from `WINDOW` seconds later arrives. Rows of one time go by name."""
    held: list[tuple[float, str, str, int, Reading]] = []
    for count, reading in enumerate(readings):
        while held and (held[0][0] < reading.time - WINDOW or len(held) >= _MOST_HELD):
            yield heapq.heappop(held)[-1]
        heapq.heappush(held, (reading.time, reading.target, reading.sensor, count, reading))
    while held:
        yield heapq.heappop(held)[-1]
