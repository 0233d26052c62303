"""A radio or a range finder as it behaves on one site: the model that `calibrate` fits."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.fields.signal import Paths
from pursuitlab.maps.frame import Frame
from pursuitlab.sensors.error_shape import ErrorShape
from pursuitlab.sensors.interface import Links, Observers, View
from pursuitlab.sensors.radio_map import RadioMaps
from pursuitlab.sensors.signals import CorrelatedErrors, Expected, MeasuringModel

SURVEYED_SHARE = 0.5  # of the spread of offsets: what is left of it in a receiver whose offset was measured
_MOST_REMEMBERED = 10_000_000  # cells times fixed receivers


class Surveyed(NamedTuple):
    position: Floats  # in cells
    offset: float
    height: float | None = None  # above the targets, in cells, where it differs from the other receivers'


class Errors(NamedTuple):
    """`CorrelatedErrors` for a receiver that was not surveyed."""

    offsets: float = 0.0
    drift: float = 0.0
    drift_length: float = 8.0
    shared_drift: float = 0.0
    shared_drift_length: float = 8.0

    def of(self, observers: Observers) -> CorrelatedErrors:
        count = len(observers)
        return CorrelatedErrors(np.full(count, self.offsets), np.full(count, self.drift), *self[2:])


@dataclass(frozen=True, eq=False)
class SiteSensor(MeasuringModel):
    """signal = scale * the law's mean + bias + the receiver's offset and radio map + lasting errors + noise.

    A receiver has its own offset and map only within `tolerance` cells of where it was surveyed. `draw` leaves out the
    lasting errors, which `faults.py` adds for a whole episode, and `log_likelihood` counts them as noise.
    """

    law: MeasuringModel
    errors: Errors = field(default_factory=Errors)
    tails: float | None = None
    height: float = 0.0  # between receivers and targets, in cells
    scale: float = 1.0
    bias: float = 0.0
    noise: float = 0.0  # beside the law's own
    surveyed: Mapping[str, Surveyed] = field(default_factory=dict)
    tolerance: float = 1.0
    maps: RadioMaps | None = None
    frame: Frame | None = None  # of the maps
    moving_offsets: Mapping[str, float] = field(default_factory=dict)  # by name, in lower case
    shape: ErrorShape | None = None  # of all the errors together
    memory: float = 0.0  # steps within which one receiver's readings repeat their error
    delay: float = 0.0  # steps
    no_reading: Sequence[float] = ()  # values that stand for none
    noisy: bool = True  # if not, an expected scale is only the radio map's doubt
    measured = True
    _last_at: dict[str, bytes] = field(default_factory=dict, init=False, repr=False)
    _tables: dict[tuple[object, str, bytes], Floats] = field(default_factory=dict, init=False, repr=False)

    def expected(self, paths: Paths) -> Expected:
        flat = paths.length
        if isinstance(paths, Links):
            apart = paths.place - paths.origin
            flat = np.sqrt(apart[..., 0] ** 2 + apart[..., 1] ** 2)
        surveyed = list(self._surveyed_lines(paths))
        slant = np.sqrt(flat**2 + self.height**2)
        for line, name, _ in surveyed:
            if (height := self.surveyed[name].height) is not None:
                slant[line] = np.sqrt(flat[line] ** 2 + height**2)
        law = self.law.expected(Paths(slant, paths.wall))
        mean, variance = self.scale * law.mean + self.bias, law.scale**2 + self.noise**2
        if not self.noisy:
            variance[:] = 0
        if self.moving_offsets and isinstance(paths, Links) and paths.length.size:
            names = paths.receiver[:, :1] if paths.length.ndim == 2 else paths.receiver  # a row has one receiver
            mean += np.reshape([self.moving_offsets.get(name.casefold(), 0.0) for name in names.flat], names.shape)
        for line, name, places in surveyed:
            mean[line] += self.surveyed[name].offset
            if self.maps and self.frame and name in self.maps.names:
                correction, doubt = self.maps.at(name, self.frame.to_world(places))
                mean[line] += correction
                variance[line] += doubt**2
        return Expected(mean, np.sqrt(variance), self.scale * law.slope * flat / np.maximum(slant, 1e-9))

    def expected_in(self, view: View) -> Expected:
        observers, parts = view.observers, np.empty((3, len(view.observers), view.size), np.float32)
        tables = [self._table(view, row) if observers.mounted[row] else None for row in range(len(observers))]
        for row, table in enumerate(tables):
            if table is not None:
                parts[:, row] = table if view.cells is None else table.take(view.cells, axis=1)
        if len(rest := np.flatnonzero([table is None for table in tables])):
            parts[:, rest] = self.expected(View(view.fields, observers.take(rest), view.cells).links)
        return Expected(*parts)

    def lasting(self, observers: Observers) -> CorrelatedErrors:
        lasting = self.errors.of(observers)
        for row, (name, position) in enumerate(zip(observers.names, observers.positions)):
            lasting.offsets[row], lasting.drift[row] = self._spreads(self._in_place(name, position), name)
        return lasting

    def unsurveyed_spread(self, name: str, position: Floats) -> float:
        """The deviation of what a survey would have found of this receiver; zero for one that was surveyed."""
        if self._in_place(name, position) or name.casefold() in self.moving_offsets:
            return 0.0
        return math.hypot(self.errors.offsets, self.maps.spread if self.maps else 0.0)

    def draw(self, paths: Paths, rng: np.random.Generator) -> Floats:
        from scipy.special import ndtri, stdtrit

        mean, scale, _ = self.expected(paths)
        quantiles = np.clip(rng.random(mean.shape), 1e-12, None)
        return mean + scale * (ndtri(quantiles) if self.tails is None else stdtrit(self.tails, quantiles))

    def log_likelihood(self, paths: Paths, signals: Floats) -> Floats:
        mean, scale, _ = self.expected(paths)
        lasting = np.full(len(mean), math.hypot(*self._spreads(False, ""), self.errors.shared_drift))
        for line, name, _ in self._surveyed_lines(paths):
            lasting[line] = math.hypot(*self._spreads(True, name), self.errors.shared_drift)
        scale = np.hypot(scale, lasting[:, None])
        total = np.zeros((signals.shape[1], mean.shape[1]), np.float32)
        for sensor, target in np.argwhere(~np.isnan(signals)):
            z = np.clip((signals[sensor, target] - mean[sensor]) / scale[sensor], -1e9, 1e9)
            total[target] += standard_log_density(z, self.tails) - np.log(scale[sensor])
        return total

    def screen(self, signals: Floats) -> tuple[Floats, str | None]:
        return self.law.screen(
            np.where(np.isin(signals, self.no_reading), np.nan, signals) if self.no_reading else signals
        )

    def _table(self, view: View, row: int) -> Floats | None:
        """`Expected` at every cell, for a receiver that has been at one place twice running."""
        name, place = view.observers.names[row], view.observers.positions[row].tobytes()
        key, stayed = (view.fields, name, place), self._last_at.get(name) == place
        self._last_at[name] = place
        room = len(self._tables) < min(2 * len(self._last_at), _MOST_REMEMBERED // view.fields.graph.size)
        if stayed and room and key not in self._tables:
            whole = View(view.fields, view.observers.take(np.array([row])))
            self._tables[key] = np.array(self.expected(whole.links), np.float32)[:, 0]
        return self._tables.get(key)

    def _in_place(self, name: str, position: Floats) -> bool:
        return name in self.surveyed and math.dist(position, self.surveyed[name].position) <= self.tolerance

    def _spreads(self, in_place: bool, name: str) -> tuple[float, float]:
        """Of a receiver's offset and of its drift."""
        unmapped = self.maps.spread if self.maps and not (in_place and name in self.maps.names) else 0.0
        return self.errors.offsets * (SURVEYED_SHARE if in_place else 1), math.hypot(self.errors.drift, unmapped)

    def _surveyed_lines(self, paths: Paths) -> Iterator[tuple[int | slice, str, Floats]]:
        """Each surveyed receiver's part of the links, with its places. Only stations are surveyed, one to a row."""
        if not (self.surveyed and isinstance(paths, Links) and paths.length.size) or paths.length.ndim > 2:
            return
        for line in range(len(paths.length)) if paths.length.ndim == 2 else [slice(None)]:
            name = str(paths.receiver[line][0])
            if self._in_place(name, paths.origin[line][0]):
                yield line, name, paths.place[line]


def standard_log_density(z: Floats, tails: float | None) -> Floats:
    """Of Student's distribution with unit scale, or for None the normal one."""
    if tails is None:
        return -0.5 * z * z - 0.5 * math.log(2 * math.pi)
    constant = math.lgamma((tails + 1) / 2) - math.lgamma(tails / 2) - 0.5 * math.log(tails * math.pi)
    return constant - (tails + 1) / 2 * np.log1p(z * z / tails)
