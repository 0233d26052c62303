"""A bootstrap particle filter's motion, resampling and summary, for one target. In cells and steps."""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.graph import CellGraph
from pursuitlab.tracking.belief import Belief, pick

_LONGEST_MOVE = 0.75  # steps, so that no particle leaps a wall
_AXIS_SPEED = math.sqrt(0.5)  # the deviation of a walker's velocity along each axis
_TOP_SPEED = 1.3
_JITTER = 0.1  # cells in one step, which keeps a standing cloud from collapsing to a point
_SWITCHES = 0.3  # between walking and standing, in one persistence time
_TRIED_SWITCHES = 0.03  # the least share that tries one at each move, weighed down to its true chance


class Particles(NamedTuple):
    places: Floats  # (particles, 2)
    velocities: Floats  # likewise; zero for one that stands
    weights: Floats  # summing to one

    def take(self, rows: Ints) -> "Particles":
        return Particles(self.places.take(rows, 0), self.velocities.take(rows, 0), np.full(len(rows), 1 / len(rows)))


def scattered(graph: CellGraph, cells: Ints, rng: np.random.Generator) -> Particles:
    """One anywhere within each of these cells. Half of them walk."""
    places = graph.positions(cells) + rng.uniform(-0.499, 0.499, (len(cells), 2))
    velocities = _AXIS_SPEED * rng.standard_normal(places.shape) * (rng.random((len(cells), 1)) < 0.5)
    return Particles(places, velocities, np.full(len(cells), 1 / len(cells)))


def predict(
    particles: Particles, graph: CellGraph, elapsed: float, persistence: float, rng: np.random.Generator
) -> Particles:
    places, velocities, weights = (part.copy() for part in particles)
    moves = math.ceil(elapsed / _LONGEST_MOVE)
    for _ in range(moves):
        normals, uniforms = rng.standard_normal((len(weights), 4), np.float32), rng.random(len(weights))
        _move(places, velocities, weights, graph.padded_free, elapsed / moves, float(persistence), normals, uniforms)
    return Particles(places, velocities, weights / weights.sum())


def weigh(particles: Particles, log_likelihood: Floats) -> Particles:
    weights = particles.weights * np.exp(log_likelihood - log_likelihood.max()) + 1e-300
    return particles._replace(weights=weights / weights.sum())


def resample(particles: Particles, count: int, rng: np.random.Generator) -> Particles:
    """Systematically, and only if under half of the particles are effective."""
    if len(particles.weights) == count and (particles.weights**2).sum() < 2 / count:
        return particles
    return particles.take(pick(particles.weights, (np.arange(count) + rng.random()) / count))


def belief_of(particles: Particles, graph: CellGraph) -> Belief:
    """Each weight is shared among the free ones of the four nearest cells, so that the mean is finer than a cell."""
    return Belief.from_dense(_binned(particles.places, particles.weights, graph.number, graph.size))


@kernel
def _binned(places: Floats, weights: Floats, number: Ints, size: int) -> Floats:
    mass, cells, shares = np.zeros(size), np.empty(4, np.int64), np.empty(4)
    for index in range(len(weights)):
        x, y, total = places[index, 0], places[index, 1], 0.0
        for corner in range(4):
            column, row = math.floor(x) + corner % 2, math.floor(y) + corner // 2
            inside = 0 <= row < number.shape[0] and 0 <= column < number.shape[1]
            cells[corner] = number[row, column] if inside else -1
            shares[corner] = (1 - abs(x - column)) * (1 - abs(y - row)) if cells[corner] >= 0 else 0.0
            total += shares[corner]
        for corner in range(4):
            if cells[corner] >= 0:
                mass[cells[corner]] += weights[index] * shares[corner] / total
    return mass


@kernel
def _move(
    places: Floats,
    velocities: Floats,
    weights: Floats,
    padded_free: Bools,
    elapsed: float,
    persistence: float,
    normals: Floats,
    uniforms: Floats,
) -> None:
    """A walker's velocity is an Ornstein-Uhlenbeck process. One that meets a wall or a corner stays, and slows."""
    chance = -math.expm1(-_SWITCHES * elapsed / persistence)
    tried, kept = max(chance, _TRIED_SWITCHES * elapsed), math.exp(-elapsed / persistence)
    jitter = _JITTER * math.sqrt(elapsed)
    for index in range(len(weights)):
        x, y, vx, vy = places[index, 0], places[index, 1], velocities[index, 0], velocities[index, 1]
        walked, switches = vx != 0 or vy != 0, uniforms[index] < tried
        weights[index] *= chance / tried if switches else (1 - chance) / (1 - tried)

        kick = _AXIS_SPEED * (math.sqrt(1 - kept**2) if walked else 1.0)
        vx, vy = kept * vx + kick * normals[index, 0], kept * vy + kick * normals[index, 1]
        share = 1 / max(1.0, math.sqrt(vx * vx + vy * vy) / _TOP_SPEED) if walked != switches else 0.0
        vx, vy = share * vx, share * vy

        to_x = x + min(max(vx * elapsed + jitter * normals[index, 2], -1.0), 1.0)
        to_y = y + min(max(vy * elapsed + jitter * normals[index, 3], -1.0), 1.0)
        column, row, to_column, to_row = int(x + 1.5), int(y + 1.5), int(to_x + 1.5), int(to_y + 1.5)
        if padded_free[to_row, to_column] and padded_free[row, to_column] and padded_free[to_row, column]:
            places[index, 0], places[index, 1] = to_x, to_y
        else:
            vx, vy = 0.3 * vx, 0.3 * vy
        velocities[index, 0], velocities[index, 1] = vx, vy
