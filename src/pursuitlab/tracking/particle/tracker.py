"""The `particle` tracker's cycle: predict, weigh by the readings, and start afresh if the track is lost."""

import math
import warnings
from dataclasses import replace
from functools import reduce

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.sensors.interface import Readings
from pursuitlab.sensors.signals import MeasuringModel, as_model
from pursuitlab.tracking.adaptive.tracker import AdaptiveTracker
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game, Observation, Tracker
from pursuitlab.tracking.markov import LONGEST_GAP
from pursuitlab.tracking.particle import filter as particle
from pursuitlab.tracking.particle.filter import Particles
from pursuitlab.tracking.particle.likelihood import Likelihood

PARTICLES = 1500
_CANDIDATES = 20_000  # places from which a new cloud is drawn
_PROBES = 3000  # places that stand in for the whole map when a track is reviewed
_REVIEW_EVERY = 6.0  # steps
_RECENT = 8.0  # steps for which a receiver's last reading takes part in a review or a fresh start
_ENOUGH_RECEIVERS = 4  # until so many have been heard, or `_RECENT` has passed, a new track keeps starting afresh
_KNOWN_START = 9  # cells
_ASTRAY = 0.4  # cells that a target is taken to have moved in each step of a reading's age
_USUAL_SHORTFALL = 4.0  # in log-likelihood, of a good track beside the best place on the map
_MOST_SHORTFALL = 8.0  # that one review counts beyond that
_LOST = 12.0  # their running sum at which a track is given up
_EXCLUDED = 25.0  # in log-likelihood, within a capture radius


def particle_tracker(game: Game) -> Tracker:
    if isinstance(sensor := as_model(game.sensor), MeasuringModel):
        return ParticleTracker(game, sensor)
    warnings.warn("the particle tracker serves the range and rssi sensors, so `adaptive` takes its place", stacklevel=2)
    return AdaptiveTracker(game)


class ParticleTracker:
    """It draws its own random numbers from a fixed seed, so the same readings give the same beliefs."""

    def __init__(self, game: Game, sensor: MeasuringModel) -> None:
        self.beliefs: dict[int, Belief] = {}
        self.reseeded: list[int] = []
        self.longest_gap = max(LONGEST_GAP, min(400, round(math.hypot(*game.grid.free.shape))))
        self._game, self._likelihood = game, Likelihood(sensor, game.fields)
        self._memory = max(1.0, getattr(sensor, "memory", 0.0))
        self._tracks: dict[int, _Track] = {}
        self._last: Observation | None = None

    def expect(self, assignment: Ints) -> None:
        """Its targets are not taken to flee."""

    def update(self, observation: Observation) -> dict[int, Belief]:
        if observation is self._last:  # signals must not count twice
            return self.beliefs
        self._last, self.reseeded, self.beliefs = observation, [], {}
        readings, graph = observation.readings(), self._game.graph
        for target in np.flatnonzero(~np.asarray(observation.captured)).tolist():
            own = readings.about([target])
            own = own.take(np.flatnonzero(~np.isnan(own.signals[:, 0])))
            track = self._predicted(target, observation.elapsed)
            track.correct(own, self._memory)
            if track.is_lost():
                self.reseeded.append(target)
                track.start(self._anywhere(target))
            self._rule_out_capture_radii(track, observation)
            self.beliefs[target] = particle.belief_of(track.particles, graph)
        return self.beliefs

    def _predicted(self, target: int, elapsed: float) -> "_Track":
        if target in self._tracks and elapsed <= self.longest_gap:
            self._tracks[target].predict(elapsed)
        else:
            anywhere = self._anywhere(target)
            prior = anywhere if target in self._tracks else self._game.evader_priors[target]
            self._tracks[target] = _Track(self._game, self._likelihood, prior, anywhere)
        return self._tracks[target]

    def _anywhere(self, target: int) -> Ints:
        return np.flatnonzero(self._game.graph.connected_to(self._game.evader_priors[target]))

    def _rule_out_capture_radii(self, track: "_Track", observation: Observation) -> None:
        game = self._game
        if observation.near_is_caught and observation.active.any():
            cells, near = game.graph.cells_at(track.particles.places), np.zeros(len(track.particles.places), bool)
            for pursuer in np.flatnonzero(observation.active):
                near |= (
                    game.fields.around(observation.positions[pursuer]).distance[cells] <= game.capture_radii[pursuer]
                )
            track.particles = particle.weigh(track.particles, -_EXCLUDED * near)


