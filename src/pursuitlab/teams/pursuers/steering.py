"""From the direction that a pursuer wants to a velocity that gets it somewhere."""

import math
from collections import deque

import numpy as np
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.graph import CellGraph
from pursuitlab.fields.movement import is_clear, slide
from pursuitlab.fields.theta import Field
from pursuitlab.tracking.belief import Belief

_WINDOW = 4  # a pursuer that ends this many steps less than one step from where it began is hovering
_DETOUR = 8  # for this many steps it then heads for the likeliest cell
_BLOCKED = 0.3  # a wall that leaves it less than this share of its speed has stalled it


def expected_direction(graph: CellGraph, field: Field, belief: Belief) -> tuple[float, float]:
    """Equation 9 up to its factor 2k: the sum of distance times first heading times probability."""
    return _expected_direction(*belief, field.distance, field.waypoint, graph.x, graph.y, field.source)


@kernel
def _expected_direction(
    cells: Ints, mass: Floats, distance: Floats, waypoint: Ints, x: Ints, y: Ints, source: int
) -> tuple[float, float]:
    sum_x = sum_y = 0.0
    for index in range(len(cells)):
        cell = at(cells[index])
        if mass[index] > 1e-15 and waypoint[cell] != source:
            dx, dy = x[at(waypoint[cell])] - x[source], y[at(waypoint[cell])] - y[source]
            weight = mass[index] * distance[cell] / np.sqrt(dx * dx + dy * dy)
            sum_x, sum_y = sum_x + weight * dx, sum_y + weight * dy
    return sum_x, sum_y


def velocity_towards(graph: CellGraph, field: Field, position: Floats, goal: int, speed: float) -> Floats:
    """Follow the path to a cell, aiming at the furthest point of it that is in view and never overshooting a bend."""
    x, y = position.tolist()
    vertices = [goal]
    while vertices[-1] != field.came_from[vertices[-1]]:
        vertices.append(int(field.came_from[vertices[-1]]))
    points = graph.positions(np.array(vertices))
    # The path starts at the cell's centre, and a corner may hide its first bend from elsewhere in the cell.
    centre, first_leg = points[-1], points[max(0, len(points) - 2)] - points[-1]
    reach = max(1.0, math.hypot(*first_leg))
    nearby = [centre + first_leg * min(1.0, ahead / reach) for ahead in (speed, speed / 2, 0.0)]
    for point in [*points[:-1], *nearby]:
        dx, dy = point[0] - x, point[1] - y
        if is_clear(graph.padded_free, x, y, dx, dy):
            return np.array([dx, dy]) * min(1.0, speed / max(math.hypot(dx, dy), 1e-12))
    return np.zeros(2)


class Steering:
    """Drives one pursuer at full speed in its chosen direction, or, when that stalls it, to the likeliest cell."""

    def __init__(self, graph: CellGraph, speed: float) -> None:
        self._graph, self._speed = graph, float(speed)
        self._trail: deque[tuple[float, float, float]] = deque()  # time, x, y
        self._clock = self._detour_ends = 0.0

    def velocity(
        self, position: Floats, field: Field, direction: tuple[float, float], quarry: Belief, elapsed: float
    ) -> Floats:
        x, y = position.tolist()
        self._clock += elapsed
        if self._hovering(x, y):
            self._detour_ends = self._clock + _DETOUR
        length = math.hypot(*direction)
        if length > 1e-9 and self._clock >= self._detour_ends:
            dx, dy = direction[0] * self._speed / length, direction[1] * self._speed / length
            if math.dist(slide(self._graph.padded_free, x, y, dx, dy), (x, y)) >= _BLOCKED * self._speed:
                return np.array([dx, dy])
        within_reach = np.where(np.isfinite(field.distance[quarry.cells]), quarry.mass, 0)
        if not within_reach.any():
            return np.zeros(2)
        return velocity_towards(self._graph, field, position, int(quarry.cells[within_reach.argmax()]), self._speed)

    def _hovering(self, x: float, y: float) -> bool:
        self._trail.append((self._clock, x, y))
        then = None
        while self._trail[0][0] <= self._clock - _WINDOW:
            then = self._trail.popleft()
        return then is not None and math.dist(then[1:], (x, y)) < self._speed
