"""The kernel that the paper's sensor, ranges and signal strengths share: each is a normal distribution."""

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy import float32

from pursuitlab.arrays import Floats
from pursuitlab.compute.elementary import log
from pursuitlab.compute.jit import inline, kernel
from pursuitlab.fields.signal import Paths

NEAREST = 0.5  # distances are floored here, in cells: the models are singular at zero
PAPER, RANGE, RSSI = range(3)
_TILE = 512  # cells worked on together, so that they stay in the CPU's first cache
_HALF_LOG_TAU = 0.9189385332046727


def draw_truncated(mean: Floats, deviation: Floats, rng: np.random.Generator) -> Floats:
    """By inverting the distribution: one uniform number a signal, so that paired episodes share their noise."""
    special = _special_functions()
    upper_tail = np.minimum(1.0 - rng.random(mean.shape), 1 - 1e-16) * special.ndtr(mean / deviation)
    return np.maximum(mean - deviation * special.ndtri(upper_tail), 0.0)


@cache
def _special_functions() -> Any:
    return import_module("scipy.special")  # slow to import, and only a simulation or a watchdog draws


def fuse(model: int, paths: Paths, signals: Floats, *constants: float) -> Floats:
    length, wall = np.ascontiguousarray(paths[0], float32), np.ascontiguousarray(paths[1], float32)
    if length.ndim != 2 or wall.shape != length.shape or signals.ndim != 2 or len(signals) != len(length):
        raise ValueError("expected (sensors, cells) paths and (sensors, targets) signals")
    return _log_likelihood(model, length, wall, np.array(signals, float, order="C"), np.array(constants, float32))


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
            if model == RSSI:
                for k in range(count):
                    mean = level - slope * log(max(straight[k], float32(NEAREST))) - per_wall * blocked[k]
                    scale[k], centre[k] = float32(1) / noise, mean / noise
                    offset[k] = -log(noise) - float32(_HALF_LOG_TAU)
            else:
                for k in range(count):
                    inverse = float32(1) / max(straight[k] + per_wall * blocked[k], float32(NEAREST))
                    scale[k] = inverse * (float32(1) / noise)
                    centre[k] = level * inverse * scale[k] if model == PAPER else float32(1) / noise
                for k in range(count):  # short loops, since the CPU cannot overlap the divisions of one long one
                    offset[k] = _normal_cdf(centre[k])
                for k in range(count):
                    offset[k] = scale[k] / offset[k]
                for k in range(count):
                    offset[k] = log(offset[k]) - float32(_HALF_LOG_TAU)
            for target in range(signals.shape[1]):
                if not np.isnan(signals[sensor, target]):
                    signal, row = float32(min(max(signals[sensor, target], -1e30), 1e30)), total[target, start:]
                    for k in range(count):
                        z = min(abs(signal * scale[k] - centre[k]), float32(1e16))
                        row[k] += offset[k] - float32(0.5) * z * z
    return total
