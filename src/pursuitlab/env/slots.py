"""Where each number stands in a row of `features.Encoding`, and the kernels that fill the rows."""

import math

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import bare_kernel, inline, kernel
from pursuitlab.fields.graph import MOVES, PACE

NEAR = 8.0  # cells
MATES = 3  # this and the next two are the most that an agent is told of
OPPONENTS = 3
MODES = 2
_OWN = 8  # this and the next three are the numbers for each
_WALLS = 8
_MATE = 5
_MODE = 4
OPPONENT = 7 + MODES * _MODE
READING = 6
_FIRST_MATE = _OWN + _WALLS
FIRST_OPPONENT = _FIRST_MATE + MATES * _MATE
QUANTILES = 48  # cells that stand in for a belief
_LONGEST_RAY = 24  # cells
_FAR = 1e6  # cells


@kernel
def fill_signals(rows: Floats, members: Ints, signals: Floats) -> None:
    for agent in members:
        for opponent in range(min(OPPONENTS, signals.shape[1])):
            start, signal = 1 + opponent * READING, signals[agent, opponent]
            rows[agent, start] = 1
            if not np.isnan(signal):
                rows[agent, start + 1], rows[agent, start + 2] = 1, math.tanh(math.asinh(signal) / 5)


@bare_kernel
def _fill_own(
    rows: Floats, members: Ints, speeds: Floats, radii: Floats, headings: Floats, pursuers: bool, share_free: float
) -> None:
    for agent in members:
        row, speed, radius = rows[agent], speeds[agent], radii[agent]
        row[0], row[1], row[2], row[3] = 1, pursuers, speed / (speed + PACE), radius / (radius + NEAR)
        row[4], row[5] = math.cos(headings[agent]), math.sin(headings[agent])
        row[6], row[7] = share_free, 1 / len(members)


@kernel
def quantiles(draws: Ints, start: int, cells: Ints, mass: Floats) -> None:
    index, total = 0, mass[0]
    for draw in range(QUANTILES):
        while total < (draw + 0.5) / QUANTILES and index < len(cells) - 1:
            index += 1
            total += mass[index]
        draws[start + draw] = cells[index]


@kernel
def gather(distances: Floats, bends: Ints, row: int, distance: Floats, waypoint: Ints, cells: Ints) -> None:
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
def fill_team(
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
    radii: Floats,
    headings: Floats,
    pursuers: bool,
    share_free: float,
) -> None:
    """The members' own cells come last in `cells`, to each of which they have `distances` and first `bends`."""
    _fill_own(rows, members, speeds, radii, headings, pursuers, share_free)
    first, apart = len(cells) - len(members), np.empty(len(members))
    for k, agent in enumerate(members):
        for way in range(1, len(MOVES)):
            cell, steps = cells[first + k], 0
            while steps < _LONGEST_RAY and neighbours[cell, way] >= 0:
                cell, steps = neighbours[cell, way], steps + 1
            rows[agent, _OWN + way - 1] = 1 / (1 + steps)
        for mate in range(len(members)):
            apart[mate] = np.inf if mate == k else distances[k, first + mate]
        for start in range(_FIRST_MATE, FIRST_OPPONENT, _MATE):
            mate = _take_least(apart)
            if mate >= 0:
                rows[agent, start], rows[agent, start + 1] = 1, NEAR / (NEAR + distances[k, first + mate])
                rows[agent, start + 2], rows[agent, start + 3] = _direction(
                    positions, agent, x, y, bends[k, first + mate]
                )
                rows[agent, start + 4] = speeds[members[mate]] / (speeds[members[mate]] + PACE)


@kernel
def fill_opponents(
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
    means, order = np.zeros((len(members), len(paces))), np.empty(len(paces))
    draws, centres = np.empty((3, QUANTILES)), np.empty((4, QUANTILES // 3))
    for k in range(len(members)):
        for draw in range(len(paces) * QUANTILES):
            means[k, draw // QUANTILES] += min(distances[k, draw], 1e3 * _FAR) / QUANTILES
    leads = np.empty(len(paces))
    for k, agent in enumerate(members):
        for j in range(len(paces)):
            own, rival = min(means[k, j], _FAR) / speeds[agent], _FAR
            for mate in range(len(members)):
                rival = rival if mate == k else min(rival, means[mate, j] / speeds[members[mate]])
            leads[j] = (rival - own) / (rival + own + 1)
            order[j] = min(0.5 * _FAR, own + max(0.0, own - rival) if pursuers else means[k, j] / paces[j])
        for start in range(FIRST_OPPONENT, FIRST_OPPONENT + OPPONENTS * OPPONENT, OPPONENT):
            j = _take_least(order)
            if j < 0:
                break
            sum_x = sum_y = spread = 0.0
            for draw in range(j * QUANTILES, (j + 1) * QUANTILES):
                dx, dy = _direction(positions, agent, x, y, bends[k, draw])
                sum_x, sum_y, spread = sum_x + dx, sum_y + dy, spread + abs(min(distances[k, draw], _FAR) - means[k, j])
            row = rows[agent, start:]
            row[0], row[1], row[2], row[3] = 1, NEAR / (NEAR + means[k, j]), sum_x / QUANTILES, sum_y / QUANTILES
            row[4], row[5], row[6] = NEAR / (NEAR + spread / QUANTILES), leads[j], paces[j] / (paces[j] + PACE)
            for draw in range(QUANTILES):
                cell = cells[j * QUANTILES + draw]
                draws[0, draw], draws[1, draw], draws[2, draw] = x[cell], y[cell], distances[k, j * QUANTILES + draw]
            _fill_modes(row[7:], positions, agent, draws, bends[k, j * QUANTILES :], x, y, centres)


@bare_kernel
def _fill_modes(
    row: Floats, positions: Floats, agent: int, draws: Floats, bends: Ints, x: Ints, y: Ints, centres: Floats
) -> None:
    """A mode is the draw with most others within `NEAR` of it, in place and by path; those then count no more.

    The rows of `draws` are x, y and distance. Every third draw is tried, in `centres`, which has a row for its weight.
    """
    for start in range(0, MODES * _MODE, _MODE):
        for k in range(centres.shape[1]):
            centres[0, k], centres[1, k], centres[2, k] = draws[0, 3 * k], draws[1, 3 * k], draws[2, 3 * k]
            centres[3, k] = 0
        for other in range(QUANTILES):
            if draws[2, other] < _FAR:
                from_x, from_y, distance = draws[0, other], draws[1, other], draws[2, other]
                for k in range(centres.shape[1]):
                    centres[3, k] += _closeness(
                        centres[0, k] - from_x, centres[1, k] - from_y, centres[2, k] - distance
                    )
        best, most, share = -1, 0.0, 0
        for k in range(centres.shape[1]):
            best, most = (k, centres[3, k]) if centres[2, k] < _FAR and centres[3, k] > most else (best, most)
        if best < 0:
            return
        from_x, from_y, distance = centres[0, best], centres[1, best], centres[2, best]
        for other in range(QUANTILES):
            if _closeness(draws[0, other] - from_x, draws[1, other] - from_y, draws[2, other] - distance) > 0:
                draws[2, other], share = 2 * _FAR, share + 1
        row[start], row[start + 1] = share / QUANTILES, NEAR / (NEAR + distance)
        row[start + 2], row[start + 3] = _direction(positions, agent, x, y, bends[3 * best])


@inline
def _closeness(dx: float, dy: float, further: float) -> float:
    return max(0.0, NEAR * NEAR - max(dx * dx + dy * dy, further * further))
