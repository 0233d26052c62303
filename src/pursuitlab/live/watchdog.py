"""Noticing when real readings do not fit the sensor model, by comparing them with readings drawn from the beliefs."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.sight import Sight
from pursuitlab.sensors.interface import Observers, Readings, View
from pursuitlab.sensors.signals import MeasuringModel, as_model
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game, Observation

_DRAWS = 96
_WINDOW = 80  # sets of readings
_ENOUGH = 12
_TOO_MANY = 0.3  # of the readings lie outside the range of those drawn; where the model fits, about 0.04 do
_RESTART_WINDOW = 100  # updates
_TOO_MANY_RESTARTS = 5  # updates
_SETTLED = 6  # updates in a row that must fit before a track counts as good
_WILD = 2.4  # half-widths of all the drawn readings from their middle: about six deviations of a normal
_ASTRAY = 0.5  # the variance, in cells, of how far the target has gone since the belief
_CURE = "fit the model to a survey of this site with `pursuitlab calibrate`"


class Watchdog:
    """Call `inspect` with each set of readings before the tracker has them, and `note_restarts` after."""

    def __init__(self, game: Game) -> None:
        self._fields, self._sensor = game.fields, as_model(game.sensor)
        self._rng = np.random.default_rng(0)
        self._outside: deque[float] = deque(maxlen=_WINDOW)
        self._restarts: deque[bool] = deque(maxlen=_RESTART_WINDOW)
        self._settled: dict[int, int] = {}
        self.dropped = 0
        """How many wild readings the last call took out."""

    def inspect(self, readings: Readings, beliefs: Mapping[int, Belief], elapsed: float) -> Readings:
        """The readings, less any lone one that no place near a good track could have given."""
        signals, self.dropped = readings.signals.copy(), 0
        present = ~np.isnan(signals)
        targets = [target for target in np.flatnonzero(present.any(axis=0)).tolist() if target in beliefs]
        if not targets:
            return readings
        listeners = np.flatnonzero(present[:, targets].any(axis=1))
        cells = np.concatenate([self._places(beliefs[target], elapsed) for target in targets])
        drawn = np.array(self._draw(readings.observers.take(listeners), cells), float, order="C")
        drawn = drawn.reshape(len(listeners), len(targets), 2 * _DRAWS)
        verdicts = _judge(np.array(signals[listeners][:, targets], float, order="C"), drawn)
        for target, (compared, outside, wild, culprit) in zip(targets, verdicts.tolist()):
            if compared:
                self._outside.append(outside / compared)
            if wild == 1 and self._settled.get(target, 0) >= _SETTLED and not self._misfit():
                signals[listeners[culprit], target], self.dropped = np.nan, self.dropped + 1
            self._settled[target] = 0 if wild else self._settled.get(target, 0) + 1
        return replace(readings, signals=signals)

    def note_restarts(self, restarted: bool) -> None:
        self._restarts.append(restarted)

    def warnings(self) -> list[str]:
        """What is wrong at present."""
        found = []
        if self._misfit():
            found.append(f"the readings do not fit the sensor model, so the estimates may be far off; {_CURE}")
        if sum(self._restarts) >= _TOO_MANY_RESTARTS:
            found.append(f"the beliefs keep restarting, as the readings contradict them; {_CURE}")
        return found

    def _misfit(self) -> bool:
        return len(self._outside) >= _ENOUGH and sum(self._outside) > _TOO_MANY * len(self._outside)

    def _places(self, belief: Belief, elapsed: float) -> Ints:
        """2 * _DRAWS cells: from the belief, and then from its fringes and a few steps beyond them."""
        quantiles = (np.arange(_DRAWS) + self._rng.random()) / _DRAWS
        fringe = Belief(belief.cells, np.sqrt(np.sqrt(belief.mass))).at_quantiles(quantiles)
        _walk(fringe, self._rng.integers(9, size=_DRAWS), 2 + int(min(elapsed, 30)), self._fields.graph.neighbours)
        return np.concatenate([belief.at_quantiles(quantiles), fringe])

    def _draw(self, observers: Observers, cells: Ints) -> Floats:
        """(observers, cells) readings."""
        graph, sensor = self._fields.graph, self._sensor
        if not (isinstance(sensor, MeasuringModel) and sensor.measured):
            places = (
                graph.positions(cells) if observers.mounted.any() else None
            )  # the tracker needs agents' whole fields
            return sensor.sense(View(self._fields, observers, cells, places), self._rng).signals
        (mean, scale, slope), lasting = (
            sensor.expected_in(View(self._fields, observers, cells)),
            sensor.lasting(observers),
        )
        errors = (lasting.offsets**2 + lasting.drift**2 + lasting.shared_drift**2)[:, None] + _ASTRAY * slope**2
        noise = self._rng.standard_t(sensor.tails or 1e3, mean.shape)
        return mean + scale * noise + np.sqrt(errors) * self._rng.standard_normal(mean.shape)


def unseen_warning(game: Game, observation: Observation) -> str | None:
    """For a detection well outside its camera's sector, which the trackers take for a false alarm."""
    if (sensor := as_model(game.sensor)).sight is None:
        return None
    readings = observation.readings()
    observers = readings.observers
    for name, position, heading, look in zip(observers.names, observers.positions, observers.headings, readings.looks):
        sight = sensor.sight_of(name) or sensor.sight
        generous = Sight(1.2 * sight.reach + 3, sight.angle + 0.7)
        apart = np.empty((0, 2)) if look is None else look.positions - position
        if (~generous.covers(apart, heading) & (np.hypot(*apart.T) > 3)).any():
            return (
                f"{name} saw something outside its reach or field of view, which was ignored; detections are in the "
                "map's frame, and headings in radians"
            )
    return None


@kernel
def _walk(cells: Ints, moves: Ints, steps: int, neighbours: Ints) -> None:
    for index in range(len(cells)):
        for _ in range(steps):
            if neighbours[cells[index], moves[index]] >= 0:
                cells[index] = neighbours[cells[index], moves[index]]


@kernel
def _judge(heard: Floats, drawn: Floats) -> Ints:
    """Compare (listeners, targets) readings with (listeners, targets, draws); NaN is for what was not heard.

    For each target: how many readings had enough draws to compare with, how many of those lay outside the first and
    last percentile of the belief's own draws, how many were wild, and the last listener with a wild one.
    """
    verdicts = np.zeros((heard.shape[1], 4), np.int64)
    for listener in range(heard.shape[0]):
        for target in range(heard.shape[1]):
            reading, least, most, count, below, above = heard[listener, target], np.inf, -np.inf, 0, 0, 0
            if np.isnan(reading):
                continue
            for index, draw in enumerate(drawn[listener, target]):
                if not np.isnan(draw):
                    least, most, count = min(least, draw), max(most, draw), count + 1
                    below, above = below + (draw <= reading), above + (draw >= reading)
                if index == _DRAWS - 1 and count >= _DRAWS // 4:
                    verdicts[target, 0] += 1
                    verdicts[target, 1] += min(below, above) <= np.rint(0.01 * (count - 1))
            if count >= _DRAWS // 4 and most > least and abs(2 * reading - least - most) > _WILD * (most - least):
                verdicts[target, 2] += 1
                verdicts[target, 3] = listener
    return verdicts
