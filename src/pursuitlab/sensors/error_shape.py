"""The distribution of a reading's error as a mixture of normals, which can be skewed and can have long tails."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats

_WILD = 1e-4  # the density of a reading that has nothing to do with the target, times the narrowest deviation


class ErrorShape(NamedTuple):
    """An error is drawn from one of the normals, and multiplied by `1 + growth * distance`."""

    weights: Floats
    means: Floats
    deviations: Floats
    growth: float = 0.0

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]], growth: float = 0.0) -> "ErrorShape":
        """From a weight, a mean and a deviation for each normal."""
        weights, means, deviations = np.array(rows, float).T
        return cls(weights / weights.sum(), means, deviations, growth)

    def rows(self) -> list[list[float]]:
        return np.column_stack([self.weights, self.means, self.deviations]).tolist()

    def log_density(self, errors: Floats, distances: Floats, blur: Floats | float = 0.0) -> Floats:
        """`blur` is the variance of any further error, which is normal."""
        width = 1 + self.growth * distances
        density = np.full_like(errors, _WILD / self.deviations.min())
        for weight, mean, deviation in self.rows():
            variance = (deviation * width) ** 2 + blur
            exponent = np.maximum(-0.5 * (errors - mean * width) ** 2 / variance, -60)
            density += weight * np.exp(exponent) / np.sqrt(math.tau * variance)
        return np.log(density)


UNIT_HEAVY_TAILED = ErrorShape.of([[0.85, 0, 1], [0.15, 0, 3]])
