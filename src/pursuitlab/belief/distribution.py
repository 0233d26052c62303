"""A probability distribution over a map's numbered cells, kept sparse."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Floats, Ints
from pursuitlab.jit import kernel


class Belief(NamedTuple):
    """The paper's p_j or q_i."""

    cells: Ints  # int32, ascending, never empty
    mass: Floats  # float64, positive, summing to one

    @classmethod
    def uniform(cls, cells: Ints) -> "Belief":
        return cls(np.array(cells, np.int32), np.full(len(cells), 1 / len(cells)))

    @classmethod
    def from_dense(cls, mass: Floats) -> "Belief":
        return cls(*_nonzero(mass))

    def dense(self, size: int) -> Floats:
        mass = np.zeros(size)
        mass[self.cells] = self.mass
        return mass

    def at(self, cells: Ints) -> Floats:
        """The mass in each of some cells."""
        index = np.minimum(np.searchsorted(self.cells, cells), len(self.cells) - 1)
        return self.mass[index] * (self.cells[index] == cells)

    def likeliest(self) -> int:
        return int(self.cells[self.mass.argmax()])

    def sample(self, count: int, rng: np.random.Generator) -> Ints:
        """Independent draws of a cell."""
        return self.cells.take(pick(self.mass, rng.random(count)))

    def spread_sample(self, count: int, rng: np.random.Generator) -> Ints:
        """Draws at evenly spaced quantiles, in a random order."""
        return rng.permutation(self.cells[pick(self.mass, (np.arange(count) + rng.random()) / count)])

    def circle(self, places: Floats, level: float = 0.95) -> tuple[Floats, float]:
        """The mean of the cells' (n, 2) places, and the radius round it that holds `level` of the mass.

        A cell stands for its whole square, which adds the same spread as it would to a normal distribution.
        """
        mean = np.array([(self.mass * axis).sum() for axis in places.T])
        squares = (places[:, 0] - mean[0]) ** 2 + (places[:, 1] - mean[1]) ** 2
        rings = (np.sqrt(squares) * 4).astype(int)  # only the ring in which the level is passed need be sorted
        within = np.cumsum(np.bincount(rings, self.mass))
        ring = min(int(np.searchsorted(within, level * within[-1], "right")), len(within) - 1)
        order = (members := np.flatnonzero(rings == ring))[np.argsort(squares[members], kind="stable")]
        passed = (within[ring - 1] if ring else 0.0) + np.cumsum(self.mass[order])
        inside = squares[order[min(int(np.searchsorted(passed, level * within[-1], "right")), len(order) - 1)]]
        return mean, float(np.sqrt(inside - 2 * np.log(1 - level) / 12))

    def covers(self, cell: int, level: float = 0.95) -> bool:
        """Whether a cell lies in the highest-density region that holds `level` of the mass."""
        return bool(_mass_above(self.cells, self.mass, cell) < level)


@kernel
def pick(weights: Floats, quantiles: Floats) -> Ints:
    """The indices at which the running sum of the weights passes each quantile of their total."""
    running = np.empty(len(weights))
    total = 0.0
    for index in range(len(weights)):
        total += weights[index]
        running[index] = total
    picked = np.empty(len(quantiles), np.int64)
    for draw in range(len(quantiles)):
        wanted, first, length = quantiles[draw] * total, 0, len(weights)
        while length > 1:  # bisection with no branch to mispredict
            half = length >> 1
            first += half * (running[at(first + half - 1)] <= wanted)
            length -= half
        picked[draw] = first
    return picked


@kernel
def _nonzero(dense: Floats) -> tuple[Ints, Floats]:
    cells, mass = np.empty(len(dense), np.int32), np.empty(len(dense))
    count = 0
    bits = dense.view(np.int64)
    for start in range(0, len(dense), 32):
        length, held = min(32, len(dense) - start), 0
        for k in range(length):
            held += bits[at(start + k)] > 0
        if held == length:  # most blocks are full or empty, and only the rest need a test for each cell
            for k in range(length):
                cells[at(count + k)], mass[at(count + k)] = start + k, dense[at(start + k)]
            count += length
        elif held:
            for cell in range(start, start + length):
                cells[at(count)], mass[at(count)] = cell, dense[at(cell)]
                count += dense[at(cell)] > 0
    return cells[:count], mass[:count]


@kernel
def _mass_above(cells: Ints, mass: Floats, cell: int) -> float:
    index = np.searchsorted(cells, cell)
    if index == len(cells) or cells[index] != cell:
        return 1.0
    own, total = mass[index], 0.0
    for value in mass:
        total += value if value > own else 0.0
    return total