class _Track:
    """One target's particles, and each receiver's last reading of it."""

    def __init__(self, game: Game, likelihood: Likelihood, prior: Ints, anywhere: Ints) -> None:
        self._game, self._likelihood, self._prior, self._anywhere = game, likelihood, prior, anywhere
        self._rng = np.random.default_rng(0)
        self._clock = self._reviewed = self._shortfall = 0.0
        self._latest: dict[str, tuple[float, Readings]] = {}  # by receiver, with the time of the update
        self._began: float | None = None  # the time of the first reading
        self._settled = len(prior) <= _KNOWN_START
        self.particles: Particles = self._spread_over(prior, PARTICLES)[0]

    def predict(self, elapsed: float) -> None:
        self._clock += elapsed
        particles = particle.resample(self.particles, PARTICLES, self._rng)
        self.particles = particle.predict(particles, self._game.graph, elapsed, self._game.persistence, self._rng)

    def correct(self, readings: Readings, memory: float) -> None:
        """All that one receiver reports within `memory` steps counts as one reading."""
        names, shares = readings.observers.names, {}
        if not names:
            return
        for name, last_row in {name: row for row, name in enumerate(names)}.items():
            since = self._clock - self._latest[name][0] if name in self._latest else math.inf
            shares[name] = min(1.0, since / memory) / names.count(name)
            self._latest[name] = self._clock, readings.take(np.array([last_row]))
        self._began = self._clock if self._began is None else self._began
        if self._settled or self._clock - self._began > _RECENT:
            weights = np.array([shares[name] for name in names], np.float32)
            self.particles = particle.weigh(self.particles, weights @ self._likelihood(self.particles, readings))
        else:
            self.start(self._prior if self._clock == 0 else self._anywhere)
            self._settled = len(self._latest) >= _ENOUGH_RECEIVERS

    def start(self, cells: Ints) -> None:
        """Draw a new cloud from these cells, by the recent readings."""
        self._shortfall, self._reviewed = 0.0, self._clock
        if recent := self._recent():
            candidates, spacing = self._spread_over(cells, _CANDIDATES)
            weighed = particle.weigh(candidates, self._fit(candidates, recent, spacing))
            drawn = particle.resample(weighed, PARTICLES, self._rng).places
            self.particles = particle.scattered(self._game.graph, self._game.graph.cells_at(drawn), self._rng)

    def is_lost(self) -> bool:
        """A cumulative sum test of how much better the recent readings fit the best place on the map."""
        if self._clock - self._reviewed < _REVIEW_EVERY or not (recent := self._recent()):
            return False
        self._reviewed = self._clock
        probes, spacing = self._spread_over(self._anywhere, _PROBES)
        own = self._fit(self.particles, recent, spacing)
        evidence = own.max() + math.log(self.particles.weights @ np.exp(own - own.max()) + 1e-300)
        excess = self._fit(probes, recent, spacing).max() - evidence - _USUAL_SHORTFALL
        self._shortfall = max(0.0, self._shortfall + min(excess, _MOST_SHORTFALL))
        return self._shortfall > _LOST

    def _recent(self) -> Readings | None:
        parts = [
            replace(reading, ages=(np.zeros(1) if reading.ages is None else reading.ages) + self._clock - time)
            for time, reading in self._latest.values()
            if self._clock - time <= _RECENT
        ]
        return reduce(Readings.__add__, parts) if parts else None

    def _fit(self, particles: Particles, recent: Readings, spacing: float) -> Floats:
        """For particles whose velocities are not to be trusted, and which stand for squares of side `spacing`."""
        standing = particles._replace(velocities=np.zeros_like(particles.velocities))
        vagueness = np.hypot(0.3 * spacing, _ASTRAY * np.asarray(recent.ages))
        return self._likelihood(standing, recent, vagueness).sum(axis=0)

    def _spread_over(self, cells: Ints, count: int) -> tuple[Particles, float]:
        """Particles evenly over some cells, and the distance between neighbours."""
        chosen = cells[((np.arange(count) + self._rng.random(count)) * len(cells) / count).astype(int)]
        return particle.scattered(self._game.graph, chosen, self._rng), math.sqrt(len(cells) / count)
