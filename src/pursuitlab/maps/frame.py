"""Where a grid lies in the world."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pursuitlab.arrays import Floats


@dataclass(frozen=True)
class Frame:
    """Converts between cells (x right, y down, centres at integers) and metres (y up).

    `origin` is the pose (x, y, yaw) of the grid's lower-left corner, as in a ROS map. Points have shape (..., 2).
    """

    resolution: float
    origin: tuple[float, float, float]
    rows: int

    def to_world(self, cells: ArrayLike) -> Floats:
        return self.vector_to_world(np.asarray(cells, float) - self._corner) + self.origin[:2]

    def to_cells(self, points: ArrayLike) -> Floats:
        shifted = np.asarray(points, float) - self.origin[:2]
        return shifted @ self._axes.T / self.resolution + self._corner

    def vector_to_world(self, vectors: ArrayLike) -> Floats:
        return np.asarray(vectors, float) @ self._axes * self.resolution

    def turn(self, angles: ArrayLike) -> Floats:
        """A yaw in the world as an angle on the grid, or the reverse."""
        return self.origin[2] - np.asarray(angles, float)

    @property
    def _corner(self) -> Floats:
        return np.array([-0.5, self.rows - 0.5])

    @property
    def _axes(self) -> Floats:
        """The world directions of the grid's x and y axes, as rows."""
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, sin], [sin, -cos]])
