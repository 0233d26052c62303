"""Fields on demand, kept in memory up to a bound.

A field depends only on the map and its source cell, and a hit returns exactly what a miss computes, so results never
depend on the cache.
"""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.threads import run_all
from pursuitlab.errors import InputError, brief
from pursuitlab.fields import signal, theta
from pursuitlab.fields.graph import CellGraph
from pursuitlab.fields.rays import walls_between
from pursuitlab.fields.ring import Ring
from pursuitlab.fields.zones import Zones
from pursuitlab.maps.grid import Grid

DEFAULT_MEGABYTES = 660
_ZONES = 300
_TREE_SHARE = 0.65  # of one process's cache; the rest holds walls
_SMALL_MAP = 1200  # free cells, up to which a map keeps all its fields ready for use, in at most 30 MB
_in_place_of_own: list["FieldCache"] = []


class FieldCache:
    """The bounded store behind any number of maps. With 0 megabytes it keeps nothing.

    Given a `block` of zero bytes and two `locks`, it serves all the `sharers` that hold them.
    """

    def __init__(
        self,
        megabytes: float = DEFAULT_MEGABYTES,
        block: Ints | None = None,
        locks: tuple[Any, Any] | None = None,
        sharers: int = 1,
    ) -> None:
        block = np.zeros(int(1e6 * megabytes), np.uint8) if block is None else block  # takes memory only as it fills
        locks = locks or (threading.Lock(), threading.Lock())
        cut = int(len(block) * max(_TREE_SHARE / sharers, 0.25)) // 8 * 8  # a map has only so many trees
        self.trees, self.walls, self.roomy = Ring(block[:cut], locks[0]), Ring(block[cut:], locks[1]), len(block) >= 1e8


@cache
def shared_cache() -> FieldCache:
    """This process's cache, sized by `PURSUITLAB_FIELD_CACHE_MB`. `shared_cache.cache_clear()` empties it."""
    if _in_place_of_own:
        return _in_place_of_own.pop()
    setting = os.environ.get("PURSUITLAB_FIELD_CACHE_MB", "").strip() or str(DEFAULT_MEGABYTES)
    if not setting.isdecimal():
        raise InputError(f"PURSUITLAB_FIELD_CACHE_MB must be a whole number of megabytes, not {brief(setting)}")
    return FieldCache(int(setting))


def use_cache(given: FieldCache) -> None:
    _in_place_of_own.append(given)
    shared_cache.cache_clear()


class Fields:
    """The geodesic and signal fields of one map. Cells are given by their numbers in `graph`."""

    def __init__(self, grid: Grid) -> None:
        self.graph = CellGraph(grid)
        self._key = int(grid.digest[:15], 16)
        self._ready: dict[int, theta.Field] = {}
        self._lines: signal.Paths | None = None
        self._in_use: WeakValueDictionary[int, theta.Field] = WeakValueDictionary()  # a team shares its tracker's

    def __reduce__(self) -> tuple[Callable[[Grid], "Fields"], tuple[Grid]]:
        return fields_of, (self.graph.grid,)

    def geodesic(self, source: int) -> theta.Field:
        """Theta* from one cell. Its arrays are read-only."""
        if type(source) is int and (field := self._ready.get(source)) is not None:
            return field
        source = self._checked(source)
        if (field := self._ready.get(source) or self._in_use.get(source)) is None:
            field = self._in_use[source] = theta.unpack(self.graph, source, self._tree(source))
            if self._keeps_all():
                self._ready[source] = field
        return field

    def around(self, position: Floats) -> theta.Field:
        """`geodesic` from the cell that holds a position."""
        return self.geodesic(self.graph.cell_at(position))

    def distances(self, source: int, cells: Ints) -> Floats:
        """`geodesic(source).distance[cells]`, but cheaper for a few cells."""
        distances: Floats = self.distances_from([source], cells)[0]
        return distances

    def distances_from(self, sources: list[int], cells: Ints) -> Floats:
        """The same for each of some sources: (sources, cells)."""
        self._check_all(sources + cells.tolist())
        if self._keeps_all():
            return np.array([self.geodesic(source).distance.take(cells) for source in sources])
        return np.array([self._few_distances(int(source), np.array(cells, np.int32)) for source in sources])

    def paths(self, sources: Ints | list[int], cells: Ints | None = None) -> signal.Paths:
        """The (sources, cells) straight lines from some cells to all, or to those given."""
        listed = sources if isinstance(sources, list) else np.asarray(sources).tolist()
        self._check_all(listed)
        if not self._keeps_all():
            return self._paths(listed, cells)
        self._lines = self._lines or self._paths(list(range(self.graph.size)), None)
        rows = np.array(listed, np.intp)
        length, wall = self._lines.length.take(rows, 0), self._lines.wall.take(rows, 0)
        return signal.Paths(length, wall) if cells is None else signal.Paths(length[:, cells], wall[:, cells])

    def walls_from(self, x: int, y: int) -> Floats:
        """The length inside walls of the line to every cell from any cell, even a blocked one or one off the map."""
        graph = self.graph
        if graph.grid.is_free(x, y):
            return self._wall(int(graph.number[y, x]))
        ends = np.column_stack([graph.x, graph.y])
        compute = partial(walls_between, graph.grid.free, np.array([x, y]), ends)
        return (
            shared_cache()
            .walls.get((self._key + 1, ((int(x) & 0xFFFFFFF) << 28) + (int(y) & 0xFFFFFFF)), compute)
            .view(np.float32)
        )

    @cached_property
    def longest_path(self) -> float:
        """About the diameter of the largest region: the distance from the end of one longest path to the other."""
        cell = int(np.argmax(self.graph.region == 1 + self.graph.grid.region_sizes.argmax()))
        for _ in range(2):
            distance = np.nan_to_num(self.geodesic(cell).distance, posinf=-1)
            cell = int(distance.argmax())
        return float(distance[cell])

    @cached_property
    def zones(self) -> Zones:
        return Zones.cut(self.graph, _ZONES)

    def _keeps_all(self) -> bool:
        return self.graph.size <= _SMALL_MAP and shared_cache().roomy

    def _paths(self, sources: list[int], cells: Ints | None) -> signal.Paths:
        length = signal.straight_lengths(self.graph, np.array(sources, np.int32), cells)
        wall = np.empty_like(length)

        def fill(row: int) -> None:
            wall[row] = self._wall(sources[row])[slice(None) if cells is None else cells]

        run_all([partial(fill, row) for row in range(len(sources))], self.graph.size)
        return signal.Paths(length, wall)

    def _few_distances(self, source: int, cells: Ints) -> Floats:
        tree = shared_cache().trees.find((self._key, source))
        if tree is None:
            return theta.search_until(self.graph, source, cells)
        return theta.distances_in(self.graph, tree, cells)

    def _tree(self, source: int) -> Ints:
        return shared_cache().trees.get((self._key, source), lambda: theta.search(self.graph, source))

    def _wall(self, source: int) -> Floats:
        return (
            shared_cache()
            .walls.get((self._key, source), lambda: signal.wall_lengths(self.graph, source))
            .view(np.float32)
        )

    def _check_all(self, cells: list[int]) -> None:
        if cells and not 0 <= min(cells) <= max(cells) < self.graph.size:
            self._checked(min(cells) if min(cells) < 0 else max(cells))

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
