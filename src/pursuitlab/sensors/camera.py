"""A camera or a lidar: noisy positions of whatever is in view, with misses and false alarms."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.fields.sight import Sight, in_view
from pursuitlab.sensors.interface import Detections, Evidence, Readings, SensorModel, Sighting, View

_LEAST_MISS = 1e-3  # no real camera is sure to see
_LEAST_CLUTTER = 1e-6  # false alarms in a look
_WIDE_SHARE = 0.01  # of detections, which are allowed for as outliers
_WIDE = 4.0  # how many times as far off those are
_REMEMBERED = 64  # views


@dataclass(frozen=True, eq=False)
class Camera(SensorModel):
    sector: Sight
    detection: float = 0.9
    false_alarms: float = 0.0  # expected in each look, spread evenly over the cells in view
    noise: float = 0.5  # of each coordinate, in cells
    labelled: bool = True
    noise_growth: float = 0.0  # of that noise with each cell of distance, added in quadrature
    memory: float = 1.0  # steps within which one camera's misses come together
    sectors: Mapping[str, Sight] = field(default_factory=dict)  # of the stations that have their own
    _views: dict[tuple[object, ...], Ints] = field(default_factory=dict, init=False, repr=False)

    @property
    def sight(self) -> Sight:
        return self.sector

    def sight_of(self, observer: str) -> Sight:
        return self.sectors.get(observer, self.sector)

    def deviations(self, distances: Floats) -> Floats:
        return np.hypot(self.noise, self.noise_growth * distances)

    def sense(self, view: View, rng: np.random.Generator) -> Readings:
        observers, graph = view.observers, view.fields.graph
        noticed = rng.random((len(observers), view.size)) < self.detection
        apart = view.places - observers.positions[:, None]
        noise = self.deviations(np.linalg.norm(apart, axis=2))[..., None] if self.noise_growth else self.noise
        places = view.places + noise * rng.standard_normal((*noticed.shape, 2))
        key, present = rng.integers(2**63), np.flatnonzero(np.ones(view.size) if view.present is None else view.present)
        sought = present if view.sought is None else np.flatnonzero(view.sought)
        clutter = np.random.default_rng(key) if self.false_alarms and len(sought) else None
        reach = max(each.reach for each in (self.sector, *self.sectors.values()))
        near = (np.abs(apart).max(axis=2) <= reach + 1) & noticed
        looks = []
        for row in range(len(observers)):
            labels = present[near[row, present]]
            if len(labels):
                labels = labels[(graph.cells_at(view.places[labels])[:, None] == self.in_view(view, row)).any(axis=1)]
            points = places[row, labels]
            if clutter and (count := clutter.poisson(self.false_alarms)) and len(cells := self.in_view(view, row)):
                ghosts = graph.positions(clutter.choice(cells, count)) + clutter.uniform(-0.5, 0.5, (count, 2))
                points, labels = np.concatenate([points, ghosts]), np.append(labels, clutter.choice(sought, count))
            order = np.argsort(points[:, 0])  # which gives away nothing of who is who
            looks.append(Detections(points[order], labels[order] if self.labelled else np.full(len(order), -1)))
        return Readings(observers, np.full(noticed.shape, np.nan), looks)

    def evidence(self, view: View, readings: Readings, trust: Floats | None = None) -> Evidence:
        graph, targets = view.fields.graph, readings.signals.shape[1]
        missed, sightings = np.zeros(graph.size, np.float32), []
        for row, look in enumerate(readings.looks):
            if look is None or not targets or not len(cells := self.in_view(view, row)):
                continue
            share = 1.0 if trust is None else float(trust[row].max())
            miss = max(1 - self.detection, _LEAST_MISS)
            missed[cells] += share * math.log(miss)
            for point, label in zip(*look):
                noise = float(self.deviations(np.hypot(*(point - view.observers.positions[row]))))
                named = self.labelled and label >= 0
                clutter = max(self.false_alarms, _LEAST_CLUTTER) / len(cells) / (targets if named else 1)
                odds = self.detection * self._density(graph.positions(cells) - point, noise) / (miss * clutter)
                near = odds > 1e-6
                sightings.append(Sighting(row, cells[near], odds[near], int(label) if named else -1, share))
        return Evidence(np.tile(missed, (targets, 1)), sightings)

    def refusal(self, signals: Floats) -> str | None:
        return None if np.isnan(signals).all() else "a camera gives detections, not signals"

    def _density(self, apart: Floats, noise: float) -> Floats:
        """A target may be anywhere in its cell."""
        squares, narrow = (apart**2).sum(axis=1), noise**2 + 1 / 12
        parts = ((1 - _WIDE_SHARE, narrow), (_WIDE_SHARE, _WIDE**2 * narrow))
        return sum((share * np.exp(-squares / (2 * var)) / (math.tau * var) for share, var in parts), np.zeros(1))

    def in_view(self, view: View, row: int) -> Ints:
        """The cells that one of the view's observers sees."""
        position, heading = view.observers.positions[row], float(view.observers.headings[row])
        sight = self.sight_of(view.observers.names[row])
        key = (view.fields, position.tobytes(), heading, sight)
        if (cells := self._views.get(key)) is None:
            if len(self._views) >= _REMEMBERED + 2 * len(view.observers):
                self._views.clear()
            cells = self._views[key] = in_view(view.fields.graph, sight, position, heading)
        return cells
