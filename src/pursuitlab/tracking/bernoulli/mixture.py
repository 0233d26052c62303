"""One target's place and velocity as a mixture of Kalman filters, which walls stop. In cells and steps.

Each row of `states` is a filter. Its two axes share one covariance. A filter that grows vague is narrowed again by
drawing its mean from what it sheds, so the mixture is exact for a target in view and can bend round walls for one that
is not.
"""

import math

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.compute.jit import inline, kernel

SIZE = 48
X, Y, VX, VY, PLACE_VARIANCE, COVARIANCE, SPEED_VARIANCE = range(7)
_SWERVES = 0.01  # the chance in one step of a sudden change of velocity
_TRIED_SWERVES = 0.08  # the share of the filters that try one, weighed down to that chance
_WIDE_SHARE = 0.02  # of detections, which are allowed for as outliers
_WIDE = 9.0  # how many times the variance those have
_BINNING = 0.15  # a variance that is added so that a sharp filter's mean survives being put on the grid


def newborn(place: Floats, variance: float, speed: float) -> Floats:
    """The state of a target that has just been seen for the first time."""
    return np.array([place[0], place[1], 0.0, 0.0, variance, 0.0, speed**2 / 2])


@kernel
def predict(
    states: Floats, weights: Floats, free: Bools, elapsed: float, motion: Floats, widest: float, luck: Floats
) -> None:
    """`motion` is the usual speed, the persistence and the jitter. `luck` is (filters, 3) standard normals.

    The velocity is an Ornstein-Uhlenbeck process, and the place also takes a random walk of `jitter`.
    """
    usual, persistence, jitter = motion[0] ** 2 / 2, motion[1], motion[2]
    kept = math.exp(-elapsed / persistence)
    lever, kick = persistence * (1 - kept), usual * (1 - kept * kept)
    chance, tried = -math.expm1(-_SWERVES * elapsed), min(0.5, _TRIED_SWERVES * elapsed)
    before, after = weights.sum(), 0.0
    for index in range(len(states)):
        state = states[index]
        if 0.5 * math.erfc(luck[index, 2] / math.sqrt(2)) < tried:
            weights[index] *= chance / tried
            state[SPEED_VARIANCE] += 1.0
        else:
            weights[index] *= (1 - chance) / (1 - tried)
        after += weights[index]

        place, both, speed = state[PLACE_VARIANCE], state[COVARIANCE], state[SPEED_VARIANCE]
        state[PLACE_VARIANCE] = place + lever * (2 * both + lever * speed) + (kick * elapsed / 3 + jitter**2) * elapsed
        state[COVARIANCE] = kept * (both + lever * speed) + kick * elapsed / 2
        state[SPEED_VARIANCE] = kept * kept * speed + kick
        dx, dy = lever * state[VX], lever * state[VY]

        shed, gain = max(0.0, state[PLACE_VARIANCE] - widest**2), state[COVARIANCE] / state[PLACE_VARIANCE]
        shift_x, shift_y = math.sqrt(shed) * luck[index, 0], math.sqrt(shed) * luck[index, 1]
        state[VX], state[VY] = kept * state[VX] + gain * shift_x, kept * state[VY] + gain * shift_y
        state[PLACE_VARIANCE] -= shed
        state[COVARIANCE] -= gain * shed
        state[SPEED_VARIANCE] -= gain * gain * shed
        _slide(state, free, dx + shift_x, dy + shift_y)
    for index in range(len(states)):
        weights[index] *= before / max(after, 1e-300)


@kernel
def weighed(
    states: Floats,
    weights: Floats,
    visible: Bools,
    chances: tuple[float, float, float],
    points: Floats,
    variances: Floats,
    age: float,
) -> tuple[Floats, Floats]:
    """Each filter's weight if it was missed, and (points, filters) if it made each detection, `age` steps ago.

    `chances` are of a miss and of a detection in view, and of a detection out of view.
    """
    missing, seeing = weights.copy(), np.zeros((len(points), len(states)))
    for index in range(len(states)):
        detection = chances[2]
        if visible[index]:
            missing[index], detection = chances[0] * weights[index], chances[1]
        for row in range(len(points)):
            narrow, wide = _parts(states, index, points[row, 0], points[row, 1], variances[row], age)
            seeing[row, index] = weights[index] * detection * (narrow + wide)
    return missing, seeing


@kernel
def redrawn(
    states: Floats, count: int, weights: Floats, luck: float, points: Floats, variances: Floats, age: float, free: Bools
) -> Floats:
    """Systematic resampling. `weights` are of the first `count` filters with no detection, then with each detection in
    turn, and last of any further filters as they are.
    """
    result, share = np.empty((SIZE, states.shape[1])), weights.sum() / SIZE
    choice, passed = 0, weights[0]
    for index in range(SIZE):
        while passed <= (index + luck) * share and choice < len(weights) - 1:
            choice += 1
            passed += weights[choice]
        source, row = choice - count * len(points), -1
        if choice < count * (1 + len(points)):
            source, row = choice % count, choice // count - 1
        for part in range(states.shape[1]):
            result[index, part] = states[source, part]
        if row >= 0:
            _correct(result, index, points[row, 0], points[row, 1], variances[row], age, free)
    return result


