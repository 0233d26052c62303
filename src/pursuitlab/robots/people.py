"""Exactly where the people near the robots are, for keeping clear of them. In metres and seconds.

The planner's beliefs are on a grid, and only of the people whom it looks for. This follows every detection from its
first frame, bystanders too, with an interacting multiple model filter whose two modes are standing and walking.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from pursuitlab.arrays import Bools, Floats

_PROCESS_NOISE = np.array([1e-4, 0.3])  # of each mode: m^2/s when standing, and m^2/s^3 when walking
_SWITCH_RATE = 0.3  # changes of mode a second
_USUAL_SPEED = 0.7  # m/s: the spread of an unknown velocity, along each axis
_GATE = 4.0  # standard deviations
_CONFIRMED = 3  # detections
_MISSED = 1.0  # seconds in view and unseen, after which a person is gone; a quarter of that if unconfirmed
_OUT_OF_VIEW = 4.0  # seconds after which an unseen person is forgotten
_COASTING = 0.7  # seconds for which an unseen person is taken to walk on
_WALKING = 0.2  # m/s


class Person(NamedTuple):
    position: Floats
    velocity: Floats
    spread: float  # the standard deviation of each coordinate
    captured: bool = False
    unseen: float = 0.0  # seconds since the last detection

    @property
    def walks(self) -> bool:
        return math.hypot(*self.velocity) > _WALKING


class _Track:
    """For each mode, `means` is (position and velocity, axes). The two axes share a covariance."""

    def __init__(self, time: float, point: Floats, noise: float) -> None:
        self.time, self.hits, self.missed, self.captured = time, 1, 0.0, False
        self.stood: Floats | None = None  # where it was last seen standing
        self.chances = np.array([0.5, 0.5])
        self.means = np.array([[point, [0, 0]]] * 2, float)
        self.covariances = np.array([np.diag([noise**2, 0]), np.diag([noise**2, _USUAL_SPEED**2])])

    def person(self, now: float) -> Person:
        position, velocity = np.tensordot(self.chances, self.means, 1)
        disagreement = ((self.means[:, 0] - position) ** 2).mean(axis=1)
        spread, unseen = math.sqrt(self.chances @ (self.covariances[:, 0, 0] + disagreement)), max(0, now - self.time)
        moving = velocity if unseen < _COASTING else np.zeros(2)
        return Person(position + velocity * min(unseen, _COASTING), moving, spread, self.captured, unseen)

    def distances(self, time: float, points: Floats, noise: float) -> Floats:
        """In standard deviations. One that stood may have set off, and one that is long unseen is found only nearby."""
        person, gap = self.person(time), min(abs(time - self.time), _COASTING)
        spread = math.sqrt(person.spread**2 + noise**2 + (0.05 + 0.3 * gap) ** 2)
        return np.hypot(*(points - person.position).T) / spread

    def update(self, time: float, point: Floats, noise: float) -> None:
        self._predict(min(max(0.0, time - self.time), 2 * _COASTING))
        variances, misses = self.covariances[:, 0, 0] + noise**2, point - self.means[:, 0]
        gains = self.covariances[:, :, 0] / variances[:, None]
        self.means = self.means + gains[:, :, None] * misses[:, None]
        self.covariances = self.covariances - gains[:, :, None] * self.covariances[:, None, 0]
        weights = self.chances * np.exp(-(misses**2).sum(axis=1) / (2 * variances)) / variances + 1e-300
        self.chances = weights / weights.sum()
        self.time, self.hits, self.missed = max(time, self.time), self.hits + 1, 0
        if not (person := self.person(self.time)).walks:
            self.stood = person.position

    def _predict(self, gap: float) -> None:
        switch = 0.5 * -math.expm1(-2 * _SWITCH_RATE * gap)
        flows = np.array([[1 - switch, switch], [switch, 1 - switch]]) * self.chances + 1e-12  # (to, from)
        self.chances = flows.sum(axis=1)
        shares = flows / self.chances[:, None]
        means = np.tensordot(shares, self.means, 1)
        apart = self.means - means[:, None]
        covariances = np.einsum("tf,tfij->tij", shares, self.covariances + apart @ apart.swapaxes(2, 3) / 2)
        covariances[1, 1, 1] += shares[1, 0] * _USUAL_SPEED**2  # one who sets off may go any way
        motions = np.array([[[1, 0], [0, 0]], [[1, gap], [0, 1]]])
        noises = np.array([[[gap, 0], [0, 0]], [[gap**3 / 3, gap**2 / 2], [gap**2 / 2, gap]]])
        self.means = motions @ means
        self.covariances = motions @ covariances @ motions.swapaxes(1, 2) + noises * _PROCESS_NOISE[:, None, None]


class PeopleTracker:
    def __init__(self, noise: float) -> None:
        self._noise = noise
        self._tracks: list[_Track] = []
        self._looked: dict[str, float] = {}

    def take_look(self, time: float, sensor: str, points: Floats, in_view: Callable[[Floats], Bools]) -> Bools:
        """Gives, for each point, whether it shows someone who has been captured already."""
        tracks, owners = list(self._tracks), self._owners(time, points)
        since, self._looked[sensor] = min(0.25, abs(time - self._looked.get(sensor, time))), time
        places = np.array([track.person(time).position for track in tracks]).reshape(-1, 2)
        for track, visible in zip(tracks, in_view(places)):
            track.missed += since * visible
        for index, point in enumerate(points):
            if index in owners:
                owners[index].update(time, point, self._noise)
            else:
                self._tracks.append(_Track(time, point, self._noise))
        return np.array([index in owners and owners[index].captured for index in range(len(points))], bool)

    def take_capture(self, now: float, robots: Floats, within: float) -> None:
        """A captured person may well stay where they are. It is the one nearest to a robot."""
        free = [track for track in self._tracks if not track.captured and track.hits >= _CONFIRMED]
        gaps = [np.hypot(*(robots - track.person(now).position).T).min(initial=math.inf) for track in free]
        if gaps and min(gaps) <= within:
            free[int(np.argmin(gaps))].captured = True

    def people(self, now: float) -> list[Person]:
        lost = [track for track in self._tracks if not _lasts(track, now)]
        self._tracks = [track for track in self._tracks if track not in lost]
        for track in lost:
            if track.captured and track.stood is not None:  # noise at the edge of the view can look like walking off
                self._tracks.append(standing := _Track(now, track.stood, self._noise))
                standing.hits, standing.captured = _CONFIRMED, True
        return [track.person(now) for track in self._tracks]

    def _owners(self, time: float, points: Floats) -> dict[int, _Track]:
        """By global nearest neighbours. Confirmed tracks choose first."""
        owners: dict[int, _Track] = {}
        for confirmed in (True, False):
            tracks = [track for track in self._tracks if (track.hits >= _CONFIRMED) == confirmed]
            left = [index for index in range(len(points)) if index not in owners]
            if tracks and left:
                costs = np.array([track.distances(time, points[left], self._noise) for track in tracks])
                pairs = zip(*linear_sum_assignment(np.minimum(costs, _GATE)))
                owners |= {left[column]: tracks[row] for row, column in pairs if costs[row, column] < _GATE}
        return owners


def _lasts(track: _Track, now: float) -> bool:
    if track.hits < _CONFIRMED:
        return track.missed < _MISSED / 4 and abs(now - track.time) < _MISSED
    stays = track.captured and not track.person(track.time).walks
    return track.missed < _MISSED and (stays or abs(now - track.time) < _OUT_OF_VIEW)
