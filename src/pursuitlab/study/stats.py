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

    def columns(self, name: str) -> dict[str, float | None]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def mean(values: Floats) -> Estimate:
    """With Student's interval."""
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else None)
    centre = float(values.mean())
    reach = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1)) / math.sqrt(len(values))
    return Estimate(centre, centre - reach, centre + reach)


def share(count: int, total: int) -> Estimate:
    """With Wilson's interval."""
    if not total:
        return Estimate(None)
    z2 = float(ndtri(0.975)) ** 2
    centre = (count + z2 / 2) / (total + z2)
    reach = math.sqrt(z2 * (count * (total - count) / total + z2 / 4)) / (total + z2)
    return Estimate(count / total, max(0.0, centre - reach), min(1.0, centre + reach))


def ratio(values: Floats, baseline: Floats) -> Estimate:
    """The ratio of paired means, with the delta method's interval."""
    if not baseline.any():
        return Estimate(None)
    value = float(values.mean() / baseline.mean())
    return mean(value + (values - value * baseline) / baseline.mean())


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
