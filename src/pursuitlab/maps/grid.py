"""The occupancy grid."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pursuitlab.arrays import Bools, Ints
from pursuitlab.errors import InputError
from pursuitlab.io import limits
from pursuitlab.maps.frame import Frame


def check_size(width: int, height: int, source: object) -> None:
    """Refuse an empty or oversized map. Readers call this on a header's claim, before they allocate."""
    if width < 1 or height < 1:
        raise InputError(f"{source}: the map is {width} x {height} cells; it needs at least one")
    if max(width, height) > limits.MAX_SIDE or width * height > limits.MAX_CELLS:
        raise InputError(
            f"{source}: the map is {width} x {height} cells; the limits are {limits.MAX_SIDE:,} a side "
            f"and {limits.MAX_CELLS:,} in all, so crop it or save it at a coarser resolution"
        )


def cell_of(positions: ArrayLike) -> Ints:
    """The (x, y) cells that hold continuous positions."""
    return np.floor(np.asarray(positions, float) + 0.5).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Grid:
    """A map. `free[y, x]` is true where an agent may stand; row 0 is the top.

    `resolution` (metres a cell) and `origin` are set for maps that have a place in the world.
    """

    free: Bools
    name: str = "map"
    resolution: float | None = None
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    unknown_cells: int = 0

    def __post_init__(self) -> None:
        free = np.asarray(self.free)
        if free.ndim != 2 or free.dtype != bool:
            raise InputError(f"{self.name}: a grid needs a 2-D array of booleans; load_map takes other arrays")
        check_size(free.shape[1], free.shape[0], self.name)
        free = np.array(free, order="C")
        free.flags.writeable = False
        object.__setattr__(self, "free", free)

    def __repr__(self) -> str:
        return f"Grid({self.name!r}, {self.width} x {self.height}, {self.free_cells} free)"

    @property
    def width(self) -> int:
        return int(self.free.shape[1])

    @property
    def height(self) -> int:
        return int(self.free.shape[0])

    @cached_property
    def free_cells(self) -> int:
        return int(self.free.sum())

    @property
    def frame(self) -> Frame | None:
        return None if self.resolution is None else Frame(self.resolution, self.origin, self.height)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the size and the cells."""
        return hashlib.sha256(f"{self.width}x{self.height}".encode() + np.packbits(self.free).tobytes()).hexdigest()

    @cached_property
    def labels(self) -> Ints:
        """Each cell's connected region, from 1; 0 where blocked.

        A diagonal move needs both side cells free, so four-connected regions are the ones that agents can cross.
        """
        from scipy.ndimage import label

        return np.asarray(label(self.free)[0])

    @cached_property
    def region_sizes(self) -> Ints:
        """The number of cells in regions 1, 2, ..."""
        return np.bincount(self.labels.ravel())[1:]

    def is_free(self, x: int, y: int) -> bool:
        return 0 <= x < self.width and 0 <= y < self.height and bool(self.free[y, x])

    def nearest_free(self, x: float, y: float) -> tuple[int, int]:
        rows, columns = np.nonzero(self.free)
        if not len(rows):
            raise InputError(f"{self.name}: the map has no free cell")
        nearest = np.argmin(np.hypot(columns - float(x), rows - float(y)))
        return int(columns[nearest]), int(rows[nearest])

    def require_free(self, x: int, y: int, what: str, hint: str = "") -> None:
        """Refuse a cell that is blocked or off the map, and say which cell may have been meant."""
        if self.is_free(x, y):
            return
        inside = 0 <= x < self.width and 0 <= y < self.height
        place = "in a wall" if inside else f"outside the {self.width} x {self.height} map"
        swap = f"positions are (x, y) = (column, row), and the swap ({y}, {x}) is free; " if self.is_free(y, x) else ""
        nearest = self.nearest_free(x, y)
        raise InputError(f"{what} ({x}, {y}) is {place}; {swap}the nearest free cell is {nearest}{hint}")
