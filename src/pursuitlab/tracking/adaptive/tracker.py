"""The `adaptive` tracker: for targets at their own pace, readings at any rate, and receivers with lasting errors."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.threads import run_all
from pursuitlab.sensors.interface import Evidence, Readings, View
from pursuitlab.sensors.signals import MeasuringModel
from pursuitlab.tracking.adaptive import diffusion
from pursuitlab.tracking.adaptive import filter as adaptive
from pursuitlab.tracking.adaptive.correlated_errors import LearntErrors
from pursuitlab.tracking.adaptive.filter import Track
from pursuitlab.tracking.adaptive.motion_modes import STYLES, MotionModes, motion_modes
from pursuitlab.tracking.adaptive.refuges import first_arrivals, planned_moves
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game, Observation
from pursuitlab.tracking.markov import LONGEST_GAP, MarkovTracker
from pursuitlab.tracking.motion import Threat

_JUMP = 1e-6  # the chance in one step that a track is simply wrong
_RESEED = 0.01  # the odds of that at which it is spread over the map; until then it is one number
_PROBES = 512  # cells that stand in for the whole map when those odds are worked out
_FURTHEST_PREDICTION = 400  # steps


class State(NamedTuple):
    track: Track
    errors: LearntErrors | None  # if the sensor model says enough to learn them


class AdaptiveTracker(MarkovTracker[State]):
    """The pursuers' beliefs about the evaders, by `filter.py` and `correlated_errors.py`."""

    def __init__(self, game: Game) -> None:
        super().__init__(game, game.evader_priors)
        self.longest_gap = int(np.clip(math.hypot(*game.grid.free.shape), LONGEST_GAP, _FURTHEST_PREDICTION))
        self._clock, self._elapsed, self._updates, self._pursued = 0.0, 1.0, 0, True
        self._heard_at: dict[str, Floats] = {}  # by receiver: when it last had a reading of each target
        self._steady = True  # no two updates have come within one step
        self._appeals: dict[int, Floats] = {}
        self._measured: tuple[Readings, Floats]  # the readings of this update, and their weights

    def update(self, observation: Observation) -> dict[int, Belief]:
        if observation is not self._last:
            self._clock += min(observation.elapsed, 1e6)
            self._elapsed, self._updates = min(1.0, observation.elapsed), self._updates + 1
            self._steady &= observation.elapsed >= 1
            self._pursued, self._appeals = bool(observation.active.any()), {}
            self.beliefs = super().update(observation)
            if self.game.delay:  # the tracks are of where the readings saw the targets
                self.beliefs = {target: self._ahead(target, state.track) for target, state in self.states.items()}
        return self.beliefs

    @property
    def _modes(self) -> MotionModes:
        return motion_modes(self.game.persistence, self._pursued)

    def _uniform(self, cells: Ints) -> State:
        errors = LearntErrors.unknown(len(cells)) if isinstance(self.sensor, MeasuringModel) else None
        return State(Track.uniform(cells, diffusion.FIRST if self.sensor.sight else self._modes.first), errors)

    def _belief(self, state: State) -> Belief:
        return state.track.belief()

    def _predict(self, target: int, state: State) -> State:
        graph, cells = self.game.graph, state.track.cells
        if self.sensor.sight:
            state = State(diffusion.suited(state.track, self._modes.first), None)
            if diffusion.is_diffuse(state.track):
                return State(diffusion.predict(state.track, self.game.fields), None)
        best = np.zeros((STYLES, len(cells)), np.uint8)
        if self.fields:
            if target not in self._appeals:
                self._appeals[target] = self._appeal(target)
            best[0] = adaptive.best_moves(cells, graph.neighbours, self._appeals[target])
            best[1] = planned_moves(self.game.fields, self._arrivals(), cells, state.track.mass, best[0])
        track, flow = adaptive.predict(state.track, graph, best, self._modes)
        return State(track, state.errors.carried(flow, track.mass) if state.errors else None)

    def _arrivals(self) -> Floats:
        game = self.game
        threats = [Threat(field.distance, game.speeds[i], game.capture_radii[i]) for i, field in self.fields.items()]
        return first_arrivals(threats, game.fields.zones.centres)

    def _ahead(self, target: int, track: Track) -> Belief:
        for _ in range(self.game.delay):
            track = self._predict(target, State(track, None)).track
        held = track.mass > 0
        return Belief(track.cells[held], track.mass[held] / track.mass.sum())

    def _evidence(self, observation: Observation, targets: list[int]) -> Evidence:
        """Each reading counts by its weight. Signals whose errors are learnt are kept, to be taken cell by cell."""
        readings = observation.readings().about(targets)
        weights = self._weights(readings, targets)
        self._measured = readings, weights
        if isinstance(self.sensor, MeasuringModel):
            return Evidence(np.zeros((len(targets), self.game.graph.size), np.float32))
        return self.sensor.evidence(View(self.game.fields, readings.observers), readings, weights)

    def _corrected(self, priors: dict[int, State], log_likelihoods: Floats) -> dict[int, State]:
        (readings, weights), jobs = self._measured, []
        for column, (target, prior) in enumerate(priors.items()):
            rows = np.flatnonzero(weights[:, column])
            own = _Measurements(readings.about([column]).take(rows), weights[rows, column], log_likelihoods[column])
            jobs.append(partial(self._correct_or_reseed, target, prior, own))
        if isinstance(self.sensor, MeasuringModel):  # which remembers what it has worked out
            return {target: job() for target, job in zip(priors, jobs)}
        return dict(zip(priors, run_all(jobs, self.game.graph.size)))

    def _with_other_evidence(self, log_likelihoods: Floats) -> Floats:
        return log_likelihoods if self.game.delay else self._outside_capture_radii(log_likelihoods)

    def _with_belief(self, state: State, belief: Belief) -> State:
        track = state.track
        same = len(belief.cells) == len(track.cells) and np.array_equal(belief.cells, track.cells)
        first = diffusion.FIRST if diffusion.is_diffuse(track) else self._modes.first
        modes = track.modes if same else adaptive.modes_for(belief.cells, track.cells, track.modes, first)
        return State(Track(belief.cells, modes, belief.mass), None)

    def _weights(self, readings: Readings, targets: list[int]) -> Floats:
        """(observers, targets): all that one receiver reports of a target within a step counts as one reading."""
        names, reported = readings.observers.names, readings.reported
        if self._steady and len(set(names)) == len(names):
            return reported.astype(float)
        weights = np.zeros(reported.shape)
        for name in dict.fromkeys(names):
            rows = [row for row, other in enumerate(names) if other == name]
            last = self._heard_at.setdefault(name, np.full(len(self._priors), -np.inf))
            counts = reported[rows].sum(axis=0)
            share = np.minimum(1.0, self._clock - last[targets]).round(6) / np.maximum(counts, 1)
            weights[rows] = reported[rows] * share
            last[targets] = np.where(counts, self._clock, last[targets])
        return weights

    def _correct_or_reseed(self, target: int, prior: State, measurements: "_Measurements") -> State:
        """Bayes' rule, between the track and the standing chance that the target is anywhere else."""
        if not (len(measurements.weights) or self.fields):
            self._lost_odds[target] += _JUMP * self._elapsed
            return self._bayes(prior, measurements)[0]
        state, evidence = self._bayes(prior, measurements)
        anywhere = self.anywhere(target)
        stride = max(1, len(anywhere) // _PROBES)
        elsewhere = self._fit(anywhere[self._updates * 7919 % stride :: stride], state, measurements)
        odds = (self._lost_odds[target] + _JUMP * self._elapsed) * math.exp(min(50.0, elsewhere - evidence))
        self._lost_odds[target] = odds if odds < _RESEED else 0.0
        if odds < _RESEED:
            return state
        self.reseeded.append(target)
        errors = state.errors.forgotten(len(anywhere)) if state.errors else None
        fresh, _ = self._bayes(State(Track.uniform(anywhere, self._modes.first), errors), measurements)
        share = odds / (1 + odds)
        track, part = adaptive.mix(state.track, fresh.track, share, self.game.graph.size)
        if state.errors is None or fresh.errors is None:
            return State(track, None)
        means = adaptive.blend(
            track.cells, part, (state.track.cells, state.errors.means), (fresh.track.cells, fresh.errors.means)
        )
        covariance = (1 - share) * state.errors.covariance + share * fresh.errors.covariance
        return State(track, replace(state.errors, means=means, covariance=covariance))

    def _bayes(self, prior: State, measurements: "_Measurements") -> tuple[State, float]:
        errors, log_likelihood = self._likelihood(prior.track.belief(), prior.errors, measurements)
        track, kept, evidence = adaptive.weigh(prior.track, log_likelihood)
        return State(track, replace(errors, means=errors.means[kept]) if errors else None), evidence

    def _fit(self, cells: Ints, like: State, measurements: "_Measurements") -> float:
        """The log-evidence for a target that is anywhere among some cells, and of whose errors nothing is known."""
        belief = Belief.uniform(cells)
        errors = like.errors.forgotten(len(cells)) if like.errors else None
        log_likelihood = self._likelihood(belief, errors, measurements)[1]
        return adaptive.posterior(belief.mass, log_likelihood)[1]

    def _likelihood(
        self, belief: Belief, errors: LearntErrors | None, measurements: "_Measurements"
    ) -> tuple[LearntErrors | None, Floats]:
        known, sensor, observers = (
            measurements.known[belief.cells].astype(float),
            self.sensor,
            measurements.readings.observers,
        )
        if errors is None or not isinstance(sensor, MeasuringModel) or not len(observers):
            return errors, known
        view = View(self.game.fields, observers, belief.cells)
        expected = sensor.expected_in(view)
        if self.fields and self._last and not self._last.near_is_caught:
            # Where noise shrinks with distance, the errors that are learnt would let a track creep up to a robot.
            expected = expected._replace(scale=np.maximum(expected.scale, (expected.scale @ belief.mass)[:, None]))
        errors, heard = errors.ready_for(view, sensor.lasting(observers)).absorb(
            belief.mass, view, expected, measurements.readings, measurements.weights, sensor.tails
        )
        return errors, known + heard


class _Measurements(NamedTuple):
    """One update's evidence about one target."""

    readings: Readings
    weights: Floats  # (observers,): of each likelihood
    known: Floats  # the log-likelihood at every cell of all but the signals whose errors are learnt
