"""The paper's motion models: what each team expects the other to do in one step."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.elementary import exp
from pursuitlab.compute.jit import inline, kernel
from pursuitlab.fields.graph import ALL_EXITS, MOVES, CellGraph
from pursuitlab.fields.theta import Field
from pursuitlab.tracking.belief import Belief, nonzero

_LEAST_SHARE = 1e-200  # smaller transition weights count as zero, which keeps products clear of underflow
_TILE = 256  # cells worked on together, so that they stay in the CPU's first cache
_SPARE = np.array([-np.inf])


class Threat(NamedTuple):
    """One pursuer as an evader weighs it."""

    distance: Floats  # geodesic, to each cell of interest
    speed: float
    capture_radius: float


def safety(threats: Sequence[Threat], size: int) -> Floats:
    """Equation 5, tau, at each of `size` cells. It is 0 inside a capture radius, and where no threat can come."""
    return appeal_of(threats, np.zeros(size))


def appeal_of(threats: Sequence[Threat], epsilon: Floats) -> Floats:
    """Tau + epsilon, which an evader maximises (eq. 7), at each of the cells that `epsilon` is given for."""
    rates = np.zeros(len(epsilon))
    for distance, speed, capture_radius in threats:
        _add_rates(rates, distance, float(speed), float(capture_radius))
    _invert(rates, epsilon)
    return rates


def with_spare_cell(appeal: Floats) -> Floats:
    """Forbidden moves lead to cell -1, which no evader would choose."""
    return np.concatenate((appeal, _SPARE))


def predict_evader(belief: Belief, graph: CellGraph, appeal: Floats, sigma: float) -> Belief:
    """Equation 8. `appeal` is tau + epsilon at every cell: the best move of equation 7 is to its largest value."""
    spread = _flee(*belief, graph.neighbours, graph.exits, with_spare_cell(appeal), _escape_shares(sigma))
    return Belief.from_dense(spread[:-1])


def predict_pursuer(belief: Belief, graph: CellGraph, quarry: Field | None, speed: float, sigma: float) -> Belief:
    """Equation 10. `quarry` is the field from the evader that this pursuer is taken to chase."""
    came_from = np.arange(graph.size, dtype=np.int32) if quarry is None else quarry.came_from
    tables = graph.x, graph.y, graph.number, graph.neighbours, graph.exits
    return Belief(*_chase(*belief, came_from, *tables, float(speed), float(sigma)))


@kernel
def safest(distances: Floats, threats: Ints, speeds: Floats, radii: Floats, cells: Ints, epsilon: Floats) -> int:
    """Equation 7: the index in `cells` of the greatest appeal, given their (threats, cells) distances."""
    best, top = 0, -np.inf
    for index in range(len(cells)):
        rate = 0.0
        for row, pursuer in enumerate(threats):
            rate += _rate(distances[row, index], np.float64(speeds[pursuer]), np.float64(radii[pursuer]))
        appeal = _time(rate) + epsilon[cells[index]]
        if appeal > top:
            best, top = index, appeal
    return best


@kernel
def scatter(mass: Floats, neighbours: Ints) -> Floats:
    """Dense mass after a move in any of the eight directions; one into a wall stays put. Negligible mass is dropped."""
    spread = np.zeros(len(mass))
    for cell in range(len(mass)):
        if mass[cell] > 1e-12:
            for move in range(1, 9):
                spread[neighbours[cell, move] if neighbours[cell, move] >= 0 else cell] += mass[cell] / 8
    return spread


@lru_cache(maxsize=8)
def _escape_shares(sigma: float) -> Floats:
    """(exits, best move, move): the rows of the paper's K."""
    allowed = (2 * np.arange(256)[:, None] + 1) >> np.arange(9) & 1
    weights = np.exp(-((MOVES[:, None] - MOVES) ** 2).sum(axis=2) / (2 * sigma**2))
    shares = np.where(weights > _LEAST_SHARE, weights, 0) * allowed[:, None, :]
    return shares / np.maximum(shares.sum(axis=2, keepdims=True), _LEAST_SHARE)


@inline
def _rate(distance: float, speed: float, capture_radius: float) -> float:
    return speed / max(0.0, distance - capture_radius)


@inline
def _time(rate: float) -> float:
    return 1 / rate if rate > 0 else 0.0


@kernel
def _add_rates(rates: Floats, distance: Floats, speed: float, capture_radius: float) -> None:
    for cell in range(len(rates)):
        rates[cell] += _rate(distance[cell], speed, capture_radius)


@kernel
def _invert(rates: Floats, epsilon: Floats) -> None:
    for cell in range(len(rates)):
        rates[cell] = _time(rates[cell]) + epsilon[cell]