@inline
def _correct(states: Floats, index: int, x: float, y: float, variance: float, age: float, free: Bools) -> None:
    narrow, wide = _parts(states, index, x, y, variance, age)
    state = states[index]
    total = state[PLACE_VARIANCE] + variance * (1.0 if narrow >= wide else _WIDE)
    off_x, off_y = x - state[X] + age * state[VX], y - state[Y] + age * state[VY]
    gain, speed_gain = state[PLACE_VARIANCE] / total, state[COVARIANCE] / total
    state[VX], state[VY] = state[VX] + speed_gain * off_x, state[VY] + speed_gain * off_y
    state[SPEED_VARIANCE] -= speed_gain * state[COVARIANCE]
    state[PLACE_VARIANCE], state[COVARIANCE] = (1 - gain) * state[PLACE_VARIANCE], (1 - gain) * state[COVARIANCE]
    _slide(state, free, gain * off_x, gain * off_y)


@kernel
def spread(states: Floats) -> float:
    """The deviation of the filters' places along each axis; zero if there are none."""
    count, x, y, squares = max(1, len(states)), 0.0, 0.0, 0.0
    for index in range(len(states)):
        x, y = x + states[index, X] / count, y + states[index, Y] / count
    for index in range(len(states)):
        squares += (states[index, X] - x) ** 2 + (states[index, Y] - y) ** 2
    return math.sqrt(squares / (2 * count))


@kernel
def cells_of(states: Floats, number: Ints) -> Ints:
    cells = np.empty(len(states), np.int64)
    for index in range(len(states)):
        cells[index] = number[int(states[index, Y] + 0.5), int(states[index, X] + 0.5)]
    return cells


@kernel
def spread_on(mass: Floats, states: Floats, weights: Floats, number: Ints) -> None:
    """Add each filter's normal distribution to the cells that it reaches without crossing a wall in their row."""
    across, down = np.empty(number.shape[1]), np.empty(number.shape[0])
    for index in range(len(states)):
        x, y, variance = states[index, X], states[index, Y], states[index, PLACE_VARIANCE] + _BINNING
        if weights[index] < 1e-5:
            continue
        column, row, reach = int(x + 0.5), int(y + 0.5), int(3.2 * math.sqrt(variance) + 1)
        for other in range(max(0, column - reach), min(len(across), column + reach + 1)):
            across[other] = math.exp(-0.5 * (other - x) ** 2 / variance)
        top, bottom = _free_span(number[:, column], row, reach)
        total = 0.0
        for line in range(top, bottom):
            down[line] = math.exp(-0.5 * (line - y) ** 2 / variance)
            left, right = _free_span(number[line], column, reach)
            total += down[line] * across[left:right].sum()
        for line in range(top, bottom):
            left, right = _free_span(number[line], column, reach)
            for other in range(left, right):
                mass[number[line, other]] += weights[index] / total * down[line] * across[other]


@kernel
def _free_span(numbers: Ints, middle: int, reach: int) -> tuple[int, int]:
    first, last = middle, middle + 1
    while first > max(0, middle - reach) and numbers[first - 1] >= 0:
        first -= 1
    while last < min(len(numbers), middle + reach + 1) and numbers[last] >= 0:
        last += 1
    return first, last


@inline
def _parts(states: Floats, index: int, x: float, y: float, variance: float, age: float) -> tuple[float, float]:
    """The densities of a detection as a usual one, and as an outlier."""
    off_x, off_y = x - states[index, X] + age * states[index, VX], y - states[index, Y] + age * states[index, VY]
    square = off_x * off_x + off_y * off_y
    narrow, wide = states[index, PLACE_VARIANCE] + variance, states[index, PLACE_VARIANCE] + _WIDE * variance
    if square > 60 * wide:
        return 0.0, 0.0
    usual = (1 - _WIDE_SHARE) * math.exp(-0.5 * square / narrow) / (math.tau * narrow)
    return usual, _WIDE_SHARE * math.exp(-0.5 * square / wide) / (math.tau * wide)


@kernel
def _slide(state: Floats, free: Bools, dx: float, dy: float) -> None:
    """Along one axis and then the other, under a cell at a time. `free` has a blocked border."""
    moves = int(max(abs(dx), abs(dy)) / 0.9) + 1
    for _ in range(moves):
        if free[int(state[Y] + 1.5), int(state[X] + dx / moves + 1.5)]:
            state[X] += dx / moves
        else:
            state[VX] *= 0.5
        if free[int(state[Y] + dy / moves + 1.5), int(state[X] + 1.5)]:
            state[Y] += dy / moves
        else:
            state[VY] *= 0.5
