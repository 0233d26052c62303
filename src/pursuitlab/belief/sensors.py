"""Sensor models: how a signal is drawn, and how likely it is from each cell."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy import float32

from pursuitlab.arrays import Floats
from pursuitlab.elementary import log
from pursuitlab.fields.signal import Paths
from pursuitlab.jit import inline, kernel

NEAREST = 0.5  # distances are floored here, in cells: the models are singular at zero
_TILE = 512  # cells worked on together, so that they stay in the CPU's first cache
_PAPER, _RANGE, _RSSI = range(3)
_HALF_LOG_TAU = 0.9189385332046727


class Sensor(Protocol):
    """What the world and the filters need of a sensor."""

    def draw(self, paths: Paths, rng: np.random.Generator) -> Floats:
        """One signal for each path."""

    def log_likelihood(self, paths: Paths, signals: Floats) -> Floats:
        """(targets, cells) log-densities of (sensors, targets) signals heard over (sensors, cells) paths.

        The sensors are fused by adding, and a NaN signal is one that was not heard.
        """


@dataclass(frozen=True)
class PaperSensor:
    """The paper's f and h: normal with mean k1 / d_eff and deviation k2 * d_eff, truncated at zero."""

    k1: float = 10.0
    k2: float = 0.3
    obstacle_factor: float = 3.0

    def draw(self, paths: Paths, rng: np.random.Generator) -> Floats:
        distance = np.maximum(paths.effective(self.obstacle_factor), NEAREST)
        return _draw_truncated(self.k1 / distance, self.k2 * distance, rng)

    def log_likelihood(self, paths: Paths, signals: Floats) -> Floats:
        return _fuse(_PAPER, paths, signals, self.obstacle_factor - 1, self.k2, self.k1, 0)


@dataclass(frozen=True)
class RangeSensor:
    """A noisy range: normal with mean d_eff and deviation k2 * d_eff, truncated at zero."""

    k2: float = 0.3
    obstacle_factor: float = 3.0
    cell_size: float = 1.0  # in the unit of the readings

    def draw(self, paths: Paths, rng: np.random.Generator) -> Floats:
        distance = np.maximum(paths.effective(self.obstacle_factor), NEAREST)
        return self.cell_size * _draw_truncated(distance, self.k2 * distance, rng)

    def log_likelihood(self, paths: Paths, signals: Floats) -> Floats:
        in_cells = _fuse(_RANGE, paths, signals / self.cell_size, self.obstacle_factor - 1, self.k2, 0, 0)
        return in_cells - (np.log(self.cell_size) * (~np.isnan(signals)).sum(axis=0)[:, None]).astype(np.float32)


@dataclass(frozen=True)
class RssiSensor:
    """Received power in dBm: log-distance path loss, a loss for each metre of wall, and Gaussian shadowing."""

    reference_power: float = -40.0  # dBm at one metre
    path_loss_exponent: float = 2.2
    wall_loss: float = 10.0  # dB a metre
    shadowing: float = 4.0  # dB
    cell_size: float = 1.0  # metres

    def draw(self, paths: Paths, rng: np.random.Generator) -> Floats:
        metres = np.maximum(paths.length, NEAREST) * self.cell_size
        loss = 10 * self.path_loss_exponent * np.log10(metres) + self.wall_loss * paths.wall * self.cell_size
        return self.reference_power - loss + self.shadowing * rng.standard_normal(metres.shape)

    def log_likelihood(self, paths: Paths, signals: Floats) -> Floats:
        slope = 10 * self.path_loss_exponent / np.log(10)
        at_one_cell = self.reference_power - slope * np.log(self.cell_size)
        return _fuse(_RSSI, paths, signals, self.wall_loss * self.cell_size, self.shadowing, at_one_cell, slope)


def _draw_truncated(mean: Floats, deviation: Floats, rng: np.random.Generator) -> Floats:
    """By inverting the distribution: one uniform number a signal, so that paired episodes share their noise."""
    from scipy.special import ndtr, ndtri

    upper_tail = np.minimum(1 - rng.random(mean.shape), 1 - 1e-16) * ndtr(mean / deviation)
    return np.maximum(mean - deviation * ndtri(upper_tail), 0.0)


def _fuse(model: int, paths: Paths, signals: Floats, *constants: float) -> Floats:
    length, wall = (np.ascontiguousarray(part, np.float32) for part in paths)
    if length.ndim != 2 or wall.shape != length.shape or signals.ndim != 2 or len(signals) != len(length):
        raise ValueError("expected (sensors, cells) paths and (sensors, targets) signals")
    heard = np.ascontiguousarray(np.clip(signals, -1e30, 1e30), np.float32)
    return _log_likelihood(model, length, wall, heard, np.array(constants, np.float32))


@inline
def _normal_cdf(x: float32) -> float32:
    """For x >= 0, to about 1e-6 (Abramowitz and Stegun, 7.1.28)."""
    x = min(x, float32(8)) * float32(0.7071067811865476)
    tail = float32(0.0001520143) + x * (float32(0.0002765672) + x * float32(0.0000430638))
    root = float32(1) + x * (
        float32(0.0705230784) + x * (float32(0.0422820123) + x * (float32(0.0092705272) + x * tail))
    )
    root *= root
    root *= root
    root *= root
    return float32(1) - float32(0.5) / (root * root)


@kernel
def _log_likelihood(model: int, length: Floats, wall: Floats, signals: Floats, constants: Floats) -> Floats:
    """Each model is a normal: log p(s) = offset - (s * scale - centre)^2 / 2, with three numbers for each cell."""
    per_wall, noise, level, slope = constants[0], constants[1], constants[2], constants[3]
    sensors, cells = length.shape
    total = np.zeros((signals.shape[1], cells), np.float32)
    scale, centre, offset = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32), np.empty(_TILE, np.float32)
    for start in range(0, cells, _TILE):
        count = min(_TILE, cells - start)
        for sensor in range(sensors):
            straight, blocked = length[sensor, start:], wall[sensor, start:]
            if model == _RSSI:
                for k in range(count):
                    mean = level - slope * log(max(straight[k], float32(NEAREST))) - per_wall * blocked[k]
                    scale[k], centre[k] = float32(1) / noise, mean / noise
                    offset[k] = -log(noise) - float32(_HALF_LOG_TAU)
            else:
                for k in range(count):
                    inverse = float32(1) / max(straight[k] + per_wall * blocked[k], float32(NEAREST))
                    scale[k] = inverse * (float32(1) / noise)
                    centre[k] = level * inverse * scale[k] if model == _PAPER else float32(1) / noise
                for k in range(count):  # short loops, since the CPU cannot overlap the divisions of one long one
                    offset[k] = _normal_cdf(centre[k])
                for k in range(count):
                    offset[k] = scale[k] / offset[k]
                for k in range(count):
                    offset[k] = log(offset[k]) - float32(_HALF_LOG_TAU)
            for target in range(signals.shape[1]):
                signal, row = signals[sensor, target], total[target, start:]
                if not np.isnan(signal):
                    for k in range(count):
                        z = min(abs(signal * scale[k] - centre[k]), float32(1e16))
                        row[k] += offset[k] - float32(0.5) * z * z
    return total
