"""Placing the spare pursuers, one at a time (Algorithm 2), and the three rules for choosing the next pair."""

from collections.abc import Callable

import numpy as np

from pursuitlab.arrays import Floats, Ints

_TIE = 1e-9  # times closer than this share of the largest are equal

Rule = Callable[[Floats, Floats, Floats], tuple[int, int]]
"""Picks (spare, evader) from the evaders' expected times now, the (spares, evaders) times if that spare joined (inf if
it cannot get there), and the spares' own expected times."""


def place_spares(times: Floats, initial: Ints, rule: Rule) -> Ints:
    """Extend a matching to every pursuer that can reach a matched evader. `times` is (pursuers, evaders, samples)."""
    targets = initial.copy()
    matched = np.flatnonzero(initial >= 0)
    matched = matched[np.argsort(initial[matched])]
    chased = initial[matched]
    soonest = times[matched, chased]  # the paper's S: (evaders, samples)
    spares = np.flatnonzero(initial < 0)
    spares = spares[np.isfinite(times[spares][:, chased, 0]).any(axis=1)]
    offers = times[spares][:, chased]
    own = offers.mean(axis=2)
    joined = np.where(np.isfinite(own), np.minimum(offers, soonest).mean(axis=2), np.inf)
    waiting = list(range(len(spares)))
    while waiting:
        index, evader = rule(soonest.mean(axis=1), joined[waiting], own[waiting])
        spare = waiting.pop(index)
        targets[spares[spare]] = chased[evader]
        soonest[evader] = np.minimum(soonest[evader], offers[spare, evader])
        with_each = np.minimum(offers[:, evader], soonest[evader]).mean(axis=1)
        joined[:, evader] = np.where(np.isfinite(own[:, evader]), with_each, np.inf)
    return targets


def greatest_gain(current: Floats, joined: Floats, own: Floats) -> tuple[int, int]:
    """TTRRA: the largest fall in expected time; among equals, the median new time (the lower of two)."""
    gain = current - joined
    spares, evaders = np.nonzero(gain >= gain.max() - _TIE * current.max())
    order = np.argsort(joined[spares, evaders], kind="stable")
    median = order[(len(order) - 1) // 2]
    return int(spares[median]), int(evaders[median])


def help_the_slowest(current: Floats, joined: Floats, own: Floats) -> tuple[int, int]:
    """MTRRA in the true limit of large p: the slowest evader that can be helped gets the best help.

    If none can be helped, the slowest gets the spare that is nearest in time.
    """
    helps = joined < current - _TIE * current.max()
    useful, merit = (helps, joined) if helps.any() else (np.isfinite(own), own)
    candidates = useful.any(axis=0)
    slowest = candidates & (current >= current[candidates].max() - _TIE * current.max())
    spare, evader = np.unravel_index(np.where(useful & slowest, merit, np.inf).argmin(), merit.shape)
    return int(spare), int(evader)


def printed_test(current: Floats, joined: Floats, own: Floats) -> tuple[int, int]:
    """MTRRA as printed: max(T_curr, T*_new) > max(T*_curr, T_new), and the largest new time among ties."""
    best_now, best_new, chosen, chosen_new = -np.inf, np.inf, (0, 0), -np.inf
    tolerance, nows = _TIE * current.max(), current.tolist()
    for spare, row in enumerate(joined.tolist()):
        for evader, (now, new) in enumerate(zip(nows, row)):
            if new == np.inf:
                continue
            lead = max(now, best_new) - max(best_now, new)
            if lead > tolerance:
                best_now, best_new, chosen, chosen_new = now, new, (spare, evader), new
            elif lead >= -tolerance and new > chosen_new:
                chosen, chosen_new = (spare, evader), new
    return chosen
