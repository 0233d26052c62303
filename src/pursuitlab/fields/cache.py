"""Fields on demand, kept in memory up to a bound.

A field depends only on the map and its source cell, and a hit returns exactly what a miss computes, so results never
depend on the cache.
"""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.errors import InputError, brief
from pursuitlab.fields import signal, theta
from pursuitlab.fields.graph import CellGraph
from pursuitlab.maps.grid import Grid

DEFAULT_MEGABYTES = 660
_ENTRY_OVERHEAD = 900  # bytes of Python objects round each entry
_Value = TypeVar("_Value")


class _Shelf:
    """Holds the most recently used values that fit in `capacity` bytes."""

    def __init__(self, capacity: float) -> None:
        self._capacity, self.used = capacity, 0
        self._values: OrderedDict[tuple[str, int], Any] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: tuple[str, int], compute: Callable[[], _Value]) -> _Value:
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key]
        value: Any = compute()
        for part in value if isinstance(value, tuple) else [value]:
            if isinstance(part, np.ndarray):
                part.flags.writeable = False
        with self._lock:
            if key not in self._values:
                self._values[key] = value
                self.used += value.nbytes + _ENTRY_OVERHEAD
            while self.used > self._capacity:
                self.used -= self._values.popitem(last=False)[1].nbytes + _ENTRY_OVERHEAD
        return value


class FieldCache:
    """The bounded store behind any number of maps. With 0 megabytes it keeps nothing."""

    def __init__(self, megabytes: float = DEFAULT_MEGABYTES) -> None:
        self.trees = _Shelf(0.65 * megabytes * 1e6)
        self.walls = _Shelf(0.34 * megabytes * 1e6)
        self.unpacked = _Shelf(0.01 * megabytes * 1e6)


@cache
def shared_cache() -> FieldCache:
    """This process's cache, sized by `PURSUITLAB_FIELD_CACHE_MB`. `shared_cache.cache_clear()` empties it."""
    setting = os.environ.get("PURSUITLAB_FIELD_CACHE_MB", "").strip() or str(DEFAULT_MEGABYTES)
    if not setting.isdecimal():
        raise InputError(f"PURSUITLAB_FIELD_CACHE_MB must be a whole number of megabytes, not {brief(setting)}")
    return FieldCache(int(setting))


class Fields:
    """The geodesic and signal fields of one map. Cells are given by their numbers in `graph`."""

    def __init__(self, grid: Grid) -> None:
        self.graph = CellGraph(grid)
        self._key = grid.digest

    def geodesic(self, source: int) -> theta.Field:
        source = self._checked(source)
        return shared_cache().unpacked.get(
            (self._key, source), lambda: theta.unpack(self.graph, source, self._tree(source))
        )

    def distances(self, source: int, cells: Ints) -> Floats:
        """`geodesic(source).distance[cells]`, but cheaper for a few cells."""
        wanted = np.array(cells, np.int32)
        if len(wanted) and not 0 <= wanted.min() <= wanted.max() < self.graph.size:
            raise InputError(f"cell numbers run from 0 to {self.graph.size - 1}")
        return theta.distances_in(self.graph, self._tree(self._checked(source)), wanted)

    def paths(self, sources: Ints) -> signal.Paths:
        """The (sources, cells) straight lines from some cells to all."""
        wall = np.empty((len(sources), self.graph.size), np.float32)
        for row, source in zip(wall, sources):
            row[:] = self._wall(self._checked(source))
        return signal.Paths(signal.straight_lengths(self.graph, np.array(sources, np.int32)), wall)

    @cached_property
    def longest_path(self) -> float:
        """About the diameter of the largest region: the distance from the end of one longest path to the other."""
        cell = int(np.argmax(self.graph.region == 1 + self.graph.grid.region_sizes.argmax()))
        for _ in range(2):
            distance = np.nan_to_num(self.geodesic(cell).distance, posinf=-1)
            cell = int(distance.argmax())
        return float(distance[cell])

    def _tree(self, source: int) -> theta.Tree:
        return shared_cache().trees.get((self._key, source), lambda: theta.search(self.graph, source))

    def _wall(self, source: int) -> Floats:
        return shared_cache().walls.get((self._key, source), lambda: signal.wall_lengths(self.graph, source))

    def _checked(self, cell: int) -> int:
        if not 0 <= cell < self.graph.size:
            raise InputError(f"there is no free cell number {cell}; they run from 0 to {self.graph.size - 1}")
        return int(cell)


_recent: OrderedDict[str, Fields] = OrderedDict()


def fields_of(grid: Grid) -> Fields:
    """The `Fields` of a map, shared with other recent users of the same cells."""
    fields = _recent.pop(grid.digest, None) or Fields(grid)
    _recent[grid.digest] = fields
    if len(_recent) > 4:
        _recent.popitem(last=False)
    return fields
