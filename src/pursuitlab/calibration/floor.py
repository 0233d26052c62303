"""The map of a site that is being calibrated, and where the survey lies on it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.calibration.survey import BLOCK, Survey
from pursuitlab.errors import InputError
from pursuitlab.fields.rays import walls_between
from pursuitlab.io.files import StrPath
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.truth import MOST_OFF_THE_MAP, off_the_map, off_the_map_note
from pursuitlab.maps.frame import Frame
from pursuitlab.maps.grid import Grid, cell_of
from pursuitlab.scenario.arena import scenario_grid
from pursuitlab.scenario.scenario import Scenario

_MOST_WORK = 400_000  # free cells times steps a second; the map is coarsened to about this
_CELL_SIZES = (0.025, 0.05, 0.1, 0.2, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 25.0, 100.0)  # metres, of an open floor
_CELLS_ACROSS = 100  # its square root of area, at most
_MARGIN = 0.2  # of the survey's extent, on each side
_PLACES_ACROSS = 5  # at least, on any site
_MOST_IN_WALLS = 0.4  # of the truth; carried beacons pass over furniture


def base_and_map(map: StrPath | Grid | None, settings: Mapping[str, Any]) -> tuple[Scenario, Grid | None]:
    """The scenario that the settings make, and the map as it is in its file."""
    if map is None:
        return Scenario(units="metres").with_settings(settings), None
    base = Scenario(map=map, units="metres").with_settings(settings)
    grid = scenario_grid(base.with_settings({"cell_size": None, "clearance": 0.0}))
    if grid.frame is None:
        raise InputError(f"the map {grid.name} has no scale; give its metres a cell with --set resolution=0.1")
    return base, grid


def open_floor(points: Floats) -> Grid:
    """A map with no walls round some (n, 2) points."""
    low, high = np.quantile(points, [0.0005, 0.9995], axis=0)
    margin = max(0.5, _MARGIN * float((high - low).max()))
    size = high - low + 2 * margin
    cell = next((cell for cell in _CELL_SIZES if math.sqrt(size.prod()) / cell <= _CELLS_ACROSS), None)
    if cell is None:
        raise InputError(f"the survey spans {size.max():,.0f} m; its positions must be in metres")
    corner = (np.floor((low - margin) / cell) * cell).round(6)
    width, height = np.ceil((high + margin - corner) / cell).astype(int)
    return Grid(np.ones((height, width), bool), "open floor", cell, (float(corner[0]), float(corner[1]), 0.0))


def prepared(base: Scenario, file_grid: Grid, speed: float) -> tuple[Grid, float | None]:
    """The map to play on, coarsened if it is so fine that tracking would be slow, and its `cell_size`."""
    resolution = file_grid.resolution or 1.0
    factor = math.ceil((file_grid.free_cells * speed / resolution / _MOST_WORK) ** (1 / 3))
    cell_size = base.cell_size or (round(factor * resolution, 9) if factor > 1 else None)
    return scenario_grid(base.with_settings({"cell_size": cell_size})), cell_size


def place_side(grid: Grid) -> float:
    return min(BLOCK, math.sqrt(grid.free_cells) * (grid.resolution or 1.0) / _PLACES_ACROSS)


def wall_in_lines(survey: Survey, grid: Grid, frame: Frame) -> Floats:
    cells = [cell_of(frame.to_cells(ends)) for ends in (survey.origin, survey.truth)]
    return walls_between(grid.free, *cells).astype(float) * frame.resolution


def floor_box(grid: Grid, frame: Frame) -> Floats:
    rows, columns = np.nonzero(grid.free)
    corners = frame.to_world([(x, y) for x in (columns.min(), columns.max()) for y in (rows.min(), rows.max())])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def visited_regions(truth: Floats, grid: Grid, frame: Frame, log: Log) -> list[list[float]] | None:
    """A point in each region that the truth spent some time in; None on a map of one region."""
    x, y = cell_of(np.clip(frame.to_cells(truth), -2, 1e6)).T
    inside = (x >= 0) & (x < grid.width) & (y >= 0) & (y < grid.height)
    labels = grid.labels[y[inside], x[inside]]
    if inside.mean() < 0.5 or (labels > 0).sum() < 0.1 * len(truth):
        low, high = floor_box(grid, frame).round(2).tolist()
        raise InputError(
            f"{log.path}: most true positions are off the map or in its walls; they must be in metres in the map's "
            f"frame, whose floor runs from {low} to {high}"
        )
    if (share := float(off_the_map(grid, truth).mean())) > MOST_OFF_THE_MAP:
        log.tell(off_the_map_note(share))
    elif (share := float((labels == 0).mean())) > _MOST_IN_WALLS:
        log.tell(f"{share:.0%} of the truth lies in the map's walls; check that the log and the map share a frame")
    if len(grid.region_sizes) == 1:
        return None
    counts = np.bincount(labels)
    visited = [label for label in np.argsort(-counts) if label and counts[label] >= 0.02 * counts[1:].sum()]
    firsts = [np.flatnonzero(inside)[np.argmax(labels == label)] for label in visited]
    return frame.to_world(np.column_stack([x[firsts], y[firsts]])).tolist()
