"""The observation of `pursuitlab_v1`: one row of numbers from -1 to 1 for each agent, whatever the map and the teams.

A length d is given as its nearness, `NEAR / (NEAR + d)`, so that zero can stand for "there is none".
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.belief.distribution import Belief
from pursuitlab.errors import InputError, brief
from pursuitlab.fields.graph import MOVES
from pursuitlab.jit import bare_kernel, kernel
from pursuitlab.teams.protocol import Game, Observation

NEAR = 8.0  # cells
MATES, OPPONENTS, MODES = 3, 3, 2  # the most that an agent is told of
_OWN, _WALLS, _MATE, _MODE = 8, 8, 5, 4  # numbers for each
_OPPONENT = 7 + MODES * _MODE
_READING = 6
_FIRST_MATE = _OWN + _WALLS
_FIRST_OPPONENT = _FIRST_MATE + MATES * _MATE
_PACE = 1.2  # an evader's speed along a typical path
_QUANTILES = 48  # cells that stand in for a belief
_LONGEST_RAY, _FAR = 24, 1e6  # cells


@dataclass(frozen=True)
class Encoding:
    beliefs: bool = True
    raster: int | None = None

    def __post_init__(self) -> None:
        if self.raster is not None and not (type(self.raster) is int and 1 <= self.raster <= 256):
            raise InputError(f"raster must be a number of cells from 1 to 256, not {brief(self.raster)}")

    @property
    def length(self) -> int:
        return self._first_pixel + (1 + self.beliefs) * (self.raster or 0) ** 2

    @property
    def _first_pixel(self) -> int:
        return _FIRST_OPPONENT + (OPPONENTS * _OPPONENT if self.beliefs else 1 + OPPONENTS * _READING)

    def rows(self, game: Game, seen: Observation, pursuers: bool, beliefs: Mapping[int, Belief]) -> Floats:
        """(agents, length) float32. An agent that is out of the game gets zeros."""
        graph, rows = game.graph, np.zeros((len(seen.active), self.length), np.float32)
        members = [member for member, active in enumerate(seen.active.tolist()) if active]
        if not members:
            return rows
        fields = [game.fields.geodesic(cell) for cell in graph.cells_at(seen.positions.take(members, 0)).tolist()]
        cells = np.empty(len(beliefs) * _QUANTILES + len(members), np.int32)
        for index, belief in enumerate(beliefs.values()):
            _quantiles(cells, index * _QUANTILES, *belief)
        cells[-len(members) :] = [field.source for field in fields]
        shape = len(members), len(cells)
        distances, bends = np.empty(shape, np.float32), np.empty(shape, np.int32)
        for index, field in enumerate(fields):
            _gather(distances, bends, index, field.distance, field.waypoint, cells)
        own, others = (game.speeds.tolist(), [_PACE] * game.evader_count)[:: 1 if pursuers else -1]
        team = np.array(members), seen.positions, np.array(own), cells, distances, bends, graph.x, graph.y
        radii = game.capture_radii if pursuers else np.zeros(len(own))
        headings = np.zeros(len(own)) if seen.headings is None else seen.headings
        free = seen.captured.tolist().count(False)
        _fill_own(rows, team[0], team[2], radii, headings, pursuers, free / (free + game.pursuer_count))
        _fill_mates(rows, *team, graph.neighbours)
        if beliefs:
            _fill_opponents(rows, *team, np.array([others[opponent] for opponent in beliefs]), pursuers)
        if not self.beliefs:
            _fill_readings(rows[:, _FIRST_OPPONENT : self._first_pixel], seen, members, pursuers)
        if self.raster:
            rows[members, self._first_pixel :] = self._rasters(game, seen.positions[members], beliefs, self.raster)
        return rows

    def _rasters(self, game: Game, positions: Floats, beliefs: Mapping[int, Belief], side: int) -> Floats:
        graph = game.graph
        layers: list[np.ndarray] = [np.pad(~game.grid.free, side, constant_values=True)]
        if self.beliefs:
            mass = sum((belief.dense(graph.size) for belief in beliefs.values()), np.zeros(graph.size))
            layers.append(np.pad(graph.raster(np.sqrt(mass.clip(0, 1)), 0), side))
        corners = np.floor(positions + 0.5).astype(int) + side - side // 2
        return np.array([np.ravel([layer[y : y + side, x : x + side] for layer in layers]) for x, y in corners])


def _fill_readings(rows: Floats, seen: Observation, members: list[int], pursuers: bool) -> None:
    """Whether an agent's camera looked; and of the first free opponents and the nearest detections, what it sensed."""
    signals = seen.signals.compress(~seen.captured, 1) if pursuers else seen.signals
    _fill_signals(rows, np.array(members), signals)
    for agent in members:
        if seen.detections is not None and (look := seen.detections[agent]) is not None:
            apart = look.positions - seen.positions[agent]
            lengths = np.hypot(*apart.T)[:, None]
            found = np.hstack([NEAR / (NEAR + lengths), apart / np.maximum(lengths, 0.5)])
            nearest = found[lengths[:, 0].argsort()][:OPPONENTS]
            rows[agent, 0], rows[agent, 1:].reshape(OPPONENTS, _READING)[: len(nearest), 3:] = 1, nearest


