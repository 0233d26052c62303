"""Matching inside each joint sample of the evaders' cells, rather than once on the expected times."""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.assignment.matching import least_total_each
from pursuitlab.jit import kernel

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
    discount = (speeds / (speeds.sum() / len(speeds))) ** (1 - aim.speed_exponent)
    discounted = np.ascontiguousarray((times * discount[:, None, None]).transpose(2, 0, 1))
    longest = discounted.max(initial=1e-30)
    scaled = discounted / (
        longest if longest < np.inf else np.max(discounted, where=discounted < np.inf, initial=1e-30)
    )
    costs = math.prod([scaled] * (aim.power - 1), start=scaled)  # products round alike on every machine; `**` does not
    return Votes(*_weigh(discounted, least_total_each(costs), aim.urgency))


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
            elif times[sample, pursuer].min() < np.inf:
                weights[sample, pursuer], chosen[pursuer] = _SPARE, times[sample, pursuer].argmin()
        for pursuer in range(pursuers):
            if chosen[pursuer] >= 0:
                weights[sample, pursuer] *= ((needed[chosen[pursuer]] + _GRACE) / (slowest + _GRACE)) ** urgency
                totals[pursuer, chosen[pursuer]] += weights[sample, pursuer]
    favourites = np.full(pursuers, -1)
    for pursuer in range(pursuers):
        if totals[pursuer].max() > 0:
            favourites[pursuer] = totals[pursuer].argmax()
    return targets, weights, favourites
