"""Placing the spare pursuers, one at a time (Algorithm 2), and the three rules for choosing the next pair.

A rule picks (spare, evader) from `current`, each evader's expected time so far, and `joined`, that time if a given
pursuer joined the chase. `joined` is inf for a pair that is not on offer.
"""

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import inline, kernel

GREATEST_GAIN, HELP_THE_SLOWEST, PRINTED_TEST = range(3)
_TIE = 1e-9  # times closer than this share of the largest are equal


def place_spares(times: Floats, initial: Ints, rule: int) -> Ints:
    """Extend a matching to every pursuer that can reach a matched evader. `times` is (pursuers, evaders, samples)."""
    return _place(np.ascontiguousarray(times, float), np.array(initial, np.int64), rule)


@kernel
def _place(times: Floats, targets: Ints, rule: int) -> Ints:
    pursuers, evaders, samples = times.shape
    soonest = np.full((evaders, samples), np.inf)  # the paper's S
    current, joined, own = np.zeros(evaders), np.full((pursuers, evaders), np.inf), np.empty((pursuers, evaders))
    for pursuer in range(pursuers):
        for evader in range(evaders):
            own[pursuer, evader] = _mean_of_least(times[pursuer, evader], times[pursuer, evader])
    for pursuer in range(pursuers):
        if targets[pursuer] >= 0:
            _join(times, targets, pursuer, soonest, current, joined, own)
    while joined.min() < np.inf:
        tolerance = _TIE * current.max()
        if rule == GREATEST_GAIN:
            spare, evader = _greatest_gain(current, joined, tolerance)
        elif rule == HELP_THE_SLOWEST:
            spare, evader = _help_the_slowest(current, joined, own, tolerance)
        else:
            spare, evader = _printed_test(current, joined, tolerance)
        targets[spare] = evader
        _join(times, targets, spare, soonest, current, joined, own)
    return targets


@inline
def _mean_of_least(first: Floats, second: Floats) -> float:
    total = 0.0
    for sample in range(len(first)):
        total += min(first[sample], second[sample])
    return total / len(first)


@kernel
def _join(
    times: Floats, targets: Ints, pursuer: int, soonest: Floats, current: Floats, joined: Floats, own: Floats
) -> None:
    """Bring the tables up to date with a pursuer's assignment."""
    evader = targets[pursuer]
    for sample in range(times.shape[2]):
        soonest[evader, sample] = min(soonest[evader, sample], times[pursuer, evader, sample])
    current[evader] = _mean_of_least(soonest[evader], soonest[evader])
    joined[pursuer] = np.inf
    for spare in range(len(targets)):
        if targets[spare] < 0 and own[spare, evader] < np.inf:
            joined[spare, evader] = _mean_of_least(soonest[evader], times[spare, evader])


@kernel
def _greatest_gain(current: Floats, joined: Floats, tolerance: float) -> tuple[int, int]:
    """TTRRA: the largest fall in expected time; among equals, the median new time (the lower of two)."""
    evaders, new, best = len(current), joined.ravel(), -np.inf
    for pair in range(len(new)):
        best = max(best, current[pair % evaders] - new[pair])
    tied, count = np.empty(len(new), np.int64), 0
    for pair in range(len(new)):
        if current[pair % evaders] - new[pair] >= best - tolerance:
            place = count  # kept sorted by new time, and then by order of meeting
            while place and new[tied[place - 1]] > new[pair]:
                tied[place] = tied[place - 1]
                place -= 1
            tied[place] = pair
            count += 1
    return divmod(tied[(count - 1) // 2], evaders)


@kernel
def _help_the_slowest(current: Floats, joined: Floats, own: Floats, tolerance: float) -> tuple[int, int]:
    """MTRRA in the true limit of large p: the slowest evader that can be helped gets the best help.

    If none can be helped, the slowest gets the spare that is nearest in time.
    """
    chosen, slowest, best = (-1, -1), -np.inf, np.inf
    for must_help in (True, False):
        for spare in range(len(joined)):
            for evader, now in enumerate(current):
                if joined[spare, evader] < (now - tolerance if must_help else np.inf):
                    time = joined[spare, evader] if must_help else own[spare, evader]
                    if now > slowest + tolerance or (now >= slowest - tolerance and time < best):
                        chosen, slowest, best = (spare, evader), now, time
        if chosen[0] >= 0:
            break
    return chosen


@kernel
def _printed_test(current: Floats, joined: Floats, tolerance: float) -> tuple[int, int]:
    """MTRRA as printed: max(T_curr, T*_new) > max(T*_curr, T_new), and the largest new time among ties."""
    best_now, best_new, chosen, chosen_new = -np.inf, np.inf, (0, 0), -np.inf
    for spare in range(len(joined)):
        for evader, now in enumerate(current):
            new = joined[spare, evader]
            if new < np.inf:
                lead = max(now, best_new) - max(best_now, new)
                if lead > tolerance:
                    best_now, best_new, chosen, chosen_new = now, new, (spare, evader), new
                elif lead >= -tolerance and new > chosen_new:
                    chosen, chosen_new = (spare, evader), new
    return chosen
