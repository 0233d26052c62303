"""Putting real robots on the map's floor."""

import math
from functools import reduce

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.errors import InputError
from pursuitlab.scenario.arena import Arena
from pursuitlab.tracking.game import Game

_WALL_TOLERANCE = 2.0  # cells beyond the scenario's clearance


class Placement:
    def __init__(self, arena: Arena, game: Game) -> None:
        self._arena, self._game = arena, game
        self._floor = reduce(np.logical_or, map(game.graph.connected_to, (*game.pursuer_priors, *game.evader_priors)))

    def of_robots(self, points: Floats) -> tuple[Floats, Bools]:
        """Positions in cells, and who is there. A robot that is not is put on some free cell, which no one looks at."""
        active, frame = ~np.isnan(points[:, 0]), self._arena.frame
        cells = np.tile(self._game.graph.positions(0), (len(points), 1))
        for robot in np.flatnonzero(active):
            cells[robot] = self._on_the_floor(frame.to_cells(points[robot]) if frame else points[robot], int(robot))
        return cells, active

    def _on_the_floor(self, point: Floats, robot: int) -> Floats:
        """The point itself, or the nearest free one if it is only slightly inside a wall.

        Real maps have free specks inside their walls, so the regions that the teams start in come first.
        """
        grid, graph, scenario = self._game.grid, self._game.graph, self._arena.scenario
        x, y = (math.floor(value + 0.5) for value in point.tolist())
        if grid.is_free(x, y) and self._floor[graph.number[y, x]]:
            return point
        tolerance = _WALL_TOLERANCE + scenario.clearance / scenario.cell_size_on(grid)
        distances = np.hypot(graph.x - point[0], graph.y - point[1])
        for cell in (np.where(self._floor, distances, np.inf).argmin(), distances.argmin()):
            nearest = graph.positions(int(cell))
            moved = np.clip(point, nearest - 0.49, nearest + 0.49)
            if (gap := math.dist(moved, point)) <= tolerance:
                return moved
        raise InputError(
            f"positions[{robot}] is {gap * self._arena.cell_size:.3g} {scenario.units} from free space; "
            "check the frame and the units, or send null for that robot"
        )