@kernel
def _fill_signals(rows: Floats, members: Ints, signals: Floats) -> None:
    for agent in members:
        for opponent in range(min(OPPONENTS, signals.shape[1])):
            start, signal = 1 + opponent * _READING, signals[agent, opponent]
            rows[agent, start] = 1
            if not np.isnan(signal):
                rows[agent, start + 1], rows[agent, start + 2] = 1, math.tanh(math.asinh(signal) / 5)


@kernel
def _fill_own(
    rows: Floats, members: Ints, speeds: Floats, radii: Floats, headings: Floats, pursuers: bool, share_free: float
) -> None:
    for agent in members:
        row, speed, radius = rows[agent], speeds[agent], radii[agent]
        row[0], row[1], row[2], row[3] = 1, pursuers, speed / (speed + _PACE), radius / (radius + NEAR)
        row[4], row[5] = math.cos(headings[agent]), math.sin(headings[agent])
        row[6], row[7] = share_free, 1 / len(members)


@kernel
def _quantiles(draws: Ints, start: int, cells: Ints, mass: Floats) -> None:
    index, total = 0, mass[0]
    for draw in range(_QUANTILES):
        while total < (draw + 0.5) / _QUANTILES and index < len(cells) - 1:
            index += 1
            total += mass[index]
        draws[start + draw] = cells[index]


@kernel
def _gather(distances: Floats, bends: Ints, row: int, distance: Floats, waypoint: Ints, cells: Ints) -> None:
    for index, cell in enumerate(cells):
        distances[row, index], bends[row, index] = distance[cell], waypoint[cell]


@bare_kernel
def _direction(positions: Floats, agent: int, x: Ints, y: Ints, cell: int) -> tuple[float, float]:
    dx, dy = x[cell] - positions[agent, 0], y[cell] - positions[agent, 1]
    length = max(0.5, math.sqrt(dx * dx + dy * dy))
    return dx / length, dy / length


@bare_kernel
def _take_least(values: Floats) -> int:
    """The index of the least, which is then struck out; -1 when none is left."""
    least = 0
    for index in range(len(values)):
        least = index if values[index] < values[least] else least
    if values[least] >= _FAR:
        return -1
    values[least] = np.inf
    return least


@kernel
def _fill_mates(
    rows: Floats,
    members: Ints,
    positions: Floats,
    speeds: Floats,
    cells: Ints,
    distances: Floats,
    bends: Ints,
    x: Ints,
    y: Ints,
    neighbours: Ints,
) -> None:
    """The members' own cells come last in `cells`, to each of which they have `distances` and first `bends`."""
    first, apart = len(cells) - len(members), np.empty(len(members))
    for k, agent in enumerate(members):
        for way in range(1, len(MOVES)):
            cell, steps = cells[first + k], 0
            while steps < _LONGEST_RAY and neighbours[cell, way] >= 0:
                cell, steps = neighbours[cell, way], steps + 1
            rows[agent, _OWN + way - 1] = 1 / (1 + steps)
        for mate in range(len(members)):
            apart[mate] = np.inf if mate == k else distances[k, first + mate]
        for start in range(_FIRST_MATE, _FIRST_OPPONENT, _MATE):
            mate = _take_least(apart)
            if mate >= 0:
                rows[agent, start], rows[agent, start + 1] = 1, NEAR / (NEAR + distances[k, first + mate])
                rows[agent, start + 2], rows[agent, start + 3] = _direction(
                    positions, agent, x, y, bends[k, first + mate]
                )
                rows[agent, start + 4] = speeds[members[mate]] / (speeds[members[mate]] + _PACE)


