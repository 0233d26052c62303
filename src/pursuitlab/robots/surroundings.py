"""From events and beliefs to what the robots must keep clear of. In the map's frame, in metres and seconds."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.fields.sight import Sight
from pursuitlab.live.estimator import Estimate
from pursuitlab.logs.events import Capture, Event, Look, Obstacles, Pose
from pursuitlab.robots.obstacles import ObstacleMemory, within
from pursuitlab.robots.people import PeopleTracker, Person
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.sensors.signals import as_model
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game

_LEAST_NOISE = 0.05  # of a detection
_TOO_NEAR_TO_SEE = 0.45  # for many depth cameras, so a miss there says nothing
_FURTHEST_OBSTACLE = 6.0  # from every robot
_ON_A_ROBOT = 0.06  # beyond its radius: a point there is of the robot itself
_BESIDE_A_ROBOT = 0.2  # and so is one there, unless it was known before the robot came
_SAME_PERSON = 0.6
_SHARP = 0.5  # the radius95 below which a radio's estimate is a place to stop short of
_CAUTION = 0.7  # beyond the standoff: a person there is a reason to go slowly
_LIKELY = 0.3  # the chance of that at which a robot is slowest
_SLOWEST = 0.35  # m/s


class Hazards(NamedTuple):
    people: Sequence[Person] = ()
    points: Floats = np.empty((0, 2))  # where range sensors see something
    moving: Bools = np.zeros(0, bool)  # for each point
    risks: Sequence[float] = ()  # for each robot, from 0 to 1: how much it should slow for people whose place is vague


class Surroundings:
    """`poses` are always each robot's, by name, or None."""

    def __init__(self, scenario: Scenario, game: Game, radii: Mapping[str, float]) -> None:
        self._game, self._radii, self._standoff = game, radii, scenario.robots.standoff
        self._cell = game.grid.resolution or 1.0
        self._sensor = sensor = as_model(game.sensor)
        self._sight = sensor.sight
        self._people = PeopleTracker(
            max(_LEAST_NOISE, getattr(sensor, "noise", 0.5) * self._cell if self._sight else 0)
        )
        self._obstacles = ObstacleMemory()
        self._stations = {each.name: (*each.position, math.radians(each.heading)) for each in scenario.stations}
        self._captured: set[int] = set()
        self._by_radio: tuple[list[Person], list[float]] = [], []

    def take(self, events: Sequence[Event], poses: Mapping[str, Pose | None], now: float) -> list[Event]:
        """Gives the events that are for the planner: no obstacles, and no detections of those already captured."""
        places = np.array([pose[:2] for pose in poses.values() if pose]).reshape(-1, 2)
        for event in events:
            if isinstance(event, Capture) and event.evader not in self._captured:
                self._captured.add(event.evader)
                self._people.take_capture(now, places, self._game.capture_radii.max() * self._cell + 1)
            elif isinstance(event, Obstacles):
                points = event.points[within(event.points, places, _FURTHEST_OBSTACLE)]
                self._obstacles.add(now, points[~self._of_robots(points, event.robot, poses, now)])
        others = [event for event in events if not isinstance(event, Obstacles)]
        return [self._take_look(event, poses, now) if isinstance(event, Look) else event for event in others]

    def take_beliefs(self, beliefs: Mapping[int, Belief], estimates: Sequence[Estimate | None], places: Floats) -> None:
        """Radios give no detections. `places` are the robots'."""
        if self._sight or self._game.grid.frame is None:
            return
        places = self._game.grid.frame.to_cells(places)
        graph, people, risks = self._game.graph, [], np.zeros(len(places))
        reaches = (np.array([*self._radii.values()]) + self._standoff + _CAUTION) / self._cell
        for evader, belief in beliefs.items():
            if (estimate := estimates[evader]) and estimate.radius95 < _SHARP:
                people.append(Person(np.array(estimate.mean), np.zeros(2), 0.0))
            apart = np.linalg.norm(graph.positions(belief.cells) - places[:, None], axis=2)
            risks += (apart <= reaches[:, None]) @ belief.mass
        self._by_radio = people, np.minimum(1.0, risks / _LIKELY).tolist()

    def without_captured(self, look: Look) -> Look:
        """For a look that goes to the planner by another way than `take`."""
        captured = [each.position for each in self._people.people(look.time) if each.captured]
        nearest = [np.hypot(*(look.points - place).T) for place in captured if len(look.points)]
        shown = [int(gaps.argmin()) for gaps in nearest if gaps.min() < _SAME_PERSON]
        return look._replace(points=np.delete(look.points, shown, axis=0))

    def hazards(self, now: float) -> Hazards:
        people, risks = self._by_radio
        return Hazards([*self._people.people(now), *people], *self._obstacles.points(now), risks)

    def _take_look(self, look: Look, poses: Mapping[str, Pose | None], now: float) -> Look:
        pose = look.pose or poses.get(look.sensor) or self._stations.get(look.sensor)
        time = now if math.isnan(look.time) else look.time
        free = ~self._people.take_look(
            time, look.sensor, look.points, partial(self._in_view, self._sensor.sight_of(look.sensor), pose)
        )
        return look._replace(points=look.points[free], labels=None if look.labels is None else look.labels[free])

    def _in_view(self, sight: Sight | None, pose: Sequence[float] | None, places: Floats) -> Bools:
        if pose is None or sight is None:
            return np.zeros(len(places), bool)
        apart = places - pose[:2]
        sure = sight._replace(angle=sight.angle if sight.angle >= math.tau else 0.8 * sight.angle)
        return sure.covers(apart / self._cell, pose[2]) & (np.hypot(*apart.T) > _TOO_NEAR_TO_SEE)

    def _of_robots(self, points: Floats, source: str | None, poses: Mapping[str, Pose | None], now: float) -> Bools:
        """The robots see each other, and the controller knows better where they are."""
        places = {name: np.array(pose[:2]) for name, pose in poses.items() if pose}
        ours, known = np.zeros(len(points), bool), within(points, self._obstacles.points(now)[0], _ON_A_ROBOT)
        for name, place in places.items():
            apart = points - place
            gaps = np.hypot(*apart.T) - self._radii[name]
            seen = np.zeros(len(points), bool)
            for other in places.keys() - {name} if source is None else places.keys() & {source} - {name}:
                seen |= apart @ (places[other] - place) > -_ON_A_ROBOT * math.dist(places[other], place)
            ours |= (gaps < 0) | (seen & (gaps < np.where(known, _ON_A_ROBOT, _BESIDE_A_ROBOT)))
        return ours


def slowed(speed: float, risk: float) -> float:
    return speed - risk * max(0.0, speed - _SLOWEST)
