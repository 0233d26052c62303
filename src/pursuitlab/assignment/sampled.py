"""Matching inside each joint sample of the evaders' cells, rather than once on the expected times."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.assignment.matching import least_total_each
from pursuitlab.compute.jit import kernel

_SPARE = 1e-4  # the weight of a sample in which a pursuer is not needed
_GRACE = 3.0  # steps added before times are compared as ratios


class Aim(NamedTuple):
    """What sets one way of fanning out apart from another."""

    power: int  # the matching minimises the sum of the times to this power
    urgency: int  # a sample counts by (its time / the slowest evader's) to this power
    speed_exponent: float  # below 1, a pursuer's place counts for more than its speed
    sharpen: bool  # draw samples from the belief to the power 1.5, which favours its modes


class Votes(NamedTuple):
    targets: Ints  # (samples, pursuers): the evader to go for, or -1
    weights: Floats  # (samples, pursuers)
    favourites: Ints  # (pursuers,): the evader with the most weight, or -1


def vote(times: Floats, speeds: Floats, aim: Aim) -> Votes:
    """Solve each sample of (pursuers, evaders, samples) travel times. A spare pursuer takes its nearest evader.

    Spare samples weigh next to nothing, so a pursuer that is seldom needed covers just those cases.
    """
    if len(speeds) != len(times):
        raise ValueError(f"expected a speed for each of {len(times)} pursuers, not {len(speeds)}")
    discount = _discount(tuple(speeds.tolist()), aim.speed_exponent)
    discounted, costs = _costs(np.ascontiguousarray(times, float), discount, aim.power)
    return Votes(*_weigh(discounted, least_total_each(costs), aim.urgency))


@lru_cache(maxsize=16)
def _discount(speeds: tuple[float, ...], exponent: float) -> Floats:
    return (np.array(speeds) / (np.sum(speeds) / len(speeds))) ** (1 - exponent)


@kernel
def _costs(times: Floats, discount: Floats, power: int) -> tuple[Floats, Floats]:
    """Both (samples, pursuers, evaders): the discounted times, and their shares of the longest to some power."""
    pursuers, evaders, samples = times.shape
    discounted, costs, longest = np.empty((samples, pursuers, evaders)), np.empty((samples, pursuers, evaders)), 1e-30
    for sample in range(samples):
        for pursuer in range(pursuers):
            for evader in range(evaders):
                time = discounted[sample, pursuer, evader] = times[pursuer, evader, sample] * discount[pursuer]
                longest = time if longest < time < np.inf else longest
    for sample in range(samples):
        for pursuer in range(pursuers):
            for evader in range(evaders):
                cost = share = discounted[sample, pursuer, evader] / longest
                for _ in range(power - 1):  # products round alike on every machine; `**` does not
                    cost *= share
                costs[sample, pursuer, evader] = cost
    return discounted, costs


@kernel
def _weigh(times: Floats, targets: Ints, urgency: int) -> tuple[Ints, Floats, Ints]:
    samples, pursuers, evaders = times.shape
    weights, totals, needed = np.zeros((samples, pursuers)), np.zeros((pursuers, evaders)), np.zeros(evaders)
    for sample in range(samples):
        chosen, slowest = targets[sample], 0.0
        for pursuer in range(pursuers):
            if chosen[pursuer] >= 0:
                time = times[sample, pursuer, chosen[pursuer]]
                weights[sample, pursuer], needed[chosen[pursuer]], slowest = 1.0, time, max(slowest, time)
                continue
            least = np.inf
            for evader in range(evaders):
                if times[sample, pursuer, evader] < least:
                    weights[sample, pursuer], chosen[pursuer], least = _SPARE, evader, times[sample, pursuer, evader]
        for pursuer in range(pursuers):
            if chosen[pursuer] >= 0:
                weights[sample, pursuer] *= ((needed[chosen[pursuer]] + _GRACE) / (slowest + _GRACE)) ** urgency
                totals[pursuer, chosen[pursuer]] += weights[sample, pursuer]
    favourites = np.empty(pursuers, np.int64)
    for pursuer in range(pursuers):
        favourites[pursuer], most = -1, 0.0
        for evader in range(evaders):
            if totals[pursuer, evader] > most:
                favourites[pursuer], most = evader, totals[pursuer, evader]
    return targets, weights, favourites