@kernel
def _fill_opponents(
    rows: Floats,
    members: Ints,
    positions: Floats,
    speeds: Floats,
    cells: Ints,
    distances: Floats,
    bends: Ints,
    x: Ints,
    y: Ints,
    paces: Floats,
    pursuers: bool,
) -> None:
    """The nearest come first. For a pursuer, the time by which a team-mate would be sooner counts as more distance."""
    means, order, taken = np.zeros((len(members), len(paces))), np.empty(len(paces)), np.empty(_QUANTILES, np.bool_)
    for k in range(len(members)):
        for draw in range(len(paces) * _QUANTILES):
            means[k, draw // _QUANTILES] += min(distances[k, draw], 1e3 * _FAR) / _QUANTILES
    leads = np.empty(len(paces))
    for k, agent in enumerate(members):
        for j in range(len(paces)):
            own, rival = min(means[k, j], _FAR) / speeds[agent], _FAR
            for mate in range(len(members)):
                rival = rival if mate == k else min(rival, means[mate, j] / speeds[members[mate]])
            leads[j] = (rival - own) / (rival + own + 1)
            order[j] = min(0.5 * _FAR, own + max(0.0, own - rival) if pursuers else means[k, j] / paces[j])
        for start in range(_FIRST_OPPONENT, _FIRST_OPPONENT + OPPONENTS * _OPPONENT, _OPPONENT):
            j = _take_least(order)
            if j < 0:
                break
            own_draws, sum_x, sum_y, spread = slice(j * _QUANTILES, (j + 1) * _QUANTILES), 0.0, 0.0, 0.0
            for draw in range(j * _QUANTILES, (j + 1) * _QUANTILES):
                dx, dy = _direction(positions, agent, x, y, bends[k, draw])
                sum_x, sum_y, spread = sum_x + dx, sum_y + dy, spread + abs(min(distances[k, draw], _FAR) - means[k, j])
            row = rows[agent, start:]
            row[0], row[1], row[2], row[3] = 1, NEAR / (NEAR + means[k, j]), sum_x / _QUANTILES, sum_y / _QUANTILES
            row[4], row[5], row[6] = NEAR / (NEAR + spread / _QUANTILES), leads[j], paces[j] / (paces[j] + _PACE)
            _fill_modes(
                row[7:], positions, agent, cells[own_draws], distances[k, own_draws], bends[k, own_draws], x, y, taken
            )


@bare_kernel
def _fill_modes(
    row: Floats,
    positions: Floats,
    agent: int,
    draws: Ints,
    distances: Floats,
    bends: Ints,
    x: Ints,
    y: Ints,
    taken: Bools,
) -> None:
    """A mode is the draw with most others within `NEAR` of it, in place and by path; those then count no more."""
    for draw in range(len(draws)):
        taken[draw] = distances[draw] >= _FAR
    for start in range(0, MODES * _MODE, _MODE):
        best, most, share = -1, 0.0, 0
        for draw in range(0, len(draws), 3):
            weight = 0.0
            for other in range(len(draws)):
                weight += 0.0 if taken[draw] or taken[other] else _closeness(draws, distances, x, y, draw, other)
            best, most = (draw, weight) if weight > most else (best, most)
        if best < 0:
            return
        for other in range(len(draws)):
            if not taken[other] and _closeness(draws, distances, x, y, best, other) > 0:
                taken[other], share = True, share + 1
        row[start], row[start + 1] = share / len(draws), NEAR / (NEAR + distances[best])
        row[start + 2], row[start + 3] = _direction(positions, agent, x, y, bends[best])


@bare_kernel
def _closeness(draws: Ints, distances: Floats, x: Ints, y: Ints, first: int, second: int) -> float:
    squares = (x[draws[first]] - x[draws[second]]) ** 2 + (y[draws[first]] - y[draws[second]]) ** 2
    return max(0.0, NEAR**2 - max(float(squares), (distances[first] - distances[second]) ** 2))
