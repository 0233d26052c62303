"""Fields as (H, W) arrays, for users. These validate their arguments and always compute afresh."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.errors import InputError, brief
from pursuitlab.fields import signal, theta
from pursuitlab.fields.cache import fields_of
from pursuitlab.fields.graph import CellGraph
from pursuitlab.maps.grid import Grid, cell_of


class GeodesicField:
    """Theta* paths from one cell to all others. Arrays are indexed [y, x] and hold (x, y) pairs."""

    def __init__(self, graph: CellGraph, field: theta.Field) -> None:
        self._graph, self._field = graph, field
        self.distance: Floats = graph.raster(field.distance, np.inf)
        """(H, W) path lengths; inf where blocked or unreachable."""

    @cached_property
    def came_from(self) -> Ints:
        """(H, W, 2): the vertex before each cell on its path; (-1, -1) where there is no path."""
        vertices = self._graph.positions(self._field.came_from).astype(int)
        vertices[np.isinf(self._field.distance)] = -1
        return self._graph.raster(vertices, -1)

    @cached_property
    def heading(self) -> Floats:
        """(H, W, 2): the unit vector in which the path to each cell leaves the source; zero if there is none."""
        legs = self._graph.positions(self._field.waypoint) - self._graph.positions(self._field.source)
        return self._graph.raster(legs / np.maximum(np.hypot(*legs.T), 1)[:, None], 0)

    def path(self, goal: tuple[float, float]) -> list[tuple[int, int]]:
        """The vertices from the source to `goal`; empty if it cannot be reached."""
        x, y = _cell(goal, "the goal")
        if not self._graph.grid.is_free(x, y) or np.isinf(self.distance[y, x]):
            return []
        cells = [self._graph.number[y, x]]
        while cells[-1] != self._field.source:
            cells.append(self._field.came_from[cells[-1]])
        return [(int(self._graph.x[cell]), int(self._graph.y[cell])) for cell in reversed(cells)]


def geodesic_field(grid: Grid, source: tuple[float, float]) -> GeodesicField:
    """Run Theta* from the cell `source` = (x, y) to every other."""
    graph, cell = _source(grid, source)
    return GeodesicField(graph, theta.unpack(graph, cell, theta.search(graph, cell)))


def signal_distance(grid: Grid, source: tuple[float, float], obstacle_factor: float = 3.0) -> Floats:
    """(H, W): the effective distance d_eff from `source` = (x, y) to each free cell; inf at blocked ones."""
    if not (math.isfinite(obstacle_factor) and obstacle_factor > 0):
        raise InputError(f"obstacle_factor must be a positive number, not {obstacle_factor}")
    graph, cell = _source(grid, source)
    paths = signal.Paths(
        signal.straight_lengths(graph, np.array([cell], np.int32))[0], signal.wall_lengths(graph, cell)
    )
    return graph.raster(paths.effective(obstacle_factor), np.inf)


def line_of_sight(grid: Grid, start: tuple[float, float], end: tuple[float, float]) -> bool:
    """Whether the segment between two cell centres touches no blocked cell, corners included."""
    first, second = _cell(start, "the start"), _cell(end, "the end")
    return grid.is_free(*first) and grid.is_free(*second) and theta.sees(fields_of(grid).graph, first, second)


def _cell(position: Any, what: str) -> tuple[int, int]:
    try:
        point = np.asarray(position, float)
    except (TypeError, ValueError):
        point = np.empty(0)
    if point.shape != (2,) or not (np.abs(point) < 1e9).all():
        raise InputError(f"{what} must be a position (x, y), not {brief(position)}")
    x, y = cell_of(point).tolist()
    return x, y


def _source(grid: Grid, source: tuple[float, float]) -> tuple[CellGraph, int]:
    if not isinstance(grid, Grid):
        raise InputError(f"expected a map from load_map, not {type(grid).__name__}")
    x, y = _cell(source, "the source")
    grid.require_free(x, y, "the source")
    graph = fields_of(grid).graph
    return graph, int(graph.number[y, x])
