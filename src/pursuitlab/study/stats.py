"""Estimates with 95% intervals. What cannot be estimated from so few values is None."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from pursuitlab.arrays import Floats


class Estimate(NamedTuple):
    value: float | None
    low: float | None = None
    high: float | None = None

    def within(self, least: float, most: float = math.inf) -> "Estimate":
        """With the interval cut to the values that are possible."""
        if self.low is None or self.high is None:
            return self
        return Estimate(self.value, max(least, self.low), min(most, self.high))

    def columns(self, name: str) -> dict[str, float | None]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def mean(values: Floats) -> Estimate:
    """With Student's interval."""
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else None)
    centre = float(values.mean())
    reach = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1)) / math.sqrt(len(values))
    return Estimate(centre, centre - reach, centre + reach)


def share(count: float, total: float) -> Estimate:
    """With Wilson's interval."""
    if not total:
        return Estimate(None)
    z2 = float(ndtri(0.975)) ** 2
    centre = (count + z2 / 2) / (total + z2)
    reach = math.sqrt(z2 * (max(0.0, count * (total - count)) / total + z2 / 4)) / (total + z2)
    return Estimate(
        count / total, max(0.0, centre - reach) if count else 0.0, min(1.0, centre + reach) if count < total else 1.0
    )


def clustered_share(counts: np.ndarray, totals: np.ndarray) -> Estimate:
    """Of trials that come in related groups: Wilson's interval, for as many trials as the groups' spread warrants.

    That number lies between the groups and the trials. Where the groups show no spread, it is the groups.
    """
    value, groups = float(counts.sum() / totals.sum()), len(totals)
    trials, squares = float(groups), float(((counts - value * totals) ** 2).sum())
    if squares > 1e-12:
        variance = squares * groups / (groups - 1) / totals.sum() ** 2
        trials = value * (1 - value) / variance * (ndtri(0.975) / stdtrit(groups - 1, 0.975)) ** 2
        trials = float(np.clip(trials, groups, totals.sum()))
    return share(value * trials, trials)._replace(value=value)


def ratio(values: Floats, baseline: Floats) -> Estimate:
    """The ratio of paired means, with the delta method's interval."""
    if not baseline.any():
        return Estimate(None)
    value = float(values.mean() / baseline.mean())
    return mean(value + (values - value * baseline) / baseline.mean()).within(0.0)


def paired_p(differences: Floats) -> float | None:
    """The two-sided p-value of the paired t-test."""
    if len(differences) < 2:
        return None
    if (deviation := differences.std(ddof=1)) == 0:
        return float(differences[0] == 0)
    return float(2 * stdtr(len(differences) - 1, -abs(differences.mean()) * math.sqrt(len(differences)) / deviation))


def holm(p_values: list[float | None]) -> list[float | None]:
    """Holm's correction for making all these tests at once."""
    ranked = sorted((p, index) for index, p in enumerate(p_values) if p is not None)
    steps = np.maximum.accumulate([p * (len(ranked) - rank) for rank, (p, _) in enumerate(ranked)])
    corrected = {index: min(1.0, float(p)) for (_, index), p in zip(ranked, steps)}
    return [corrected.get(index) for index in range(len(p_values))]
