"""A sensor that measures distance."""

from dataclasses import dataclass

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.fields.signal import Paths
from pursuitlab.sensors import normal
from pursuitlab.sensors.interface import Observers
from pursuitlab.sensors.signals import CorrelatedErrors, Expected, MeasuringModel, cautious, refuse_negative


@dataclass(frozen=True)
class RangeSensor(MeasuringModel):
    """A noisy range: normal with mean d_eff and deviation k2 * d_eff, truncated at zero."""

    k2: float = 0.3
    obstacle_factor: float = 3.0
    cell_size: float = 1.0  # in the unit of the readings

    def draw(self, paths: Paths, rng: np.random.Generator) -> Floats:
        distance = np.maximum(paths.effective(self.obstacle_factor), normal.NEAREST)
        return self.cell_size * normal.draw_truncated(distance, self.k2 * distance, rng)

    def log_likelihood(self, paths: Paths, signals: Floats) -> Floats:
        in_cells = normal.fuse(normal.RANGE, paths, signals / self.cell_size, self.obstacle_factor - 1, self.k2, 0, 0)
        return in_cells - (np.log(self.cell_size) * (~np.isnan(signals)).sum(axis=0)[:, None]).astype(np.float32)

    def expected(self, paths: Paths) -> Expected:
        mean = self.cell_size * np.maximum(paths.effective(self.obstacle_factor), normal.NEAREST)
        return Expected(mean, self.k2 * mean, np.full_like(mean, self.cell_size))

    def lasting(self, observers: Observers) -> CorrelatedErrors:
        return cautious(observers, self.cell_size)

    def screen(self, signals: Floats) -> tuple[Floats, str | None]:
        if not (signals < 0).any():
            return signals, None
        return np.where(signals < 0, np.nan, signals), "a range cannot be below zero, so such readings were dropped"

    def refusal(self, signals: Floats) -> str | None:
        return refuse_negative(signals, "range")
