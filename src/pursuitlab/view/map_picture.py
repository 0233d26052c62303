"""A map with axes, for picking start positions."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from pursuitlab.errors import InputError
from pursuitlab.io.files import buffered, replacing
from pursuitlab.maps.frame import Frame
from pursuitlab.maps.grid import Grid
from pursuitlab.view.style import FLOOR, colour, plot_style

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_SHADES = ListedColormap(["#6b7280", FLOOR, colour(1)])


def write_map_picture(grid: Grid, path: Path) -> None:
    """Axes in cells, and beside them axes in metres if the map has a place in the world."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in {', '.join(_SUFFIXES)}")
    largest = 1 + grid.region_sizes.argmax() if grid.free_cells else 0
    kinds = (grid.free.astype(np.uint8) + (grid.free & (grid.labels != largest))).astype(np.uint8)
    with plot_style():
        figure = Figure((13 if grid.frame else 7.5, min(8.0, 1.5 + 6 * grid.height / grid.width)), layout="constrained")
        figure.suptitle(grid.name + (" (orange: cut off from the largest region)" if (kinds == 2).any() else ""))
        panels = figure.subplots(1, 2 if grid.frame else 1, squeeze=False)[0]
        for axes, frame in zip(panels, (None, grid.frame)):
            draw_map(axes, kinds, frame)
        with replacing(path) as scratch, buffered(scratch) as stream:
            figure.savefig(stream, format=path.suffix[1:].lower(), dpi=130)


def draw_map(axes: Axes, kinds: np.ndarray, frame: Frame | None) -> None:
    """`kinds` is 0 for a wall, 1 for floor and 2 for floor that is marked. With a frame, the axes are in metres."""
    image = axes.imshow(kinds, cmap=_SHADES, vmin=0, vmax=2, interpolation="nearest")
    axes.set(xlabel="x (column)", ylabel="y (row)", facecolor=_SHADES(0))
    axes.grid(color=colour(0), alpha=0.35, linewidth=0.5)
    axes.locator_params(nbins=12, integer=frame is None)
    rows, columns = np.nonzero(kinds if kinds.any() else kinds == 0)
    corners = np.array(
        [(x, y) for x in (columns.min() - 2, columns.max() + 2) for y in (rows.min() - 2, rows.max() + 2)]
    )
    if frame is not None:
        (a, b), (c, d) = frame.vector_to_world(np.eye(2))
        image.set_transform(Affine2D.from_values(a, b, c, d, *frame.to_world([0, 0])) + axes.transData)
        corners = frame.to_world(corners)
        axes.set(xlabel="x (m)", ylabel="y (m)")
    (left, low), (right, high) = corners.min(axis=0), corners.max(axis=0)
    axes.set(xlim=(left, right), ylim=(low, high) if frame else (high, low))
