"""Learning the errors that many readings share, alongside a track.

A receiver's offset, or the shadow of a cupboard, spoils reading after reading in the same way, so those readings are
not independent evidence. Given a target's path, such errors are jointly normal, and a Kalman filter follows them. Here
each cell of a track carries the errors' mean, given that the target is in that cell, and all cells share one
covariance. The errors are: where in its cell the target is (x, y), the drift that all receivers share, and then an
offset and a drift for each receiver.

The means are kept by cell and not by velocity, so what a changing signal says of the velocity is lost on whatever is
followed, and the track lags. So only part of each receiver's drift is followed, and the rest counts as more noise.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy import float32
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.elementary import log
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.graph import MOVES
from pursuitlab.sensors.interface import Readings, View
from pursuitlab.sensors.signals import CorrelatedErrors, Expected, wild_log_density
from pursuitlab.sensors.site import standard_log_density
from pursuitlab.tracking.adaptive.filter import Flow, posterior
from pursuitlab.tracking.belief import pick

MOST_RECEIVERS = 48  # whose errors are followed at once; the one heard longest ago makes way
USUAL_TAILS = 12.0  # for a model with normal noise, which no real receiver has
_COMMON = 3  # errors that come before the receivers' own
_WITHIN_CELL = 1 / 12
_WITHIN_CELL_LENGTH = 0.5
_CREEP = 0.02  # cells a step that the errors change by even when nobody moves
_MERGE_DRAWS = 128
_FOLLOWED = 0.3  # of a receiver's own drift, as a variance
_MOST_ALIKE = 3.5  # readings that the rest of it makes count as one
_STRIDES = np.hypot(*MOVES.T)


@dataclass(frozen=True, eq=False)
class LearntErrors:
    means: Floats  # (track's cells, errors) float32
    covariance: Floats  # (errors, errors)
    receivers: dict[str, Floats] = field(default_factory=dict)  # where each was last heard, in the errors' order
    spreads: Floats = field(default_factory=lambda: np.zeros(_COMMON))  # of each error, with nothing known
    heard: dict[str, tuple[int, float]] = field(default_factory=dict)  # the update and `odometer` when each last was
    odometer: float = 0.0  # the target's, in cells
    blur: dict[str, float] = field(default_factory=dict)  # the variance that stands for the drift that is not followed
    travelled: float = 0.0  # by the target since the last reading, in cells
    pace: float = 1.0  # in its last step

    @classmethod
    def unknown(cls, cells: int) -> "LearntErrors":
        return cls(np.zeros((cells, _COMMON), np.float32), np.zeros((_COMMON, _COMMON)))

    def forgotten(self, cells: int) -> "LearntErrors":
        """The same receivers, for a target that could be anywhere."""
        means = np.zeros((cells, len(self.spreads)), np.float32)
        return replace(self, means=means, covariance=np.diag(self.spreads**2))

    def carried(self, flow: Flow, mass: Floats) -> "LearntErrors":
        """After a step. Where paths with different errors merge, their disagreement joins the covariance."""
        means = _carry(self.means, flow.mass, flow.rows, mass)
        draws = pick(flow.mass.ravel().astype(float), (np.arange(_MERGE_DRAWS) + 0.5) / _MERGE_DRAWS)
        apart = (self.means[draws // 9] - means[flow.rows.ravel()[draws]]).astype(float)
        covariance = self.covariance + np.einsum("ki,kj->ij", apart, apart) / _MERGE_DRAWS
        pace = max(_CREEP, float((flow.mass.sum(axis=0) * _STRIDES).sum()))
        return replace(self, means=means, covariance=covariance, travelled=self.travelled + pace, pace=pace)

    def ready_for(self, view: View, lasting: CorrelatedErrors) -> "LearntErrors":
        """With room for the view's receivers, and with what movement has changed since the last reading let go."""
        now, odometer = 1 + max(self.heard.values(), default=(0,))[0], self.odometer + self.travelled
        heard = self.heard | dict.fromkeys(view.observers.names, (now, odometer))
        staying = set(sorted(heard, key=heard.__getitem__)[-max(MOST_RECEIVERS, len(set(view.observers.names))) :])
        old = [(index, name) for index, name in enumerate(self.receivers) if name in staying]
        places = {name: self.receivers[name] for _, name in old} | dict(
            zip(view.observers.names, view.observers.positions)
        )
        kept = [*range(_COMMON), *(_COMMON + 2 * index + part for index, _ in old for part in (0, 1))]
        size, slot = _COMMON + 2 * len(places), {name: _COMMON + 2 * index for index, name in enumerate(places)}
        spreads, memory = np.zeros(size), np.zeros(size)
        spreads[: len(kept)] = self.spreads[kept]
        spreads[:_COMMON] = math.sqrt(_WITHIN_CELL), math.sqrt(_WITHIN_CELL), lasting.shared_drift
        for name, offset, drift in zip(view.observers.names, lasting.offsets, lasting.drift):
            spreads[slot[name] : slot[name] + 2] = offset, drift * math.sqrt(_FOLLOWED)
        if self.receivers:
            lengths = np.array([_WITHIN_CELL_LENGTH, _WITHIN_CELL_LENGTH, lasting.shared_drift_length])
            memory[:_COMMON] = np.exp(-self.travelled / lengths)
        for _, name in old:
            moved = self.travelled + math.dist(self.receivers[name], places[name])
            same_kind = spreads[slot[name]] == self.spreads[kept[slot[name]]]  # a station that is moved starts again
            memory[slot[name] : slot[name] + 2] = same_kind, math.exp(-moved / lasting.drift_length)
        means, covariance = np.zeros((len(self.means), size), np.float32), np.zeros((size, size))
        means[:, : len(kept)] = self.means if len(kept) == self.means.shape[1] else self.means[:, kept]
        means *= memory.astype(np.float32)
        covariance[: len(kept), : len(kept)] = self.covariance[np.ix_(kept, kept)]
        covariance = covariance * np.outer(memory, memory) + np.diag(spreads**2 * (1 - memory**2))
        heard, blur = {name: heard[name] for name in places}, self._blur(view, lasting)
        return LearntErrors(means, covariance, places, spreads, heard, odometer, blur, 0.0, self.pace)

    def _blur(self, view: View, lasting: CorrelatedErrors) -> dict[str, float]:
        """The fresh noise that would spoil a long average as much as the drift that is not followed does."""
        blur = {}
        for name, drift, position in zip(view.observers.names, lasting.drift, view.observers.positions):
            moved = math.inf
            if name in self.heard:
                moved = self.odometer + self.travelled - self.heard[name][1] + math.dist(self.receivers[name], position)
            alike = 1 / math.tanh(max(moved, self.pace) / lasting.drift_length / 2)
            blur[name] = (1 - _FOLLOWED) * drift**2 * min(alike, _MOST_ALIKE)
        return blur

    def absorb(
        self, mass: Floats, view: View, expected: Expected, readings: Readings, trust: Floats, tails: float | None
    ) -> tuple["LearntErrors", Floats]:
        """Take in one signal from each of the view's observers. Gives their joint log-likelihood at each place too."""
        means, covariance, total = self.means.copy(), self.covariance.copy(), np.zeros(len(mass))
        slots = {name: _COMMON + 2 * index for index, name in enumerate(self.receivers)}
        tails = tails or USUAL_TAILS
        peak = float(standard_log_density(np.zeros(()), tails))
        signals, ages = readings.signals[:, 0], readings.ages
        for row, name in enumerate(view.observers.names):
            if row and ages is not None:  # the target moves on between two readings of one update
                covariance[(0, 1), (0, 1)] += (self.pace * (ages[row] - ages[row - 1])) ** 2
            (dx, dy), spread = _gradient(view.places, view.observers.positions[row], _floats(expected.slope[row]), mass)
            errors, loads = np.array([0, 1, 2, slots[name], slots[name] + 1]), np.array([dx, dy, 1, 1, 1])
            shared = (covariance[:, errors] * loads).sum(axis=1)
            noise = (
                (expected.scale[row] ** 2 + self.blur[name]) / trust[row]
                + _WITHIN_CELL * spread
                + (shared[errors] * loads).sum()
            )
            law = (signals[row], tails, peak, float(wild_log_density(signals[row])))
            each, gains = _absorb(means, errors, loads, shared, _floats(expected.mean[row]), _floats(noise), law)
            total += each
            mass = posterior(mass, each)[0]
            covariance -= np.outer(shared, shared) * (mass * gains).sum()
        return replace(self, means=means, covariance=covariance), total


