"""Signs that a map which loads is not what its author meant."""

import numpy as np

from pursuitlab.arrays import Bools
from pursuitlab.maps.grid import Grid


def _border(cells: np.ndarray) -> np.ndarray:
    return np.concatenate([cells[0], cells[-1], cells[1:-1, 0], cells[1:-1, -1]])


def looks_inverted(free: Bools) -> bool:
    """Free cells all round, and mostly blocked ones within, as when a mask of walls is read as one of floor."""
    return min(free.shape) > 3 and bool(_border(free).all()) and float(free[1:-1, 1:-1].mean()) < 0.5


def no_floor(grid: Grid) -> str:
    cure = (
        f": {grid.unknown_cells:,} of its cells are unknown, as transparent and mid-grey pixels are; "
        'if those are floor, use --set unknown=free (in a scenario, unknown = "free")'
    )
    return f"the map {grid.name} has no free cell{cure if grid.unknown_cells else ''}"


def outdoors(grid: Grid, in_metres: bool) -> str | None:
    """What to say if the largest region seems to be, or to take in, the blank margin round a floor plan."""
    if not grid.free_cells:
        return None
    sizes, largest = grid.region_sizes, int(grid.region_sizes.argmax())
    margin = grid.labels == 1 + largest
    if margin.all() or _border(margin).mean() < 0.5:
        return None
    enclosed = np.where(np.isin(1 + np.arange(len(sizes)), _border(grid.labels)), 0, sizes)
    if enclosed.max() >= 0.002 * sizes[largest] and enclosed.sum() >= max(16, 0.4 * (~margin).sum()):
        point = _deep_inside(grid, 1 + int(enclosed.argmax()), in_metres)
        return (
            f"{grid.name}: the largest region runs round the edge of the map, so it may be the outside of the "
            f"building, and the chase takes place there; to play indoors, use --set 'region={point}' (in "
            f"{'metres' if in_metres else 'cells'}) or any point in the region that you mean"
        )
    rows, columns = np.nonzero(~margin)
    walls = ~margin[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    if min(walls.shape) >= 10 and walls.size < 0.8 * margin.size and _border(walls).mean() > 0.7 > 2 * walls.mean():
        return (
            f"{grid.name}: an opening joins the building to the blank margin round it, so the chase may take place "
            "outside; close it in the map, or set region to any free point to accept that"
        )
    return None


def _deep_inside(grid: Grid, label: int, in_metres: bool) -> list[float]:
    from scipy.ndimage import distance_transform_cdt

    y, x = np.unravel_index(distance_transform_cdt(grid.labels == label).argmax(), grid.free.shape)
    return grid.frame.to_world([x, y]).round(3).tolist() if in_metres and grid.frame else [int(x), int(y)]
