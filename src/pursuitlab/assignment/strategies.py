"""Whole assignment strategies: (pursuers, evaders, samples) travel times in, each pursuer's evader or -1 out."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pursuitlab.arrays import Floats, Ints
from pursuitlab.assignment import matching, redundant
from pursuitlab.errors import InputError, brief, suggestion

Assigner = Callable[[Floats], Ints]


def nna(times: Floats) -> Ints:
    """Nearest neighbour: take the quickest pair, strike out both, and start a new round when the evaders run out."""
    costs = times.mean(axis=2)
    targets = np.full(len(costs), -1)
    while np.isfinite(costs).any():
        this_round = costs.copy()
        while np.isfinite(this_round.min()):
            pursuer, evader = np.unravel_index(this_round.argmin(), costs.shape)
            targets[pursuer] = evader
            this_round[pursuer] = this_round[:, evader] = costs[pursuer] = np.inf
    return targets


def ttra(times: Floats) -> Ints:
    return redundant.place_spares(times, matching.least_total(times.mean(axis=2)), redundant.GREATEST_GAIN)


def mtra(times: Floats) -> Ints:
    initial = matching.lexicographic_bottleneck(times.mean(axis=2))
    return redundant.place_spares(times, initial, redundant.HELP_THE_SLOWEST)


def mtra_printed(times: Floats) -> Ints:
    return redundant.place_spares(times, matching.printed_bottleneck(times.mean(axis=2)), redundant.PRINTED_TEST)


ASSIGNERS: dict[str, Assigner] = {"nna": nna, "ttra": ttra, "mtra": mtra, "mtra-printed": mtra_printed}


def settle_unreachable(times: Floats) -> Floats:
    """Make each pair's samples all finite or all inf.

    A belief can span regions that are not connected. Where only some samples are out of a pursuer's reach, they count
    as twice the longest finite time.
    """
    finite = np.isfinite(times)
    if np.count_nonzero(finite) == finite.size:
        return times
    penalty = 2 * np.max(times, where=finite, initial=0) + 1
    return np.where(finite | ~finite.any(axis=2, keepdims=True), times, penalty)


def assign(times: ArrayLike, strategy: str = "ttra") -> Ints:
    """Each pursuer's evader, or -1 if it can reach none.

    `times` holds sampled travel times, (pursuers, evaders, samples), with inf where there is no way. A
    (pursuers, evaders) matrix counts as one sample.
    """
    name = str(strategy).strip().lower()
    if name not in ASSIGNERS:
        raise InputError(f"unknown strategy {brief(strategy)}; {suggestion(name, ASSIGNERS)}")
    try:
        samples = np.asarray(times, float)
    except (TypeError, ValueError):
        raise InputError("times must be an array of numbers, (pursuers, evaders, samples)") from None
    samples = samples[..., None] if samples.ndim == 2 else samples
    if samples.ndim != 3 or samples.shape[2] == 0:
        raise InputError(f"times must have the shape (pursuers, evaders, samples), not {samples.shape}")
    if not (samples >= 0).all():
        raise InputError("times must not be negative or NaN; use inf for a pair that cannot meet")
    if samples.size == 0:
        return np.full(len(samples), -1)
    largest = np.max(samples, where=np.isfinite(samples), initial=0)
    if largest > 1e30 or 0 < largest < 1e-6:  # sums and powers of these would leave the range of floats
        samples = samples / largest
    return ASSIGNERS[name](settle_unreachable(samples))
