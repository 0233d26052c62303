"""Wrappers that check every answer of a user's sensor model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.errors import PluginError, brief
from pursuitlab.fields.sight import Sight
from pursuitlab.fields.signal import Paths
from pursuitlab.sensors.interface import Detections, Evidence, Links, Readings, SensorModel, Sighting, View
from pursuitlab.sensors.signals import SignalModel
from pursuitlab.teams.plugins import blame, checked_numbers

_IMPOSSIBLE = -1e30  # stands for a log-density of -inf, so that the filters stay finite


def validated_sensor(build: Callable[[], Any], label: str) -> SensorModel:
    with blame(label):
        model = build()
    return ValidatedModel(model, label) if isinstance(model, SensorModel) else ValidatedSensor(lambda: model, label)


def _signals(given: Any, shape: tuple[int, ...], label: str) -> Floats:
    signals = checked_numbers(given, shape, "signals", label)
    if np.isinf(signals).any():
        raise PluginError(f"{label} drew an infinite signal; use NaN for one that is not heard")
    return signals


def _log_densities(given: Any, shape: tuple[int, ...], label: str) -> Floats:
    density = checked_numbers(given, shape, "log-densities", label)
    if not (density < np.inf).all():
        raise PluginError(f"{label} gave a log-density of NaN or +inf")
    return np.clip(density, _IMPOSSIBLE, -_IMPOSSIBLE)


class ValidatedSensor(SignalModel):
    """Makes a `Sensor` of a user's model, which has `draw(paths, rng)` and `log_density(signal, paths)`."""

    def __init__(self, build: Callable[[], Any], label: str) -> None:
        self._label = label
        with blame(label):
            self._model = build()

    def draw(self, paths: Paths, rng: np.random.Generator) -> Floats:
        with blame(self._label):
            drawn = self._model.draw(paths, rng)
        return _signals(drawn, paths.length.shape, self._label)

    def log_likelihood(self, paths: Paths, signals: Floats) -> Floats:
        total = np.zeros((signals.shape[1], paths.length.shape[1]))
        for sensor, target in np.argwhere(~np.isnan(signals)):
            line = paths.at(sensor) if isinstance(paths, Links) else Paths(paths.length[sensor], paths.wall[sensor])
            with blame(self._label):
                given = self._model.log_density(signals[sensor, target], line)
            total[target] += _log_densities(given, total.shape[1:], self._label)
        return total.astype(np.float32)


class ValidatedModel(SensorModel):
    """For a user's own `SensorModel`, which may give detections."""

    def __init__(self, model: SensorModel, label: str) -> None:
        self._model, self._label = model, label
        with blame(label):
            self.labelled = bool(model.labelled)
            self._sight = Sight(*map(float, model.sight)) if model.sight else None

    @property
    def sight(self) -> Sight | None:
        return self._sight

    def sense(self, view: View, rng: np.random.Generator) -> Readings:
        with blame(self._label):
            given = self._model.sense(view, rng)
            signals = _signals(given.signals, (len(view.observers), view.size), self._label)
            if given.detections is None:
                return Readings(view.observers, signals)
            if not self.sight or len(given.detections) != len(signals):
                raise PluginError(
                    f"{self._label} gave detections, so it needs a `sight` and an entry for each observer"
                )
            return Readings(
                view.observers, signals, [self._look(look, view.size) if look else None for look in given.detections]
            )

    def evidence(self, view: View, readings: Readings, trust: Floats | None = None) -> Evidence:
        targets = readings.signals.shape[1]
        with blame(self._label):
            given = self._model.evidence(view, readings, trust)
            log_likelihood = _log_densities(given.log_likelihood, (targets, view.size), self._label)
            sightings = [self._sighting(sighting, targets, view.size) for sighting in given.sightings]
        return Evidence(log_likelihood.astype(np.float32), sorted(sightings, key=lambda sighting: sighting.observer))

    def _look(self, look: Detections, targets: int) -> Detections:
        labels = self._indices(look.labels, -1, targets, "labels")
        positions = checked_numbers(np.reshape(look.positions, (-1, 2)), (len(labels), 2), "detections", self._label)
        if not (np.abs(positions) < 1e6).all():
            raise PluginError(f"{self._label} gave a detection whose position is NaN or far off the map")
        return Detections(positions, labels)

    def _sighting(self, sighting: Sighting, targets: int, places: int) -> Sighting:
        cells = self._indices(sighting.cells, 0, places, "a sighting's cells")
        odds = checked_numbers(sighting.odds, cells.shape, "odds", self._label)
        if not ((odds >= 0) & (odds < 1e30)).all():
            raise PluginError(f"{self._label} gave odds that are negative, NaN or infinite")
        if not 0 <= sighting.weight <= 1:
            raise PluginError(f"{self._label} gave a sighting the weight {brief(sighting.weight)}, not one from 0 to 1")
        label = int(self._indices([sighting.label], -1, targets, "labels")[0])
        return Sighting(int(sighting.observer), cells, odds, label, float(sighting.weight))

    def _indices(self, given: Any, least: int, end: int, what: str) -> Ints:
        values = checked_numbers(given, (np.size(given),), what, self._label)
        if not ((values >= least) & (values < end) & (values == np.floor(values))).all():
            raise PluginError(f"{self._label} gave {brief(given)} as {what}; they run from {least} to {end - 1}")
        return values.astype(int)
