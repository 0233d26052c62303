"""Noticing when real readings do not fit the sensor model, by comparing them with readings drawn from the beliefs."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.belief.distribution import Belief, pick
from pursuitlab.belief.sensors.seam import Observers, Readings, View
from pursuitlab.belief.sensors.signals import MeasuringModel, as_model
from pursuitlab.fields.sight import Sight
from pursuitlab.teams.protocol import Game, Observation

_DRAWS = 96
_WINDOW, _ENOUGH = 80, 12  # sets of readings
_TOO_MANY = 0.3  # of the readings lie outside the range of those drawn; where the model fits, about 0.04 do
_RESTART_WINDOW, _TOO_MANY_RESTARTS = 100, 5  # updates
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
        targets = [target for target in beliefs if not np.isnan(signals[:, target]).all()]
        if not targets:
            return readings
        listeners = np.flatnonzero(~np.isnan(signals[:, targets]).all(axis=1))
        cells = np.concatenate([self._places(beliefs[target], elapsed) for target in targets])
        for target, every in zip(
            targets, np.hsplit(self._draw(readings.observers.take(listeners), cells), len(targets))
        ):
            own = ~np.isnan(signals[listeners, target])
            rows, drawn = listeners[own], every[own]
            heard = signals[rows, target]
            low, high = _quantiles(drawn[:, :_DRAWS], 0.01), _quantiles(drawn[:, :_DRAWS], 0.99)
            outside = (heard < low) | (heard > high)
            if not np.isnan(low).all():
                self._outside.append(float(outside[~np.isnan(low)].mean()))
            wild = _wild(heard, drawn)
            if wild.sum() == 1 and self._settled.get(target, 0) >= _SETTLED and not self._misfit():
                signals[rows[wild], target], self.dropped = np.nan, self.dropped + 1
            self._settled[target] = 0 if wild.any() else self._settled.get(target, 0) + 1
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
        graph, quantiles = self._fields.graph, (np.arange(_DRAWS) + self._rng.random()) / _DRAWS
        likely, fringe = (
            belief.cells[pick(weights, quantiles)] for weights in (belief.mass, np.sqrt(np.sqrt(belief.mass)))
        )
        moves = self._rng.integers(9, size=_DRAWS)
        for _ in range(2 + int(min(elapsed, 30))):
            onward = graph.neighbours[fringe, moves]
            fringe = np.where(onward >= 0, onward, fringe)
        return np.concatenate([likely, fringe])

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
    sight, readings = as_model(game.sensor).sight, observation.readings()
    if sight is None:
        return None
    generous, observers = Sight(1.2 * sight.reach + 3, sight.angle + 0.7), readings.observers
    for name, position, heading, look in zip(observers.names, observers.positions, observers.headings, readings.looks):
        apart = np.empty((0, 2)) if look is None else look.positions - position
        if (~generous.covers(apart, heading) & (np.hypot(*apart.T) > 3)).any():
            return (
                f"{name} saw something outside its reach or field of view, which was ignored; detections are in the "
                "map's frame, and headings in radians"
            )
    return None


def _quantiles(drawn: Floats, share: float) -> Floats:
    """For each row, leaving out what was not heard; NaN if too little was."""
    counts = (~np.isnan(drawn)).sum(axis=1)
    found = np.sort(drawn)[np.arange(len(drawn)), np.rint(share * np.maximum(counts - 1, 0)).astype(int)]
    return np.where(counts >= _DRAWS // 4, found, np.nan)


def _wild(heard: Floats, drawn: Floats) -> Bools:
    least, most = _quantiles(drawn, 0), _quantiles(drawn, 1)
    return (np.abs(2 * heard - least - most) > _WILD * (most - least)) & (most > least)
