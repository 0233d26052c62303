"""How likely some signals are for particles, which lie between the centres of cells."""

from dataclasses import replace

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.fields.cache import Fields
from pursuitlab.sensors.error_shape import UNIT_HEAVY_TAILED
from pursuitlab.sensors.interface import Readings, View
from pursuitlab.sensors.signals import MeasuringModel
from pursuitlab.sensors.site import SiteSensor
from pursuitlab.tracking.particle.filter import Particles


class Likelihood:
    def __init__(self, sensor: MeasuringModel, fields: Fields) -> None:
        self._fields, self._sensor, self._site = fields, sensor, sensor if isinstance(sensor, SiteSensor) else None
        if self._site and self._site.shape:
            self._sensor = replace(self._site, noisy=False)  # the shape holds the noise

    def __call__(self, particles: Particles, readings: Readings, vagueness: Floats | None = None) -> Floats:
        """(observers, particles) logarithms, for readings of one target.

        The sensor's mean at a cell's centre is carried along its slope to where the particle was when the reading was
        taken. `vagueness` is, for each reading, the deviation in cells of the target from that place.
        """
        observers, graph, site = readings.observers, self._fields.graph, self._site
        cells = graph.cells_at(particles.places)
        held = np.bincount(cells) > 0
        distinct, where = np.flatnonzero(held), (np.cumsum(held) - 1)[cells]
        expected = self._sensor.expected_in(View(self._fields, observers, distinct))
        mean, scale, slope = (np.asarray(part, np.float32).take(where, axis=1) for part in expected)

        ages = np.zeros(len(observers)) if readings.ages is None else readings.ages
        ages = (ages + (site.delay if site else 0.0)).astype(np.float32)[:, None]
        origins, centres, places, velocities = (
            np.ascontiguousarray(part.T, np.float32)
            for part in (observers.positions, graph.positions(cells), particles.places, particles.velocities)
        )
        distances = _lengths(places[:, None] - ages * velocities[:, None] - origins[:, :, None])
        mean += slope * (distances - _lengths(centres[:, None] - origins[:, :, None]))
        errors = np.clip(readings.signals, -1e9, 1e9).astype(np.float32) - mean
        blur = scale**2 if vagueness is None else scale**2 + (vagueness.astype(np.float32)[:, None] * slope) ** 2

        if site and site.shape:
            unknown = [site.unsurveyed_spread(*each) for each in zip(observers.names, observers.positions)]
            return site.shape.log_density(errors, distances, blur + np.array(unknown, np.float32)[:, None] ** 2)
        lasting = self._sensor.lasting(observers)
        spread = np.sqrt(blur + (lasting.offsets**2 + lasting.drift**2 + lasting.shared_drift**2)[:, None] + 1e-12)
        return UNIT_HEAVY_TAILED.log_density(errors / spread, distances) - np.log(spread)


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(vectors[0] ** 2 + vectors[1] ** 2)
