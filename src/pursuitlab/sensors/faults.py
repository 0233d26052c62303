"""What a simulated world adds to a sensor model: errors that last, wild readings, and readings that never arrive."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.sensors.interface import Observers, Readings, SensorModel, View
from pursuitlab.sensors.signals import CorrelatedErrors

_WAVES = 64  # that are summed to make one random field


@dataclass(frozen=True)
class Faults:
    lasting: Callable[[Observers], CorrelatedErrors]
    outliers: float  # the chance that a signal is the one that a target in some random cell would give
    dropped: float  # the chance that a signal, or a camera's whole look, is lost


class _RandomField:
    """A sum of waves with unit variance, whose correlation at a distance d is exp(-d) on average."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._frequencies = rng.standard_normal((_WAVES, 4)) / np.abs(rng.standard_normal((_WAVES, 1)))
        self._phases = rng.uniform(0, 2 * np.pi, _WAVES)
        self.constant = rng.standard_normal()

    def at(self, places: Floats, origin: Floats) -> Floats:
        points = np.column_stack([places, np.broadcast_to(origin, places.shape)])
        angles = (points[:, None] * self._frequencies).sum(axis=2) + self._phases
        return np.cos(angles).sum(axis=1) * np.sqrt(2 / _WAVES)


class Spoiler:
    """One team's faults in one episode. A receiver's errors depend only on the seed, its name and the two places."""

    def __init__(self, faults: Faults, sensor: SensorModel, rng: np.random.Generator) -> None:
        self._faults, self._sensor = faults, sensor
        self._key = int(rng.integers(2**63))
        self._shared = _RandomField(rng)
        self._receivers: dict[str, tuple[_RandomField, np.random.Generator]] = {}

    def spoil(self, view: View, readings: Readings) -> Readings:
        lasting, graph = self._faults.lasting(view.observers), view.fields.graph
        signals, looks = readings.signals.copy(), list(readings.looks)
        shared = lasting.shared_drift * self._shared.at(view.places / lasting.shared_drift_length, np.zeros(2))
        for row, (name, origin) in enumerate(zip(view.observers.names, view.observers.positions)):
            field, rng = self._receiver(name)
            wild, lost = rng.random((2, view.size)) < [[self._faults.outliers], [self._faults.dropped]]
            if self._faults.outliers and readings.detections is None:
                elsewhere = graph.positions(rng.integers(graph.size, size=view.size))
                astray = View.of_targets(view.fields, view.observers.take(np.array([row])), elsewhere)
                signals[row] = np.where(wild, self._sensor.sense(astray, rng).signals[0], signals[row])
            drift = field.at(view.places / lasting.drift_length, origin / lasting.drift_length)
            signals[row] += lasting.offsets[row] * field.constant + lasting.drift[row] * drift + shared
            signals[row, lost] = np.nan
            looks[row] = None if lost[0] else looks[row]
        if self._sensor.refusal(signals):  # the sensor has a floor at zero
            signals = np.maximum(signals, 0)
        return replace(readings, signals=signals, detections=None if readings.detections is None else looks)

    def _receiver(self, name: str) -> tuple[_RandomField, np.random.Generator]:
        if name not in self._receivers:
            rng = np.random.default_rng([self._key, zlib.crc32(name.encode(errors="replace"))])
            self._receivers[name] = _RandomField(rng), rng
        return self._receivers[name]
