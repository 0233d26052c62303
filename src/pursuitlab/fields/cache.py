"""Fields on demand, kept in memory up to a bound.

A field depends only on the map and its source cell, and a hit returns exactly what a miss computes, so results never
depend on the cache.
"""

import os
import threading
from collections import OrderedDict, deque
from collections.abc import Callable
from functools import cache, cached_property, partial
from weakref import WeakValueDictionary

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.errors import InputError, brief
from pursuitlab.fields import signal, theta
from pursuitlab.fields.graph import CellGraph
from pursuitlab.fields.rays import walls_between
from pursuitlab.maps.grid import Grid

DEFAULT_MEGABYTES = 660
_LEAST_WORDS = 1024  # that an entry takes up, so that the index stays small beside the block
_Key = tuple[str, int]


class _Ring:
    """Arrays of 32-bit words, stored end to end in one block of memory, the newest overwriting the oldest.

    Tens of thousands of separate arrays would fragment the heap, and slow every other allocation in the process.
    """

    def __init__(self, size: float) -> None:
        self.words = np.empty(int(size) // 4, np.int32)  # takes memory only as it fills
        self._places: dict[_Key, tuple[int, int]] = {}
        self._order: deque[_Key] = deque()
        self._written = 0  # places count on for ever, and wrap round the block
        self._lock = threading.Lock()

    def find(self, key: _Key) -> Ints | None:
        """A copy of the array under a key, if there is one."""
        with self._lock:
            place = self._places.get(key)
            return self.words[place[0] % len(self.words) :][: place[1]].copy() if place else None

    def get(self, key: _Key, compute: Callable[[], np.ndarray]) -> Ints:
        """The same, computed and stored first if need be."""
        if (found := self.find(key)) is not None:
            return found
        value, size = compute().view(np.int32), len(self.words)
        with self._lock:
            if len(value) <= size and key not in self._places:
                left = size - self._written % size
                start = self._written + (left if left < len(value) else 0)
                self._written = start + max(len(value), _LEAST_WORDS)
                while self._order and self._places[self._order[0]][0] < self._written - size:
                    del self._places[self._order.popleft()]
                self.words[start % size :][: len(value)] = value
                self._places[key] = start, len(value)
                self._order.append(key)
        return value


class FieldCache:
    """The bounded store behind any number of maps. With 0 megabytes it keeps nothing."""

    def __init__(self, megabytes: float = DEFAULT_MEGABYTES) -> None:
        self.trees = _Ring(0.65e6 * megabytes)
        self.walls = _Ring(0.35e6 * megabytes)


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
        self._in_use: WeakValueDictionary[int, theta.Field] = WeakValueDictionary()  # a team shares its tracker's

    def __reduce__(self) -> tuple[Callable[[Grid], "Fields"], tuple[Grid]]:
        return fields_of, (self.graph.grid,)

    def geodesic(self, source: int) -> theta.Field:
        """Theta* from one cell. Its arrays are read-only."""
        source = self._checked(source)
        if (field := self._in_use.get(source)) is None:
            field = self._in_use[source] = theta.unpack(self.graph, source, self._tree(source))
        return field

    def distances(self, source: int, cells: Ints) -> Floats:
        """`geodesic(source).distance[cells]`, but cheaper for a few cells."""
        wanted = np.array([self._checked(cell) for cell in cells.tolist()], np.int32)
        tree = shared_cache().trees.find((self._key, self._checked(source)))
        if tree is None:
            return theta.search_until(self.graph, source, wanted)
        return theta.distances_in(self.graph, tree, wanted)

    def paths(self, sources: Ints) -> signal.Paths:
        """The (sources, cells) straight lines from some cells to all."""
        wall = np.empty((len(sources), self.graph.size), np.float32)
        for row, source in zip(wall, sources):
            row[:] = self._wall(self._checked(source))
        return signal.Paths(signal.straight_lengths(self.graph, np.array(sources, np.int32)), wall)

    def walls_from(self, x: int, y: int) -> Floats:
        """The length inside walls of the line to every cell from any cell, even a blocked one or one off the map."""
        graph = self.graph
        if graph.grid.is_free(x, y):
            return self._wall(int(graph.number[y, x]))
        ends = np.column_stack([graph.x, graph.y])
        compute = partial(walls_between, graph.grid.free, np.array([x, y]), ends)
        return shared_cache().walls.get((f"{self._key} column {x}", y), compute).view(np.float32)

    @cached_property
    def longest_path(self) -> float:
        """About the diameter of the largest region: the distance from the end of one longest path to the other."""
        cell = int(np.argmax(self.graph.region == 1 + self.graph.grid.region_sizes.argmax()))
        for _ in range(2):
            distance = np.nan_to_num(self.geodesic(cell).distance, posinf=-1)
            cell = int(distance.argmax())
        return float(distance[cell])

    def _tree(self, source: int) -> Ints:
        return shared_cache().trees.get((self._key, source), lambda: theta.search(self.graph, source))

    def _wall(self, source: int) -> Floats:
        return (
            shared_cache()
            .walls.get((self._key, source), lambda: signal.wall_lengths(self.graph, source))
            .view(np.float32)
        )

    def _checked(self, cell: int) -> int:
        if not 0 <= cell < self.graph.size:
            raise InputError(f"there is no free cell number {cell}; they run from 0 to {self.graph.size - 1}")
        return int(cell)


_recent: OrderedDict[str, Fields] = OrderedDict()
_recent_lock = threading.Lock()


def fields_of(grid: Grid) -> Fields:
    """The `Fields` of a map, shared with other recent users of the same cells."""
    with _recent_lock:
        fields = _recent.pop(grid.digest) if grid.digest in _recent else Fields(grid)
        _recent[grid.digest] = fields
        if len(_recent) > 4:
            _recent.popitem(last=False)
    return fields