@kernel
def _flee(cells: Ints, mass: Floats, neighbours: Ints, exits: Ints, appeal: Floats, shares: Floats) -> Floats:
    """Forbidden moves lead to cell -1, a spare one at the end."""
    spread, targets, spare = np.zeros(len(appeal)), np.empty(9, np.uint64), np.uint32(len(appeal) - 1)
    for index in range(len(cells)):
        cell = at(cells[index])
        own, pattern, best, top = mass[index], exits[cell], 0, appeal[cell]
        for move in range(1, 9):
            targets[move] = target = at(min(np.uint32(neighbours[cell, move]), spare))
            if appeal[target] > top:
                best, top = move, appeal[target]
        spread[cell] += own * shares[pattern, at(best), 0]
        for move in range(1, 9):
            spread[targets[move]] += own * shares[pattern, at(best), move]
    return spread


@kernel
def _chase(
    cells: Ints,
    mass: Floats,
    came_from: Ints,
    x: Ints,
    y: Ints,
    number: Ints,
    neighbours: Ints,
    exits: Ints,
    speed: float,
    sigma: float,
) -> tuple[Ints, Floats]:
    return nonzero(_blur(mass, _advance(cells, came_from, x, y, speed), number, neighbours, exits, sigma))


@inline
def _advance(cells: Ints, came_from: Ints, x: Ints, y: Ints, speed: float) -> Floats:
    """The paper's r*: the (2, cells) x and y of a pursuer in each cell after one step along its path."""
    goals = np.empty((2, len(cells)))
    goal_x, goal_y = goals[0], goals[1]
    for index in range(len(cells)):
        here, left = at(cells[index]), speed
        while True:
            there = at(came_from[here])
            dx, dy = x[there] - x[here], y[there] - y[here]
            leg = np.sqrt(dx * dx + dy * dy)
            if leg >= left or leg == 0:
                break
            here, left = there, left - leg
        share = left / max(leg, 1.0)
        goal_x[index], goal_y[index] = x[here] + share * dx, y[here] + share * dy
    return goals


@inline
def _side_weights(goal: float, sharpness: float) -> tuple[float, float]:
    """The Gaussian weights of the cells before and after a goal's own, relative to it, along one axis."""
    offset = goal - np.floor(goal + 0.5)
    return exp(max(-200.0, (-0.5 - offset) * sharpness)), exp(max(-200.0, (offset - 0.5) * sharpness))


@inline
def _blur(mass: Floats, aims: Floats, number: Ints, neighbours: Ints, exits: Ints, sigma: float) -> Floats:
    goal_x, goal_y = aims[0], aims[1]
    spread, weights, sides = np.zeros(len(neighbours) + 1), np.ones(9), np.empty(5 * _TILE)
    goals, sharpness = np.empty(_TILE, np.int32), 1 / (sigma * sigma)
    for start in range(0, len(mass), _TILE):
        count = min(_TILE, len(mass) - start)
        for k in range(count):
            west, east = _side_weights(goal_x[at(start + k)], sharpness)
            north, south = _side_weights(goal_y[at(start + k)], sharpness)
            sides[k], sides[_TILE + k], sides[2 * _TILE + k], sides[3 * _TILE + k] = east, south, west, north
            sides[4 * _TILE + k] = mass[at(start + k)] / ((1 + east + west) * (1 + north + south))
        for k in range(count):
            goals[k] = number[at(int(goal_y[at(start + k)] + 0.5)), at(int(goal_x[at(start + k)] + 0.5))]
        for k in range(count):
            cell, share = goals[k], sides[4 * _TILE + k]
            east, south, west, north = sides[k], sides[_TILE + k], sides[2 * _TILE + k], sides[3 * _TILE + k]
            if exits[at(cell)] == ALL_EXITS:  # in the open, the three rows are runs of consecutive cells
                _add_row(spread, neighbours[at(cell), 7], share * north, west, east)
                _add_row(spread, cell, share, west, east)
                _add_row(spread, neighbours[at(cell), 3], share * south, west, east)
                continue
            weights[1], weights[2], weights[3], weights[4] = east, east * south, south, west * south
            weights[5], weights[6], weights[7], weights[8] = west, west * north, north, east * north
            total = 0.0
            for move in range(9):
                total += weights[move] * (neighbours[at(cell), move] >= 0)
            share = mass[at(start + k)] / total
            for move in range(9):
                spread[neighbours[at(cell), move]] += share * weights[move]
    return spread[:-1]


@inline
def _add_row(spread: Floats, middle: int, share: float, west: float, east: float) -> None:
    spread[at(middle - 1)] += share * west
    spread[at(middle)] += share
    spread[at(middle + 1)] += share * east
