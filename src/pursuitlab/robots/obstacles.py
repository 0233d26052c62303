"""What the range sensors have lately seen. In metres and seconds."""

from collections import deque

import numpy as np
from scipy.spatial import KDTree

from pursuitlab.arrays import Bools, Floats

_LIFETIME = 2.0  # of a point that is not seen again
_GRAIN = 0.04  # of points nearer together than this, one is kept
_SAME_SURFACE = 0.2  # an old point this near to a new one is replaced by it
_LOOK_BACK = 0.4  # a point with none within _MOVED of it that long ago is of something that moves
_MOVED = 0.12
_FEWEST_MOVED = 3  # points, since single ones are noise


class ObstacleMemory:
    def __init__(self) -> None:
        self._points, self._times = np.empty((0, 2)), np.empty(0)
        self._moving = np.zeros(0, bool)
        self._earlier: deque[tuple[float, Floats]] = deque()

    def add(self, time: float, points: Floats) -> None:
        points = points[np.unique(np.floor(points / _GRAIN) @ [1, 1j], return_index=True)[1]]
        kept = (np.abs(time - self._times) < _LIFETIME) & ~within(self._points, points, _SAME_SURFACE)
        self._moving = np.append(self._moving[kept], self._has_moved(time, points))
        self._points = np.concatenate([self._points[kept], points])
        self._times = np.append(self._times[kept], np.full(len(points), time))
        self._earlier.append((time, self._points))

    def points(self, now: float) -> tuple[Floats, Bools]:
        """Those that have not expired, and which of them are moving."""
        ages = np.abs(now - self._times)
        return self._points[ages < _LIFETIME], (self._moving & (ages < _LOOK_BACK))[ages < _LIFETIME]

    def _has_moved(self, time: float, points: Floats) -> Bools:
        while len(self._earlier) > 1 and not 0 <= time - self._earlier[1][0] < _LOOK_BACK:
            self._earlier.popleft()
        if not self._earlier:
            return np.zeros(len(points), bool)
        moved = ~within(points, self._earlier[0][1], _MOVED)
        if moved.any():
            moved[moved] = KDTree(points[moved]).query(points[moved], [_FEWEST_MOVED])[0][:, 0] < 2 * _SAME_SURFACE
        return moved


def within(points: Floats, others: Floats, distance: float) -> Bools:
    """For each point, whether one of the others is that near."""
    if not (len(points) and len(others)):
        return np.zeros(len(points), bool)
    return np.isfinite(KDTree(others).query(points, distance_upper_bound=distance)[0])
