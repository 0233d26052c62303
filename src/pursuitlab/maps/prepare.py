"""Growing a map's walls and coarsening its cells."""

import warnings
from dataclasses import replace

import numpy as np

from pursuitlab.arrays import Bools
from pursuitlab.errors import InputError, MapWarning
from pursuitlab.maps.diagnostics import no_floor
from pursuitlab.maps.grid import Grid

_ROUNDING = 1e-6
_NOTABLE_SHARE = 0.03  # of the region, from which the floor that is cut off deserves a warning
_ROOM = 25  # robots or coarse cells that fit in a part that deserves one, whatever its share


def prepare(grid: Grid, cell_size: float | None = None, clearance: float = 0.0) -> Grid:
    """Grow the walls by `clearance`, then coarsen to `cell_size`.

    Both are in metres if the map has a resolution, and otherwise in its cells.
    """
    unit = grid.resolution or 1.0
    if clearance > 0:
        grown = replace(grid, free=grow_walls(grid.free, clearance / unit))
        _check_passages(grid, grown, 1.0, _ROOM * max(1.0, 2 * clearance / unit) ** 2, f"clearance = {clearance:g}")
        grid = grown
    if cell_size is None or abs(cell_size / unit - 1) < _ROUNDING:
        return grid
    if cell_size < unit:
        own = f"{unit:g} m" if grid.resolution else "1; set `resolution` to give cell_size in metres"
        raise InputError(f"cell_size = {cell_size:g} is finer than the cells of {grid.name}, whose size is {own}")
    factor = cell_size / unit
    free = _coarsen_columns(_coarsen_columns(grid.free[::-1].T, factor).T, factor)[::-1]
    coarse = replace(grid, free=free, resolution=cell_size if grid.resolution else None)
    _check_passages(
        grid, coarse, factor, _ROOM * max(1.0, 2 * clearance / cell_size) ** 2, f"cell_size = {cell_size:g}"
    )
    return coarse


def grow_walls(free: Bools, radius: float) -> Bools:
    """Keep the cells whose centre is at least `radius` from every blocked square and from the map's edge."""
    from scipy.ndimage import distance_transform_edt, minimum_filter

    # The point of a square that is nearest to a cell centre always lies on the half-cell lattice.
    lattice = np.ones((2 * free.shape[0] + 1, 2 * free.shape[1] + 1), bool)
    lattice[1::2, 1::2] = free
    lattice = minimum_filter(lattice, 3)
    lattice[[0, -1], :] = lattice[:, [0, -1]] = False
    return np.asarray(free & (distance_transform_edt(lattice)[1::2, 1::2] / 2 >= radius - _ROUNDING))


def _coarsen_columns(free: Bools, factor: float) -> Bools:
    """A wide cell is free only if it lies on the map and every cell that it overlaps is free."""
    width = free.shape[1]
    edges = np.arange(max(1, int(np.ceil(width / factor - _ROUNDING))) + 1) * factor
    first, last = np.floor(edges[:-1] + _ROUNDING).astype(int), np.ceil(edges[1:] - _ROUNDING).astype(int)
    walls = np.pad(np.cumsum(~free, axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    return np.asarray((walls[:, np.minimum(last, width)] == walls[:, first]) & (last <= width))


def _check_passages(before: Grid, after: Grid, factor: float, room: float, cause: str) -> None:
    """Warn if the largest region of `before` has come apart in `after`. A part of `room` cells is worth having."""
    if not before.free_cells:
        raise InputError(no_floor(before))
    if not after.free_cells:
        raise InputError(f"{before.name}: {cause} leaves no free cell; choose a smaller value")
    rows, columns = np.nonzero(after.free)
    old_rows = before.height - 1 - ((after.height - rows - 0.5) * factor).astype(int)
    within = before.labels[old_rows, ((columns + 0.5) * factor).astype(int)] == 1 + before.region_sizes.argmax()
    parts = np.sort(np.bincount(after.labels[rows[within], columns[within]], minlength=2))
    if cut_off := int(parts[:-1].sum()):
        share = cut_off / parts.sum()
        if parts[-2] >= min(room, _NOTABLE_SHARE * parts.sum()) or share >= 3 * _NOTABLE_SHARE:
            warnings.warn(
                f"{before.name}: {cause} closes a passage and splits the main region into {np.count_nonzero(parts)} "
                f"parts, cutting off {share:.1%} of it; choose a smaller value to keep it open",
                MapWarning,
                stacklevel=3,
            )
