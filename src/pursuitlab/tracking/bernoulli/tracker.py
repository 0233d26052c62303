"""The `bernoulli` tracker's cycle, and how its tracks are given the numbers that teams and users know targets by."""

import itertools
import math
import warnings

import numpy as np

from pursuitlab.arrays import Bools, Ints
from pursuitlab.sensors.camera import Camera
from pursuitlab.sensors.interface import Detections, View
from pursuitlab.tracking.adaptive.tracker import AdaptiveTracker
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.bernoulli.filter import MultiBernoulli
from pursuitlab.tracking.bernoulli.look import CameraLook
from pursuitlab.tracking.bernoulli.track import Track
from pursuitlab.tracking.game import Game, Observation, Tracker

_CONFIRMED = 0.5  # the chance of being real at which a track gets a number
_DOUBTED = 0.3  # and below which it loses it, where the numbers are few
_LEAST_WIDEST = 1.5  # cells
_LOST = 0.3  # of the cameras' reach
_AT_HAND = 3.0  # cells beyond a capture radius and a step, within which a capture may be of a track
_AT_HAND_SHARE = 0.05


def bernoulli_tracker(game: Game) -> Tracker:
    if isinstance(game.sensor, Camera):
        return BernoulliTracker(game)
    warnings.warn("the bernoulli tracker serves the camera sensor, so `adaptive` takes its place", stacklevel=2)
    return AdaptiveTracker(game)


class BernoulliTracker:
    """`beliefs` holds the `confirmed` tracks. Where the count is bounded, a further number holds everyone else."""

    longest_gap = math.inf

    def __init__(self, game: Game) -> None:
        self._game = game
        self._camera: Camera = game.sensor
        reach = min(game.sensor.sight.reach, math.sqrt(game.graph.size))
        widest = max(_LEAST_WIDEST, 1.5 * float(game.sensor.deviations(np.array(0.7 * reach))))
        self._filter = MultiBernoulli(game, widest, max(4 * widest, _LOST * reach))
        self.beliefs: dict[int, Belief] = {}
        self.confirmed: dict[int, int] = {}
        """By number, each track's label, or -1."""
        self.unseen: Belief | None = None
        """Where anyone with no confirmed track may be."""
        self.anyone_left = 1.0
        """The chance that there is any such, if all behave in the way that has best escaped the search so far."""
        self.last_step: int | None = None
        self._last: Observation | None = None
        self._clock, self._looked = 0.0, dict[str, float]()
        self._gone: set[int] = set()
        self._keys = itertools.count()

    @property
    def is_clear(self) -> bool:
        return not self.confirmed and self.anyone_left <= 1 - self._game.confidence

    def expect(self, assignment: Ints) -> None:
        """Its targets are not taken to flee from any one pursuer."""

    def update(self, observation: Observation) -> dict[int, Belief]:
        if observation is self._last:  # looks must not count twice
            return self.beliefs
        if self._last is not None:
            self._clock += observation.elapsed
            self._filter.predict(observation.elapsed, observation.positions[observation.active])
        self._last, self.last_step = observation, observation.step
        self._take_captures(observation)
        if observation.near_is_caught and observation.active.any():
            self._filter.rule_out(self._near(observation, 0.0))
        self._take_looks(observation)
        self._filter.prune()
        self._number_tracks()
        self._report()
        return self.beliefs

    def _take_looks(self, observation: Observation) -> None:
        readings = observation.readings()
        view, names = View(self._game.fields, readings.observers), readings.observers.names
        looked = [row for row, look in enumerate(readings.looks) if look is not None]
        counts = {name: [names[row] for row in looked].count(name) for name in {names[row] for row in looked}}
        for row in looked:
            seen, name = readings.looks[row], names[row]
            assert seen is not None
            share = min(1.0, (self._clock - self._looked.get(name, -math.inf)) / self._camera.memory) / counts[name]
            free = np.array([label not in self._gone for label in seen.labels.tolist()], bool)
            age = 0.0 if readings.ages is None else float(readings.ages[row])
            free_seen = Detections(seen.positions[free], seen.labels[free])
            self._filter.correct(CameraLook.of(self._camera, view, row, free_seen, share, age))
        self._looked |= dict.fromkeys(counts, self._clock)

    def _take_captures(self, observation: Observation) -> None:
        for key in sorted(set(np.flatnonzero(observation.captured).tolist()) - self._gone):
            self._gone.add(key)
            self._filter.captured += 1
            ended = self._captured_track(key, observation)
            self._filter.tracks = [each for each in self._filter.tracks if each is not ended and each.label != key]
            for track in self._filter.tracks:
                track.key = None if track.key == key else track.key

    def _captured_track(self, key: int, observation: Observation) -> Track | None:
        """The track that is most at hand. A simulator's number need not be the track's, but a user's is."""
        tracks = [each for each in self._filter.tracks if each.label in (-1, key)]
        near, nearer = (
            self._near(observation, beyond) for beyond in (_AT_HAND + self._game.speeds.max(initial=0), 1.0)
        )
        chances = {each: each.share_in(near) * each.ratio / (1 + each.ratio) for each in tracks}
        merits = {
            each: chances[each] * (0.1 + each.share_in(nearer)) * (1.2 if each.key == key else 1) for each in tracks
        }
        if tracks and chances[best := max(tracks, key=merits.__getitem__)] > _AT_HAND_SHARE:
            return best
        return None if observation.near_is_caught else next((each for each in tracks if each.key == key), None)

    def _near(self, observation: Observation, beyond: float) -> Bools:
        game, near = self._game, np.zeros(self._game.graph.size, bool)
        for pursuer in np.flatnonzero(observation.active):
            near |= game.fields.around(observation.positions[pursuer]).distance <= game.capture_radii[pursuer] + beyond
        return near

    def _number_tracks(self) -> None:
        """Where targets come and go, a number is never used again."""
        existence, unbounded = self._filter.census().existence.tolist(), bool(self._game.turnover)
        pairs = sorted(zip(existence, self._filter.tracks), key=lambda pair: -pair[0])
        for chance, track in pairs:
            if chance < _DOUBTED and not unbounded:
                track.key = None
        for chance, track in pairs:
            if chance > _CONFIRMED and track.key is None:
                free = [next(self._keys)] if unbounded else self._free_keys()
                track.key = track.label if track.label in free and not unbounded else next(iter(free), None)
        least = _CONFIRMED if unbounded else 0.0
        self.confirmed = {each.key: each.label for chance, each in pairs if each.key is not None and chance > least}

    def _free_keys(self) -> list[int]:
        taken = self._gone | {track.key for track in self._filter.tracks}
        return [key for key in range(self._game.evader_count) if key not in taken]

    def _report(self) -> None:
        game, state = self._game, self._filter
        self.beliefs = {
            each.key: each.belief() for each in state.tracks if each.key is not None and each.key in self.confirmed
        }
        if not game.turnover:
            census = state.census()
            self.anyone_left = state.census(state.undetected.worst_case()).anyone
            mass = state.undetected.mass * (max(census.undetected, 1e-12) / state.undetected.mass.sum())
            for track, existence in zip(state.tracks, census.existence):
                mass += existence * track.dense() if track.key is None else 0.0
            self.unseen = Belief.from_dense(mass / mass.sum())
            certain = game.fewest_evaders - len(self._gone) - len(self.confirmed)
            self.beliefs |= dict.fromkeys(
                self._free_keys()[: max(certain, int(not self.confirmed or self.anyone_left > 0.01))], self.unseen
            )
        self.beliefs = dict(sorted(self.beliefs.items()))
