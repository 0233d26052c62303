"""How a robot behaves near people: how far it keeps off, how it comes up to one, and when it waits.

Places are those of `floor.py`.
"""

import math
from collections.abc import Sequence

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.robots.floor import Floor
from pursuitlab.robots.people import Person
from pursuitlab.robots.traffic import Robot

_SPREADS = 1.0  # of a person's position, that are added to the standoff
_ALLOWED_FOR = 0.04  # metres of that, which the usual margin covers
_LAG = 2.0  # seconds by which the estimate of a walker who stops dead runs on, for each metre of its spread
_LEAST_LAG = 0.12  # seconds more, however sharp the detections
_UNSEEN = 2.0  # times as long as a walker has gone unseen, they may have been standing
_NOTICE = 0.4  # seconds by which a robot should be at rest before a walker gets to it
_SAME_PERSON = 1.2  # metres between the planner's estimate and a person
_ARRIVED = 0.04  # metres from where it means to stop
_STAYS = 0.1  # metres beyond that, within which a robot that has arrived does not follow the noise
_STRIDE = 0.9  # m/s at which an unknown moving thing may come at a robot
_FIRST_STEPS = 0.6  # m/s, likewise, for a person who is being watched
_SHOULDER = 0.2  # metres: a person's radius
_PATIENCE = 5.0  # seconds that it waits for someone within the standoff to step away
_CREEP = 0.15  # m/s


def least_distance(robot: Robot, person: Person) -> float:
    """Centre to centre."""
    return robot.body.radius + robot.standoff + _SPREADS * person.spread - _ALLOWED_FOR


def keep_out(robot: Robot, person: Person, period: float) -> Floats:
    """(n, 3) discs: wherever the person may be, from stopping dead to walking on until the robot could stand."""
    stopping = period + robot.body.latency + math.hypot(*robot.command[:2]) / robot.body.acceleration
    earliest = -_LEAST_LAG - _LAG * person.spread - _UNSEEN * person.unseen
    times = np.linspace(earliest, stopping + _NOTICE, 8) if person.walks else np.zeros(1)
    places = person.position + times[:, None] * person.velocity
    return np.column_stack([places, np.full(len(places), least_distance(robot, person) - robot.body.radius)])


def person_to_meet(floor: Floor, robot: Robot, people: Sequence[Person], quarry: Floats) -> Person | None:
    """The one that the planner sends it after, once that one is near and in plain view."""
    free = [each for each in people if not each.captured and math.dist(each.position, quarry) < _SAME_PERSON]
    person = min(free, key=lambda each: math.dist(each.position, robot.place) + each.spread, default=None)
    if person is None or math.dist(person.position, robot.place) > max(1.3 * robot.horizon, robot.capture_radius):
        return None
    sent_there = robot.meeting or robot.wish @ (person.position - robot.place) >= 0
    in_view = floor.room_at(np.linspace(robot.place, person.position, 40)[:-8]).all()
    return person if sent_there and in_view else None


def approach_speed(robot: Robot, person: Person, period: float) -> float:
    """The fastest from which it can still stop short of the person. Zero once it has arrived."""
    stop_at, delay, pace = least_distance(robot, person), period + robot.body.latency, math.hypot(*person.velocity)
    if person.walks:  # either way, it comes no nearer than a capture takes
        following = stop_at + pace * delay + pace**2 / (2 * robot.body.acceleration)
        stop_at += min(max(0.0, robot.capture_radius + _STAYS / 2 - following), 2 * _STAYS)
    else:
        stop_at += max(_ARRIVED, (robot.capture_radius - stop_at) / 2 - _ARRIVED)
    left = math.dist(person.position, robot.place) - stop_at
    robot.arrived = not person.walks and left < _ARRIVED + (_STAYS if robot.arrived else 0.0)
    return 0.0 if robot.arrived else _speed_to_stop_in(robot, left, delay)


def must_wait(robot: Robot, people: Sequence[Person], period: float) -> bool:
    """Whether someone is walking up to it, or has just done so. Standing is what people expect, and can step round."""
    gaps = [math.dist(each.position, robot.place) - robot.standoff for each in people]
    robot.crowded = robot.crowded + period if min(gaps, default=math.inf) < robot.body.radius - _ALLOWED_FOR else 0.0
    for person in people:
        if person.walks and person.velocity @ (robot.place - person.position) > 0:
            discs = keep_out(robot, person, period)
            if (np.hypot(*(discs[:, :2] - robot.place).T) < discs[:, 2] + robot.body.radius).any():
                return True
    return 0 < robot.crowded < _PATIENCE


def speed_near_people(robot: Robot, people: Sequence[Person], period: float) -> float:
    """Anyone before it who is not walking away may step towards it. It may always creep, to come up to them."""
    places, facing = [], np.array([math.cos(robot.pose[2]), math.sin(robot.pose[2])])
    for person in people:
        apart = person.position - robot.place
        if apart @ facing > -_SHOULDER and not (person.walks and person.velocity @ apart > 0):
            places.append(person.position)
    return max(_CREEP, speed_beside(robot, np.reshape(places, (-1, 2)), period, _SHOULDER, _FIRST_STEPS))


def speed_beside(robot: Robot, places: Floats, period: float, size: float = 0.0, pace: float = _STRIDE) -> float:
    """The fastest from which it would be at rest before anything of that radius could come from there and touch it."""
    body, apart, delay = robot.body, places - robot.place, robot.body.latency + period
    distances = np.maximum(np.hypot(*apart.T), 1e-9)
    ahead = np.clip(apart @ [math.cos(robot.pose[2]), math.sin(robot.pose[2])] / distances, 1e-3, 1)
    # The gap that is left after the delay closes by: a * speed^2 + b * speed.
    a, b = ahead / (2 * body.acceleration), ahead * delay + pace / body.acceleration
    gaps = np.maximum(0, distances - body.radius - size - pace * delay)
    return float(((np.sqrt(b * b + 4 * a * gaps) - b) / (2 * a)).min(initial=math.inf))


def _speed_to_stop_in(robot: Robot, distance: float, delay: float) -> float:
    braking = robot.body.acceleration
    return braking * (math.sqrt(delay**2 + 2 * max(0.0, distance) / braking) - delay)
