"""Where the targets really were, for scoring and for calibration."""

import bisect
import math
from array import array
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.maps.grid import Grid

Name = TypeVar("Name")
MOST_OFF_THE_MAP = 0.1  # of the true positions
_LONGEST_GAP = 3.0  # seconds between two true positions, over which the target is taken to go straight
_STANDING = 0.05  # metres: or any time, if it has moved less
_TWO_PLACES = 0.5  # metres
_BEYOND = 0.3  # seconds for which the first and the last position hold


class TruePath:
    def __init__(self) -> None:
        self.times, self.x, self.y = array("d"), array("d"), array("d")
        self.height = math.nan

    def add(self, time: float, x: float, y: float) -> None:
        index = bisect.bisect(self.times, time)
        for column, value in ((self.times, time), (self.x, x), (self.y, y)):
            column.insert(index, value)

    def contradictions(self) -> int:
        """How often two rows of the same time lie far apart."""
        return int(((np.diff(self.times) == 0) & (np.hypot(np.diff(self.x), np.diff(self.y)) > _TWO_PLACES)).sum())

    def at(self, time: float, beyond: float = _BEYOND) -> tuple[float, float]:
        """NaN where it is not known."""
        times, x, y = self.times, self.x, self.y
        if not times or not times[0] - beyond <= time <= times[-1] + beyond:
            return math.nan, math.nan
        after = bisect.bisect_left(times, time)
        a, b = max(0, after - 1), min(len(times) - 1, after)
        if times[b] == time or times[b] == times[a]:
            return x[b], y[b]
        if times[b] - times[a] > _LONGEST_GAP and math.hypot(x[b] - x[a], y[b] - y[a]) > _STANDING:
            return next(((x[k], y[k]) for k in (a, b) if abs(times[k] - time) <= beyond), (math.nan, math.nan))
        share = (time - times[a]) / (times[b] - times[a])
        return x[a] + share * (x[b] - x[a]), y[a] + share * (y[b] - y[a])


def truths_at(paths: Mapping[Name, TruePath], time: float, beyond: float = 0.01) -> dict[Name, tuple[float, float]]:
    """Of those who are there at that time."""
    places = {name: path.at(time, beyond) for name, path in paths.items()}
    return {name: place for name, place in places.items() if not math.isnan(place[0])}


def off_the_map(grid: Grid, points: Floats) -> Bools:
    """For (..., 2) points in metres: whether each is more than a cell beyond the map's edge."""
    cells, size = grid.frame.to_cells(points) if grid.frame else points, np.array([grid.width, grid.height])
    return (np.abs(cells + 0.5 - size / 2) > size / 2 + 1).any(axis=-1)


def off_the_map_note(share: float) -> str:
    return f"{share:.0%} of the truth lies off the map; check that the log and the map have the same origin and units"