def _floats(values: Floats) -> Floats:
    return np.ascontiguousarray(values, float)


@kernel
def _carry(means: Floats, flow: Floats, rows: Ints, mass: Floats) -> Floats:
    carried = np.zeros((len(mass), means.shape[1]), np.float32)
    for index in range(len(means)):
        for move in range(9):
            if flow[index, move] > 0:
                row = at(rows[index, move])
                share = float32(flow[index, move] / mass[row])
                for error in range(means.shape[1]):
                    carried[row, error] += share * means[index, error]
    return carried


@kernel
def _gradient(places: Floats, origin: Floats, slope: Floats, mass: Floats) -> tuple[tuple[float, float], Floats]:
    """The mean gradient of the expected signal, and each place's squared distance from it."""
    along, mean_x, mean_y = np.empty((len(mass), 2)), 0.0, 0.0
    for index in range(len(mass)):
        dx, dy = places[index, 0] - origin[0], places[index, 1] - origin[1]
        scale = slope[index] / max(np.sqrt(dx * dx + dy * dy), 1e-9)
        along[index, 0], along[index, 1] = scale * dx, scale * dy
        mean_x, mean_y = mean_x + mass[index] * scale * dx, mean_y + mass[index] * scale * dy
    spread = np.empty(len(mass))
    for index in range(len(mass)):
        spread[index] = (along[index, 0] - mean_x) ** 2 + (along[index, 1] - mean_y) ** 2
    return (mean_x, mean_y), spread


@kernel
def _absorb(
    means: Floats,
    errors: Ints,
    loads: Floats,
    shared: Floats,
    expected: Floats,
    variance: Floats,
    law: tuple[float, float, float, float],
) -> tuple[Floats, Floats]:
    """A Kalman update of each cell's means, which a reading far out in the tails hardly moves."""
    signal, tails, peak, floor = law
    log_likelihood, gains = np.empty(len(means)), np.zeros(len(means))
    for index in range(len(means)):
        surprise = signal - expected[index]
        for k in range(len(errors)):
            surprise -= loads[k] * means[index, errors[k]]
        square = min(surprise * surprise / variance[index], 1e30)
        density = peak - 0.5 * log(float32(variance[index])) - (tails + 1) / 2 * log(float32(1 + square / tails))
        log_likelihood[index] = density if density > floor else floor
        if density > floor:
            gains[index] = min(1.0, (tails + 1) / (tails + square)) / variance[index]
            for error in range(len(shared)):
                means[index, error] += float32(gains[index] * surprise * shared[error])
    return log_likelihood, gains
