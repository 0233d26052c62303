"""The paper's sensor."""

from dataclasses import dataclass

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.fields.signal import Paths
from pursuitlab.sensors import normal
from pursuitlab.sensors.signals import SignalModel, refuse_negative


@dataclass(frozen=True)
class PaperSensor(SignalModel):
    """The paper's f and h: normal with mean k1 / d_eff and deviation k2 * d_eff, truncated at zero."""

    k1: float = 10.0
    k2: float = 0.3
    obstacle_factor: float = 3.0

    def draw(self, paths: Paths, rng: np.random.Generator) -> Floats:
        distance = np.maximum(paths.effective(self.obstacle_factor), normal.NEAREST)
        return normal.draw_truncated(self.k1 / distance, self.k2 * distance, rng)

    def log_likelihood(self, paths: Paths, signals: Floats) -> Floats:
        return normal.fuse(normal.PAPER, paths, signals, self.obstacle_factor - 1, self.k2, self.k1, 0)

    def refusal(self, signals: Floats) -> str | None:
        return refuse_negative(signals, "paper")
