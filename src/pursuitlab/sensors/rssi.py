"""A radio that measures the strength of a beacon."""

from dataclasses import dataclass

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.fields.signal import Paths
from pursuitlab.sensors import normal
from pursuitlab.sensors.interface import Observers
from pursuitlab.sensors.signals import CorrelatedErrors, Expected, MeasuringModel, cautious

_NO_READING = (0, 127)  # what radios send in place of one


@dataclass(frozen=True)
class RssiSensor(MeasuringModel):
    """Received power in dBm: log-distance path loss, a loss for each metre of wall, and Gaussian shadowing."""

    reference_power: float = -40.0  # dBm at one metre
    path_loss_exponent: float = 2.2
    wall_loss: float = 10.0  # dB a metre
    shadowing: float = 4.0  # dB
    cell_size: float = 1.0  # metres

    def draw(self, paths: Paths, rng: np.random.Generator) -> Floats:
        return self._mean(paths) + self.shadowing * rng.standard_normal(paths.length.shape)

    def log_likelihood(self, paths: Paths, signals: Floats) -> Floats:
        at_one_cell = self.reference_power - self._slope * np.log(self.cell_size)
        per_wall = self.wall_loss * self.cell_size
        return normal.fuse(normal.RSSI, paths, signals, per_wall, self.shadowing, at_one_cell, self._slope)

    def expected(self, paths: Paths) -> Expected:
        mean = self._mean(paths)
        return Expected(mean, np.full_like(mean, self.shadowing), -self._slope / np.maximum(paths.length, 1))

    def lasting(self, observers: Observers) -> CorrelatedErrors:
        return cautious(observers, self.shadowing)

    def screen(self, signals: Floats) -> tuple[Floats, str | None]:
        if self.reference_power >= 0 or not (signals >= 0).any():  # with such a reference, the scale is not dBm
            return signals, None
        strange = signals[(signals >= 0) & ~np.isin(signals, _NO_READING)]
        note = "signals above 0 dBm were dropped, as no radio hears that much; if the minus sign is left off, add it"
        return np.where(signals >= 0, np.nan, signals), note if len(strange) else None

    @property
    def _slope(self) -> float:
        """Decibels lost for each factor of e in distance."""
        return float(10 * self.path_loss_exponent / np.log(10))

    def _mean(self, paths: Paths) -> Floats:
        metres = np.maximum(paths.length, normal.NEAREST) * self.cell_size
        loss = 10 * self.path_loss_exponent * np.log10(metres) + self.wall_loss * paths.wall * self.cell_size
        return self.reference_power - loss
