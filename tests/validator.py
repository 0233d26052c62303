"""An independent check that a trace obeys the rules of the world. It reads only the documented arrays."""

import math
from fractions import Fraction

import numpy as np
import twins

INSIDE = Fraction(1, 2) - Fraction(1, 10**8)
EDGE = Fraction(1, 2) + Fraction(1, 10**8)  # a cell that is only grazed, to within rounding, may count or not
BAND = 0.3  # a geodesic this close to a capture radius may fall either way, if the straight line is blocked


def cell_of(position):
    return tuple(math.floor(value + 0.5) for value in position)


def faults(trace):
    """Every broken rule, in words."""
    free, pursuers, evaders = trace["free"], trace["pursuers"], trace["evaders"]
    found, fields = [], {}
    for step in range(len(pursuers)):
        passed, grazed = [], []
        for i, (start, end) in enumerate(zip(pursuers[max(step - 1, 0)].tolist(), pursuers[step].tolist())):
            passed.append([*twins.cells_touched(start, end, INSIDE), cell_of(start), cell_of(end)])
            grazed.append([cell for cell in twins.cells_touched(start, end, EDGE) if twins.is_free(free, *cell)])
            if not all(twins.is_free(free, *cell) for cell in passed[i]):
                return [*found, f"step {step}: pursuer {i} touches a wall"]
            if math.dist(start, end) > trace["speeds"][i] + 1e-9:
                found.append(f"step {step}: pursuer {i} is too fast")
        for j, caught in enumerate(trace["capture_steps"]):
            before, here = cell_of(evaders[max(step - 1, 0), j]), cell_of(evaders[step, j])
            if tuple(evaders[step, j]) != here or here not in twins.moves_from(free, *before):
                return [*found, f"step {step}: evader {j} makes an illegal move"]
            if 0 <= caught < step:
                if here != before or j in trace["assignment"][step - 1]:
                    found.append(f"step {step}: captured evader {j} still takes part")
                continue
            surely = perhaps = False
            for cells, touched, radius in zip(passed, grazed, trace["capture_radii"]):
                for x, y in touched:
                    if math.dist((x, y), here) <= radius + 1e-5:
                        if here not in fields:
                            fields[here] = twins.theta_star(free, here)
                        direct = fields[here][y, x] < math.dist((x, y), here) + 1e-9
                        surely |= (x, y) in cells and bool(fields[here][y, x] <= radius - (0 if direct else BAND))
                        perhaps |= bool(fields[here][y, x] <= radius + BAND)
            if surely and caught != step:
                found.append(f"step {step}: evader {j} escapes a capture")
            if caught == step and not perhaps:
                found.append(f"step {step}: evader {j} is captured from too far")
    if np.all(trace["capture_steps"] >= 0) and trace["capture_steps"].max() != len(pursuers) - 1:
        found.append("the episode goes on after the last capture")
    return found
