"""A noisy direction to each target, as from a directional antenna or a microphone array."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.fields.sight import Sight
from pursuitlab.fields.signal import Paths
from pursuitlab.sensors.interface import Evidence, Links, Readings, SensorModel, View
from pursuitlab.sensors.signals import SignalModel

_OUT_OF_RANGE = 12.0  # in log-likelihood, for a place from which nothing could have been heard


@dataclass(frozen=True)
class BearingSensor(SignalModel):
    """Degrees from the way that the observer faces, with wrapped normal noise. Walls make no difference."""

    noise: float = 10.0
    sector: Sight = Sight(math.inf)  # noqa: RUF009 (a tuple)
    detection: float = 1.0
    handedness: int = 1  # -1 where the scenario's y axis points up, so that angles run from x towards y
    spread: float = 0.0  # the variance of a target's place about the one given, in cells

    def draw(self, paths: Paths, rng: np.random.Generator) -> Floats:
        angle, _, within = self._geometry(cast(Links, paths))
        noisy = _wrapped(angle + self.noise * rng.standard_normal(angle.shape))
        return np.where(within & (rng.random(angle.shape) < self.detection), noisy, np.nan)

    def sense_both(self, there: View, back: View, rng: np.random.Generator) -> tuple[Readings, Readings]:
        return SensorModel.sense_both(self, there, back, rng)

    def evidence(self, view: View, readings: Readings, trust: Floats | None = None) -> Evidence:
        """A target may be anywhere in its cell."""
        return SignalModel.evidence(replace(self, spread=1 / 12), view, readings, trust)

    def log_likelihood(self, paths: Paths, signals: Floats) -> Floats:
        angle, squares, within = self._geometry(cast(Links, paths))
        variance = self.noise**2 + math.degrees(1) ** 2 * self.spread / np.maximum(squares, 0.01) + 1e-6
        total = np.zeros((signals.shape[1], angle.shape[1]), np.float32)
        for sensor, target in np.argwhere(~np.isnan(signals)):
            off, spread = np.abs(_wrapped(signals[sensor, target] - angle[sensor])), variance[sensor]
            both_ways = np.logaddexp(-(off**2) / (2 * spread), -((360 - off) ** 2) / (2 * spread))
            total[target] += both_ways - 0.5 * np.log(math.tau * spread) - _OUT_OF_RANGE * ~within[sensor]
        return total

    def _geometry(self, links: Links) -> tuple[Floats, Floats, Bools]:
        apart = links.place - links.origin
        angle = self.handedness * np.degrees(np.arctan2(apart[..., 1], apart[..., 0]) - links.heading)
        return angle, apart[..., 0] ** 2 + apart[..., 1] ** 2, self.sector.covers(apart, links.heading)


def _wrapped(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180
