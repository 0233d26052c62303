"""Sensors that hear one number from each target, and what some of them can say of their own errors."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.fields.signal import Paths
from pursuitlab.sensors.interface import Ends, Evidence, Links, Observers, Readings, SensorModel, View

_WILD = 1e-4  # about the chance of a reading that has nothing to do with the target, where a tracker allows for those


class Sensor(Protocol):
    """The two methods that a model of signals is made of."""

    def draw(self, paths: Paths, rng: np.random.Generator) -> Floats:
        """One signal for each path."""

    def log_likelihood(self, paths: Paths, signals: Floats) -> Floats:
        """(targets, cells) log-densities of (sensors, targets) signals heard over (sensors, cells) paths.

        The sensors are fused by adding, and a NaN signal is one that was not heard.
        """


def wild_log_density(signals: Floats | float) -> Floats:
    """Wild readings are spread evenly over orders of magnitude, which suits any unit."""
    return np.log(_WILD / (1 + np.abs(signals)))


class SignalModel(SensorModel):
    """The sensor interface for a `Sensor`. The paths that it is given are `Links`."""

    plain = False  # whether `draw` and `log_likelihood` say everything, so that a caller need build no `View`

    def __init_subclass__(cls) -> None:
        cls.plain = all(
            getattr(cls, name) is getattr(SignalModel, name) for name in ("sight", "sense_both", "evidence")
        )

    def draw(self, paths: Paths, rng: np.random.Generator) -> Floats:
        raise NotImplementedError

    def log_likelihood(self, paths: Paths, signals: Floats) -> Floats:
        raise NotImplementedError

    def sense(self, view: View, rng: np.random.Generator) -> Readings:
        return Readings(view.observers, self.draw(view.links, rng))

    def sense_both(self, there: View, back: View, rng: np.random.Generator) -> tuple[Readings, Readings]:
        heard, overheard = self.draw_both(there.links, lambda: (there, back), rng)
        return Readings(there.observers, heard), Readings(back.observers, overheard)

    def draw_both(
        self, paths: Paths, views: Callable[[], tuple[View, View]], rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """One draw of shape (2, pursuers, evaders), over the same lines in both directions."""

        def ends() -> Ends:
            there, back = views()
            return Ends(*(np.stack([out, home.swapaxes(0, 1)]) for out, home in zip(there.ends(), back.ends())))

        length, wall = paths
        heard = self.draw(Links.of((np.array([length] * 2), np.array([wall] * 2)), ends), rng)
        return heard[0].copy(), heard[1].T.copy()

    def evidence(self, view: View, readings: Readings, trust: Floats | None = None) -> Evidence:
        if trust is None:
            return Evidence(self.log_likelihood(view.links, readings.signals))
        total = np.zeros((readings.signals.shape[1], view.size), np.float32)
        for row in np.flatnonzero(trust.any(axis=1)):
            signals = readings.signals[row]
            each = self.log_likelihood(view.links.at(slice(row, row + 1)), signals[None])
            floor = wild_log_density(np.nan_to_num(signals)).astype(np.float32)
            total += np.maximum(each, floor[:, None], out=each) * trust[row, :, None].astype(np.float32)
        return Evidence(total)


class Expected(NamedTuple):
    """A signal's law over each link, apart from the errors that last."""

    mean: Floats
    scale: Floats  # of the noise that is fresh in each reading
    slope: Floats  # of the mean, for each cell of distance


class CorrelatedErrors(NamedTuple):
    """The deviations of errors that many readings share, and the distances in cells over which they change."""

    offsets: Floats  # (observers,): never change
    drift: Floats  # (observers,)
    drift_length: float
    shared_drift: float  # the same at every receiver
    shared_drift_length: float


class MeasuringModel(SignalModel):
    """A signal that is a known mean plus errors, so that a tracker can learn the errors that last."""

    tails: float | None = None  # Student's degrees of freedom, or None for normal noise
    measured = False  # whether `lasting` is what the sensor is known to do, rather than a cautious allowance

    def expected(self, paths: Paths) -> Expected:
        raise NotImplementedError

    def expected_in(self, view: View) -> Expected:
        """The same for a view's cells. A model may remember it for receivers that stay put."""
        return self.expected(view.links)

    def lasting(self, observers: Observers) -> CorrelatedErrors:
        raise NotImplementedError


def cautious(observers: Observers, size: float) -> CorrelatedErrors:
    """What to allow for in receivers that nobody has measured, given the size of a typical error."""
    return CorrelatedErrors(np.full(len(observers), size), np.full(len(observers), size / 2), 8.0, 0.0, 8.0)


def refuse_negative(signals: Floats, model: str) -> str | None:
    if (signals < 0).any():
        return f'the {model} sensor gives none below zero; for dBm, set sensor.model = "rssi"'
    return None


class _Adapted(SignalModel):
    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor

    def draw(self, paths: Paths, rng: np.random.Generator) -> Floats:
        return self._sensor.draw(paths, rng)

    def log_likelihood(self, paths: Paths, signals: Floats) -> Floats:
        return self._sensor.log_likelihood(paths, signals)


def as_model(sensor: Sensor | SensorModel) -> SensorModel:
    return sensor if isinstance(sensor, SensorModel) else _Adapted(sensor)
