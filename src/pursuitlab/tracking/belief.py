"""A probability distribution over a map's numbered cells, kept sparse."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.errors import InputError


class Belief(NamedTuple):
    """The paper's p_j or q_i."""

    cells: Ints  # int32, ascending, never empty
    mass: Floats  # float64, positive, summing to one

    @classmethod
    def uniform(cls, cells: Ints) -> "Belief":
        return cls(np.array(cells, np.int32), np.full(len(cells), 1 / len(cells)))

    @classmethod
    def from_dense(cls, mass: Floats) -> "Belief":
        return cls(*nonzero(mass))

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
        return self.at_quantiles(rng.random(count))

    def spread_sample(self, count: int, rng: np.random.Generator) -> Ints:
        """Draws at evenly spaced quantiles, in a random order."""
        return rng.permutation(self.at_quantiles((np.arange(count) + rng.random()) / count))

    def at_quantiles(self, quantiles: Floats) -> Ints:
        """The cells at which the running sum of the mass, whatever its total, passes each quantile."""
        return self.cells[pick(self.mass, quantiles)]

    def circle(self, places: Floats, level: float = 0.95) -> tuple[Floats, float]:
        """The mean of the cells' (n, 2) places, and the radius round it that holds `level` of the mass.

        A cell stands for its whole square, which adds the same spread as it would to a normal distribution.
        """
        if np.shape(places) != (len(self.mass), 2):
            raise InputError(f"expected a place for each of the belief's {len(self.mass)} cells")
        mean_x, mean_y, inside = _circle(self.mass, np.ascontiguousarray(places, float), level)
        mean = np.array([mean_x, mean_y])
        return mean, float(np.sqrt(inside - 2 * np.log(1 - level) / 12))

    def covers(self, cell: int, level: float = 0.95) -> bool:
        """Whether a cell lies in the highest-density region that holds `level` of the mass."""
        return bool(_mass_above(self.cells, self.mass, cell) < level)


def sample_each(beliefs: Collection[Belief], count: int, rng: np.random.Generator) -> Ints:
    """(beliefs, count) independent draws of a cell."""
    draws, quantiles = np.empty((len(beliefs), count), np.int32), rng.random((len(beliefs), count))
    for row, (cells, mass) in enumerate(beliefs):
        if not len(cells) == len(mass) > 0:
            raise InputError(f"a belief needs some cells and a mass for each, not {len(cells)} and {len(mass)}")
        _draw(draws, row, cells, mass, quantiles)
    return draws


def pick(weights: Floats, quantiles: Floats) -> Ints:
    """The indices at which the running sum of the weights passes each quantile of their total."""
    if not len(weights):
        raise InputError("there is nothing to draw from")
    picked = np.empty((1, quantiles.size), np.int32)
    _draw(picked, 0, np.arange(len(weights), dtype=np.int32), weights, quantiles.reshape(1, -1))
    return picked.reshape(quantiles.shape).astype(np.int64)


@kernel
def _draw(draws: Ints, row: int, cells: Ints, weights: Floats, quantiles: Floats) -> None:
    """All the bisections go down together, with no branch to mispredict."""
    running, total = np.empty(len(weights)), 0.0
    for index in range(len(weights)):
        total += weights[index]
        running[index] = total
    first, length = np.zeros(draws.shape[1], np.int64), len(weights)
    while length > 1:
        half = length >> 1
        for draw in range(len(first)):
            first[draw] += half * (running[at(first[draw] + half - 1)] <= quantiles[row, draw] * total)
        length -= half
    for draw in range(len(first)):
        draws[row, draw] = cells[at(first[draw])]


@kernel
def nonzero(dense: Floats) -> tuple[Ints, Floats]:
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
    index = 0
    for other in range(len(cells)):
        index += cells[other] < cell
    if index == len(cells) or cells[index] != cell:
        return 1.0
    own, total = mass[index], 0.0
    for value in mass:
        total += value if value > own else 0.0
    return total


@kernel
def _circle(mass: Floats, places: Floats, level: float) -> tuple[float, float, float]:
    """The mean, and the squared distance from it at which the mass passes `level`."""
    mean_x = mean_y = total = 0.0
    for index in range(len(mass)):
        mean_x, mean_y = mean_x + mass[index] * places[index, 0], mean_y + mass[index] * places[index, 1]
        total += mass[index]
    squares, shares, count, wanted = np.empty(len(mass)), mass.copy(), len(mass), level * total
    for index in range(count):
        squares[index] = (places[index, 0] - mean_x) ** 2 + (places[index, 1] - mean_y) ** 2
    while True:  # of 64 rings, keep only the one in which the level is passed
        low, high, rings = np.inf, 0.0, np.zeros(64)
        for index in range(count):
            low, high = min(low, squares[index]), max(high, squares[index])
        if not high - low > 1e-9:
            return mean_x, mean_y, high
        scale, ring, kept = 63.5 / (high - low), 0, 0
        for index in range(count):
            rings[int((squares[index] - low) * scale)] += shares[index]
        while ring < 63 and rings[ring] <= wanted:
            wanted, ring = wanted - rings[ring], ring + 1
        for index in range(count):
            squares[kept], shares[kept] = squares[index], shares[index]
            kept += int((squares[index] - low) * scale) == ring
        count = kept
