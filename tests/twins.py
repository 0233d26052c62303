"""Slow, literal versions of the kernels. Nothing here imports the package."""

import heapq
import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import stats

STEPS = [(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]


def is_free(free, x, y):
    return 0 <= y < free.shape[0] and 0 <= x < free.shape[1] and free[y, x]


def moves_from(free, x, y):
    """The cells that one step reaches, the cell itself first."""
    return [
        (x + dx, y + dy)
        for dx, dy in STEPS
        if is_free(free, x + dx, y + dy) and is_free(free, x + dx, y) and is_free(free, x, y + dy)
    ]


def touches(start, end, cell, half=Fraction(1, 2)):
    """Whether a segment meets the closed square round a cell, in exact arithmetic."""
    enter, leave = Fraction(0), Fraction(1)
    for a, b, centre in zip(map(Fraction, start), map(Fraction, end), cell):
        if a == b:
            if abs(a - centre) > half:
                return False
        else:
            near, far = sorted([(centre - half - a) / (b - a), (centre + half - a) / (b - a)])
            enter, leave = max(enter, near), min(leave, far)
    return enter <= leave


def cells_touched(start, end, half=Fraction(1, 2)):
    ranges = [range(math.floor(min(a, b)) - 1, math.ceil(max(a, b)) + 2) for a, b in zip(start, end)]
    return [cell for cell in itertools.product(*ranges) if touches(start, end, cell, half)]


def sees(free, x, y, to_x, to_y):
    """Line of sight between cell centres, by visiting every cell that the segment touches."""
    nx, ny, sx, sy = abs(to_x - x), abs(to_y - y), (1 if to_x > x else -1), (1 if to_y > y else -1)
    ix = iy = 0
    while free[y, x]:
        if ix == nx and iy == ny:
            return True
        side = (1 + 2 * ix) * ny - (1 + 2 * iy) * nx
        if side == 0 and not (free[y, x + sx] and free[y + sy, x]):
            return False
        if side <= 0:
            x, ix = x + sx, ix + 1
        if side >= 0:
            y, iy = y + sy, iy + 1
    return False


def make_theta_star(compile=lambda function: function):
    """Algorithm 1 with a heap and a full line-of-sight walk for every neighbour. Benchmarks pass a compiler."""
    visible = compile(sees)

    def theta_star(free, source):
        height, width = free.shape
        g = np.full((height, width), np.inf)
        came_from = np.full((height, width, 2), -1)
        closed = np.zeros((height, width), np.bool_)
        g[source[1], source[0]] = 0.0
        came_from[source[1], source[0]] = source
        heap = [(0.0, source[0], source[1])]
        while heap:
            _, x, y = heapq.heappop(heap)
            if closed[y, x]:
                continue
            closed[y, x] = True
            for wy in range(max(y - 1, 0), min(y + 2, height)):
                for wx in range(max(x - 1, 0), min(x + 2, width)):
                    if closed[wy, wx] or not (free[wy, wx] and free[y, wx] and free[wy, x]):
                        continue
                    px, py = came_from[y, x]
                    if not visible(free, px, py, wx, wy):
                        px, py = x, y
                    length = g[py, px] + math.hypot(wx - px, wy - py)
                    if length < g[wy, wx]:
                        g[wy, wx] = length
                        came_from[wy, wx] = px, py
                        heapq.heappush(heap, (length, wx, wy))
        return g

    return compile(theta_star)


theta_star = make_theta_star()


def exact_signal_distance(free, start, end, factor):
    """Cut the segment at every grid line, and weigh each piece by the cell that holds its middle."""
    cuts = [0.0, 1.0]
    for a, b in zip(start, end):
        cuts += [(line + 0.5 - a) / (b - a) for line in range(min(a, b), max(a, b))]
    cuts = np.sort(cuts)
    middle = (cuts[1:] + cuts[:-1]) / 2
    x, y = (np.floor(a + middle * (b - a) + 0.5).astype(int) for a, b in zip(start, end))
    return math.dist(start, end) * float(np.diff(cuts) @ np.where(free[y, x], 1, factor))


def sampled_signal_distance(free, start, end, factor, points=20000):
    along = (np.arange(points) + 0.5) / points
    x, y = (np.floor(a + along * (b - a) + 0.5).astype(int) for a, b in zip(start, end))
    return math.dist(start, end) * np.where(free[y, x], 1, factor).mean()


def signal_log_density(signal, distance, k1=10.0, k2=0.3):
    distance = np.maximum(distance, 0.5)
    mean, deviation = k1 / distance, k2 * distance
    return stats.norm.logpdf(signal, mean, deviation) - stats.norm.logsf(0, mean, deviation)


def gaussian_shares(cells, centre, sigma):
    weights = [math.exp(-(math.dist(cell, centre) ** 2) / (2 * sigma**2)) for cell in cells]
    return {cell: weight / sum(weights) for cell, weight in zip(cells, weights)}


def best_escape(free, cell, pursuers):
    """Equations 5 to 7. `pursuers` holds (distance image, speed, radius)."""

    def tau(x, y):
        times = [max(0.0, float(distance[y, x]) - radius) / speed for distance, speed, radius in pursuers]
        return 0.0 if min(times) == 0 else 1 / sum(1 / time for time in times)

    def gain(option):
        epsilon = 0.25 if len(moves_from(free, *option)) == 9 else 0.05
        return max(0.0, tau(*option) - tau(*cell) + epsilon)

    return max(moves_from(free, *cell), key=gain)


def evader_kernel(free, cell, pursuers, sigma=0.3):
    """Equation 8."""
    return gaussian_shares(moves_from(free, *cell), best_escape(free, cell, pursuers), sigma)


def pursuer_kernel(free, path, speed, sigma=0.3):
    """Equation 10 for a pursuer at the start of `path`, a list of vertices."""
    along = np.concatenate([[0], np.cumsum([math.dist(a, b) for a, b in itertools.pairwise(path)])])
    goal = [np.interp(speed, along, axis) for axis in zip(*path)]
    return gaussian_shares(moves_from(free, *(math.floor(value + 0.5) for value in goal)), goal, sigma)


def all_matchings(cost):
    """Every largest set of (pursuer, evader) pairs with finite costs and no one twice."""
    rows, columns = cost.shape
    if rows >= columns:
        full = [list(zip(choice, range(columns))) for choice in itertools.permutations(range(rows), columns)]
    else:
        full = [list(enumerate(choice)) for choice in itertools.permutations(range(columns), rows)]
    finite = [[pair for pair in pairs if np.isfinite(cost[pair])] for pairs in full]
    most = max(map(len, finite))
    return [pairs for pairs in finite if len(pairs) == most]


def algorithm_2(times, initial):
    """TTRRA as printed, with the median rule for ties. `initial` maps pursuers to evaders."""
    pursuers, evaders, h = times.shape
    chosen = dict(initial)
    best = {j: list(times[i, j]) for i, j in initial.items()}
    for _ in range(pursuers - evaders):
        options = []
        for i in range(pursuers):
            for j in range(evaders):
                if i not in chosen:
                    new = sum(min(best[j][z], times[i, j, z]) for z in range(h)) / h
                    options.append((sum(best[j]) / h - new, new, i, j))
        top = max(option[0] for option in options)
        tied = sorted((option for option in options if option[0] > top - 1e-9), key=lambda option: option[1])
        _, _, i, j = tied[(len(tied) - 1) // 2]
        chosen[i] = j
        best[j] = [min(best[j][z], times[i, j, z]) for z in range(h)]
    return [chosen[i] for i in range(pursuers)]
