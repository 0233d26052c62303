"""Where each robot goes next: along its planned velocity, round what the planner cannot see, or aside for another."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.robots.floor import CLAIMED, FORBIDDEN, OCCUPIED, Floor, Mark
from pursuitlab.robots.wheels import Body

_SLACK = 1.06  # routes keep this many radii from things, so that they can be followed less than perfectly
_YIELDING = 1.0  # seconds for which a robot that gave way goes on doing so
_SMOOTHING = 0.25  # seconds over which planned velocities are averaged


@dataclass(eq=False)
class Robot:
    body: Body
    pose: Floats = field(default_factory=lambda: np.full(3, np.nan))  # the last that was known
    command: Floats = field(default_factory=lambda: np.zeros(3))
    wish: Floats = field(default_factory=lambda: np.zeros(2))  # the planned velocity
    sweep: Floats = field(default_factory=lambda: np.empty((0, 3)))
    lost: bool = True
    held_up: bool = False  # its last command was cut short for safety
    yielding: float = 0.0  # seconds left
    waited: float = 0.0  # seconds spent near `anchor` while it wanted to move
    anchor: Floats = field(default_factory=lambda: np.zeros(2))
    detour: Floats = field(default_factory=lambda: np.empty((0, 2)))
    standoff: float = 0.0  # from a person's centre, beyond the body's radius
    capture_radius: float = 0.0
    meeting: bool = False  # it is coming up to a person
    arrived: bool = False  # and has stopped before them
    crowded: float = 0.0  # seconds for which someone has been within the standoff
    pause: float = 0.0  # seconds left of standing for someone who came near

    @property
    def place(self) -> Floats:
        return self.pose[:2]

    @property
    def horizon(self) -> float:
        """How far ahead it looks."""
        return max(7 * self.body.radius, 2.5 * self.body.stopping_distance)

    def plan(self, velocity: Floats, period: float) -> None:
        """A planned stop takes effect at once."""
        mean = self.wish + (velocity - self.wish) * min(1.0, period / _SMOOTHING)
        self.wish = mean * math.hypot(*velocity) / max(1e-9, math.hypot(*mean))


class Claim(NamedTuple):
    """The next stretch of the route of a robot that has right of way."""

    robot: Robot
    places: Floats


class Way(NamedTuple):
    route: Floats
    speed: float
    cornered: bool = False  # it should give way, and cannot


def way_for(
    floor: Floor, robot: Robot, others: list[Robot], claims: list[Claim], period: float, goal: Floats | None = None
) -> Way:
    """Along its planned velocity, unless it is given a `goal`."""
    radius, senior = _SLACK * robot.body.radius, {claim.robot for claim in claims}
    marks: list[Mark] = [(claim.places, radius + claim.robot.body.radius, CLAIMED) for claim in claims]
    marks += [(other.place[None], radius + other.body.radius, OCCUPIED) for other in others]
    against = [claim for claim in claims if _hinders(robot, robot.place, claim)]
    robot.yielding = _YIELDING if against else max(0.0, robot.yielding - period)
    if robot.yielding:
        fixed = [other for other in others if other in senior or other.lost]
        marks += [
            (other.place[None], robot.body.radius + other.body.radius - floor.spacing, FORBIDDEN) for other in fixed
        ]
        wider = [(places, reach + 2 * floor.spacing * (kind == CLAIMED), kind) for places, reach, kind in marks]
        route = floor.route(robot.place, None, radius, 2 * robot.horizon, wider)
        return Way(route, robot.body.speed, bool(against) and not len(route))
    if not robot.wish.any():
        return Way(np.empty((0, 2)), 0.0)
    goal = goal_of(floor, robot) if goal is None else goal
    route = floor.route(robot.place, goal, radius, 1.3 * robot.horizon, marks)
    for claim in claims:
        entered = np.flatnonzero(
            _distances(route, claim.places).min(axis=1) < robot.body.radius + claim.robot.body.radius
        )
        if len(entered) and _hinders(robot, route[entered[0]], claim):
            route = route[: max(0, entered[0] - 1)]
    return Way(route, math.hypot(*robot.wish))


def goal_of(floor: Floor, robot: Robot) -> Floats:
    """A place on its detour, or else as far along its planned velocity as the walls allow."""
    direction = robot.wish / math.hypot(*robot.wish)
    if len(robot.detour):
        ahead = int(robot.horizon / floor.spacing / 1.3)
        robot.detour = robot.detour[_distances(robot.place[None], robot.detour[:ahead]).argmin() :]
        goal = robot.detour[:ahead][-1]
        agrees = (goal - robot.place) @ direction > 0.8 * math.dist(goal, robot.place)
        if not (len(robot.detour) < ahead // 2 or (agrees and not robot.waited)):
            return goal
        robot.detour = robot.detour[:0]
    places = robot.place + np.arange(floor.spacing, robot.horizon, floor.spacing / 2)[:, None] * direction
    in_wall = np.append(floor.mapped.room_at(places) == 0, True)
    return places[min(len(places) - 1, max(int(in_wall.argmax()) - 1, int(4 * robot.body.radius / floor.spacing)))]


def is_stuck(robot: Robot, period: float) -> bool:
    """Whether it has got nowhere for longer than it takes to turn round and set off, twice over."""
    body = robot.body
    if math.dist(robot.place, robot.anchor) > 1.5 * body.radius or not robot.wish.any():
        robot.anchor, robot.waited = robot.place.copy(), 0.0
        return False
    robot.waited += period
    setting_off = math.sqrt(3 * body.radius / body.acceleration) + 1.5 * body.radius / math.hypot(*robot.wish)
    if robot.waited < 2 * (math.pi / body.turn_rate + setting_off):
        return False
    robot.waited = period
    return True


def plan_detour(floor: Floor, robot: Robot, others: list[Robot], quarry: Floats) -> None:
    """The planner takes robots for points, and may send one at a gap that is too narrow, or blocked by another."""
    radius, known = _SLACK * robot.body.radius, not np.isnan(quarry).any()
    goal = quarry if known else robot.place + 2 * robot.horizon * robot.wish / math.hypot(*robot.wish)
    marks: list[Mark] = [
        (other.place[None], robot.body.radius + other.body.radius, FORBIDDEN) for other in others if other.lost
    ]
    robot.detour = floor.route(robot.place, goal, radius, 10 * robot.horizon, marks)


def _hinders(robot: Robot, place: Floats, claim: Claim) -> bool:
    """Whether a robot there would be in the way. One that moves on along the same route is not, unless it jams it."""
    distances = _distances(place[None], claim.places)[0]
    nearest = int(distances.argmin())
    if distances[nearest] >= (robot.body.radius + claim.robot.body.radius) * (_SLACK**2 if claim.robot.held_up else 1):
        return False
    along = claim.places[min(nearest + 2, len(distances) - 1)] - claim.places[max(nearest - 2, 0)]
    return claim.robot.held_up or along @ robot.wish <= 0.5 * math.hypot(*along) * math.hypot(*robot.wish)


def _distances(first: Floats, second: Floats) -> Floats:
    return np.hypot(first[:, None, 0] - second[:, 0], first[:, None, 1] - second[:, 1])
