"""How many targets there are, and which tracks are real.

A track's `ratio` is the likelihood of its detections if one given target made them, over that if they were false.
`missed` is the chance that a target has never been detected. With n targets equally likely from `least` to `most`,
a set S of real tracks and k undetected targets weigh `n! / k! * missed^k * product of S's ratios`, where n counts S,
those k and the captured ones. With no bound, targets are a Poisson process, and the tracks are independent.
"""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.compute.jit import kernel

_SUREST = 1 - 1e-9


class Census(NamedTuple):
    existence: Floats  # the chance that each track is real
    undetected: float  # the expected number
    anyone: float  # the chance of any undetected target, or any real track that is not confirmed


def poisson_census(ratios: Floats, missed: float, confirmed: int) -> Census:
    """Here `missed` is itself the expected number. The first `confirmed` tracks are so."""
    existence = ratios / (1 + ratios)
    return Census(existence, missed, 1 - math.exp(-missed) * float(np.prod(1 - existence[confirmed:])))


def bounded_census(ratios: Floats, missed: float, confirmed: int, captured: int, least: int, most: int) -> Census:
    existence, undetected, nobody = _census(np.log(ratios), math.log(missed), confirmed, captured, least, most)
    return Census(np.minimum(existence, _SUREST), undetected, min(1.0, max(0.0, 1 - nobody)))


@kernel
def _census(
    log_ratios: Floats, log_missed: float, confirmed: int, captured: int, least: int, most: int
) -> tuple[Floats, float, float]:
    """All weights are logarithms. The last result is the chance of no target beyond the confirmed tracks."""
    count = len(log_ratios)
    any_number, by_number, none = np.full((3, count + 1), -np.inf)  # by how many tracks are real
    for real in range(count + 1):
        for total in range(max(least, captured + real), most + 1):
            hidden = total - captured - real
            weight = math.lgamma(total + 1) - math.lgamma(hidden + 1) + hidden * log_missed
            any_number[real] = np.logaddexp(any_number[real], weight)
            if hidden:
                by_number[real] = np.logaddexp(by_number[real], weight + math.log(hidden))
            else:
                none[real] = weight
    sums = _subset_sums(log_ratios, count, -1)
    everything, existence = _log_dot(sums, any_number), np.empty(count)
    for track in range(count):
        with_it = log_ratios[track] + _log_dot(_subset_sums(log_ratios, count, track), any_number[1:])
        existence[track] = math.exp(with_it - everything)
    nobody = _log_dot(_subset_sums(log_ratios, confirmed, -1), none)
    return existence, math.exp(_log_dot(sums, by_number) - everything), math.exp(nobody - everything)


@kernel
def _subset_sums(log_ratios: Floats, first: int, without: int) -> Floats:
    """By size, the sum over subsets of the `first` ratios of their product: the elementary symmetric polynomials."""
    sums = np.full(first + 1, -np.inf)
    sums[0] = 0.0
    for track in range(first):
        if track != without:
            for size in range(track + 1, 0, -1):
                sums[size] = np.logaddexp(sums[size], sums[size - 1] + log_ratios[track])
    return sums


@kernel
def _log_dot(first: Floats, second: Floats) -> float:
    total = -np.inf
    for index in range(min(len(first), len(second))):
        total = np.logaddexp(total, first[index] + second[index])
    return total
