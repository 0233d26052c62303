"""One robot's command, among the walls, its team, people and whatever its range sensors see.

Places are those of `floor.py`.
"""

import math

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.robots import manners, traffic, wheels
from pursuitlab.robots.floor import Floor
from pursuitlab.robots.obstacles import within
from pursuitlab.robots.people import Person
from pursuitlab.robots.surroundings import Hazards, slowed
from pursuitlab.robots.traffic import Claim, Robot, Way

_POINT = 0.04  # the radius of what a range sensor sees, which may reach beyond its points
_BODY = 0.45  # metres from a person's centre, within which such a point is of them
_WATCHED = 0.35  # seconds since a person's last detection
_PAUSE = 0.8  # seconds for which a robot that has stopped for someone stays at rest
_FACING = 0.1  # radians: near enough, for a robot that stands before someone


def floor_for(floor: Floor, robot: Robot, hazards: Hazards, met: Person | None, reach: float) -> Floor:
    """For its routes: with obstacles and people within `reach` as walls, apart from the person whom it meets."""
    points = hazards.points[np.hypot(*(hazards.points - robot.place).T) < reach]
    if met is not None:
        points = points[np.hypot(*(points - met.position).T) > _BODY]
    others = [each for each in hazards.people if each is not met and math.dist(each.position, robot.place) < reach]
    people = [(*each.position, manners.least_distance(robot, each) - robot.body.radius) for each in others]
    return floor.with_discs(np.concatenate([_discs(points), np.reshape(people, (-1, 3))]), 2 * robot.body.radius)


def drive(
    floor: Floor,
    robot: Robot,
    team: list[Robot],
    claims: list[Claim],
    hazards: Hazards,
    quarry: Floats,
    risk: float,
    period: float,
) -> Way:
    """Sets the robot's command and sweep, and gives the way that it is on."""
    body, met = robot.body, manners.person_to_meet(floor, robot, hazards.people, quarry)
    robot.meeting, robot.arrived = met is not None, robot.arrived and met is not None
    limit = min(slowed(body.speed, risk), _speed_near_movers(robot, hazards, period))
    robot.pause = _PAUSE if limit == 0 else max(0.0, robot.pause - period)
    limit = 0.0 if robot.pause else limit
    if met is not None:
        limit = min(limit, manners.approach_speed(robot, met, period))
        robot.wish = (met.position - robot.place) * body.speed / max(1e-9, math.dist(met.position, robot.place))
    if limit > 0:
        cluttered = floor_for(floor, robot, hazards, met, 2.5 * robot.horizon)
        way = traffic.way_for(cluttered, robot, team, claims, period, met.position if met else None)
        bodies, speed = np.array([other.sweep[0] for other in team]).reshape(-1, 3), min(way.speed, limit)
        wanted = wheels.follow(cluttered, body, robot.pose, robot.command, way.route, speed, period, bodies)
    else:
        way, wanted, robot.waited = Way(np.empty((0, 2)), 0.0), _standing(robot, met, period), 0.0
    forbidden = np.concatenate([*(other.sweep for other in team), _forbidden(robot, hazards, period)])
    robot.command = wheels.safest(floor, body, robot.pose, robot.command, wanted, period, forbidden)
    robot.sweep = wheels.swept(body, robot.pose, robot.command, period)
    pace, wanted_pace = math.hypot(*robot.command[:2]), math.hypot(*wanted[:2])
    robot.held_up = pace < 0.5 * min(wanted_pace, body.acceleration * period)
    return way


def _speed_near_movers(robot: Robot, hazards: Hazards, period: float) -> float:
    """A camera says which way a person goes. Anything else that moves may come straight at the robot."""
    if manners.must_wait(robot, hazards.people, period):
        return 0.0
    watched = np.reshape([each.position for each in hazards.people if each.unseen < _WATCHED], (-1, 2))
    moving = hazards.points[hazards.moving]
    unknown = moving[~within(moving, watched, _BODY)]
    return min(manners.speed_beside(robot, unknown, period), manners.speed_near_people(robot, hazards.people, period))


def _standing(robot: Robot, met: Person | None, period: float) -> Floats:
    if met is None:
        return np.zeros(3)
    dx, dy = met.position - robot.place
    off, turn = wheels.turn_towards(robot.body, robot.pose, dx, dy, period)
    return np.array([0.0, 0.0, turn if abs(off) > _FACING else 0.0])


def _forbidden(robot: Robot, hazards: Hazards, period: float) -> Floats:
    """The discs that it must be able to brake clear of."""
    reach = robot.body.stopping_distance + robot.body.speed * period + 2 * robot.body.radius
    points = hazards.points[np.hypot(*(hazards.points - robot.place).T) < reach]
    return np.concatenate([_discs(points), *(manners.keep_out(robot, each, period) for each in hazards.people)])


def _discs(points: Floats) -> Floats:
    return np.column_stack([points, np.full(len(points), _POINT)])
