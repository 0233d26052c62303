"""The local controller: from planned velocities to commands that real wheels can obey."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.errors import InputError, brief
from pursuitlab.io.files import StrPath
from pursuitlab.logs.events import Pose
from pursuitlab.maps.frame import Frame
from pursuitlab.robots import driving, manners, traffic, wheels
from pursuitlab.robots.floor import Floor
from pursuitlab.robots.surroundings import Hazards
from pursuitlab.robots.traffic import Claim, Robot
from pursuitlab.robots.wheels import Body
from pursuitlab.scenario.arena import Arena, scenario_grid
from pursuitlab.scenario.scenario import Scenario, as_scenario

_USUAL_RADIUS = 0.2  # metres
_ON_A_WALL = 0.1  # metres: a point this near to a mapped wall is of that wall
_GOAL_TOLERANCE = 0.25  # metres: Nav2's default
_SPACING = 0.2  # of the floor's lattice, in radii


class Controller:
    """For all of a scenario's robots, in the map's frame. Each is taken to obey the command that it was last given.

    In order of right of way, each robot gets a short route and the command that follows it. No command is given from
    which the robot could not brake clear of the walls, of people, of obstacles, and of everything that the others would
    sweep as they brake.
    """

    def __init__(self, scenario: Scenario | StrPath, seed: int | None = None) -> None:
        chosen = as_scenario(scenario)
        if chosen.units != "metres":
            raise InputError('wheels turn in metres and seconds, so the scenario needs units = "metres"')
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the planner gives them
            arena, grid = Arena(chosen), scenario_grid(chosen.with_settings({"clearance": 0.0, "cell_size": None}))
        game = arena.deal(chosen.seed if seed is None else seed).game
        bodies = _bodies(chosen, game.speeds * arena.cell_size / (arena.step_seconds or 1))
        self._robots = [
            Robot(body, standoff=chosen.robots.standoff, capture_radius=radius * arena.cell_size)
            for body, radius in zip(bodies, game.capture_radii.tolist())
        ]
        self._order = list(self._robots)
        self._frame, self._floor = (
            grid.frame or Frame(1, (0, 0, 0), 1),
            Floor(grid, _SPACING * min(r.body.radius for r in self._robots)),
        )
        self.radii = [robot.body.radius - chosen.robots.margin for robot in self._robots]

        self.capture_radii = [robot.capture_radius for robot in self._robots]

    def warm_up(self) -> None:
        """Load the kernels, so that the first real command does not wait for them."""
        place = (
            np.array(np.unravel_index(self._floor.room.argmax(), self._floor.room.shape)[::-1]) * self._floor.spacing
        )
        robot = replace(self._robots[0], pose=np.append(place, 0), wish=np.array([1.0, 0.0]), lost=False)
        other = replace(robot, pose=robot.pose - [3 * robot.body.radius, 0, 0])
        other.sweep = wheels.swept(other.body, other.pose, other.command, 0.1)
        crate = Hazards((), robot.place[None] + 3 * robot.body.radius, np.zeros(1, bool))
        driving.drive(self._floor, robot, [other], [], crate, np.full(2, np.nan), 0.0, 0.1)

    def step(
        self, poses: Any, velocities: Any, period: float, quarries: Any = None, hazards: Hazards | None = None
    ) -> Floats:
        """(robots, 3): forward speed, speed to the left and turn rate, to hold for the next `period` seconds.

        poses: each robot's [x, y, yaw]. One with None or NaN gets zero, and the others keep clear of where it last was.
        velocities: as planned, [x, y] for each.
        quarries: where each is headed in the end, if known. A robot that is stuck looks for its own way there.
        hazards: the people and the obstacles about, as `Surroundings` gives them.
        """
        count, period = len(self._robots), _checked_period(period)
        given, planned = _rows(poses, count, 3, "poses"), _rows(velocities, count, 2, "velocities")
        ends = self._to_floor(_rows([None] * count if quarries is None else quarries, count, 2, "quarries"))
        for robot, pose, velocity in zip(self._robots, given, planned):
            self._take(robot, pose, np.nan_to_num(velocity) * ~np.isnan(velocity).any(), period)
        claims: list[Claim] = []
        hazards = self._on_the_floor(hazards or Hazards())
        for robot in sorted((robot for robot in self._order if not robot.lost), key=lambda robot: not robot.wish.any()):
            self._drive(robot, claims, hazards, ends[self._robots.index(robot)], period)
        return np.array([self._in_own_frame(robot, period) for robot in self._robots]) + 0.0

    def waypoint(self, pose: Any, velocity: Any, robot: int) -> Floats:
        """For a robot that steers itself: a place a few metres along its planned velocity, where it fits."""
        body = self._robots[robot].body
        probe = Robot(body._replace(radius=2 * body.radius))
        self._take(probe, np.asarray(pose, float), np.asarray(velocity, float), math.inf)
        if not probe.wish.any():
            return np.array(pose[:2], float)
        route = self._floor.route(
            probe.place, traffic.goal_of(self._floor, probe), 1.2 * body.radius, probe.horizon, []
        )
        return self._frame.to_world(route[-1] / self._frame.resolution - 0.5)

    def goal(self, pose: Floats, velocity: Any, robot: int, hazards: Hazards) -> Pose | None:
        """As `waypoint`, with a yaw, but short of any person on the way. None if it should stand where it is."""
        start, end = pose[:2], self.waypoint(pose, velocity, robot)
        places, yaw = np.linspace(start, end, 40), math.atan2(velocity[1], velocity[0])
        for person in hazards.people:
            distances = np.hypot(*(places - person.position).T)
            too_near = distances < min(manners.least_distance(self._robots[robot], person), distances[0])
            if too_near.any() and not person.captured:
                places = places[: too_near.argmax()]
                yaw = math.atan2(*(person.position - places[-1])[::-1])
        x, y = places[-1].tolist()
        return None if len(places) < 40 and math.dist(start, (x, y)) < _GOAL_TOLERANCE else (x, y, yaw)

    def fits(self, positions: Any) -> Bools:
        """Whether each robot would be clear of the walls at its [x, y]."""
        places = self._to_floor(np.nan_to_num(_rows(positions, len(self._robots), 2, "positions"), nan=-1e9))
        return self._floor.room_at(places) > np.array(self.radii) + self._floor.spacing

    def stop(self) -> None:
        """Note that every robot has been told to stand."""
        for robot in self._robots:
            robot.command, robot.wish = np.zeros(3), np.zeros(2)

    def _take(self, robot: Robot, pose: Floats, velocity: Floats, period: float) -> None:
        robot.lost = bool(np.isnan(pose).any())
        if robot.lost:  # it is sent zero, but takes a while to stop, within its last sweep
            robot.command, robot.wish = wheels.brake(robot.body, robot.command, period), np.zeros(2)
            return
        robot.pose = np.append(self._to_floor(pose[:2]), self._frame.turn(pose[2]))
        wish = self._to_floor(pose[:2] + velocity) - robot.place
        robot.plan(wish * (math.hypot(*velocity) > 1e-6), period)
        robot.sweep = wheels.swept(robot.body, robot.pose, robot.command, period if robot.command.any() else 0.0)

    def _drive(self, robot: Robot, claims: list[Claim], hazards: Hazards, quarry: Floats, period: float) -> None:
        others = [other for other in self._robots if other is not robot and len(other.sweep)]
        if traffic.is_stuck(robot, period) and not robot.yielding:
            cluttered = driving.floor_for(self._floor, robot, hazards, None, 10 * robot.horizon)
            traffic.plan_detour(cluttered, robot, others, quarry)
            self._order.append(self._order.pop(self._order.index(robot)))
        near = [other for other in others if math.dist(other.place, robot.place) < 2 * (robot.horizon + other.horizon)]
        binding = [claim for claim in claims if claim.robot in near]
        risk = hazards.risks[self._robots.index(robot)] if hazards.risks else 0.0
        way = driving.drive(self._floor, robot, near, binding, hazards, quarry, risk, period)
        if way.cornered:
            self._order.insert(0, self._order.pop(self._order.index(robot)))
        if len(way.route) > 2:
            claims.append(Claim(robot, way.route[: int(robot.horizon / self._floor.spacing) : 2]))

    def _on_the_floor(self, hazards: Hazards) -> Hazards:
        people = []
        for person in hazards.people:
            here, ahead = self._to_floor(np.array([person.position, person.position + person.velocity]))
            people.append(person._replace(position=here, velocity=ahead - here))
        points = self._to_floor(hazards.points)
        unmapped = self._floor.room_at(points) > _ON_A_WALL
        return Hazards(people, points[unmapped], hazards.moving[unmapped], hazards.risks)

    def _to_floor(self, points: Floats) -> Floats:
        return (self._frame.to_cells(points) + 0.5) * self._frame.resolution

    def _in_own_frame(self, robot: Robot, period: float) -> tuple[float, float, float]:
        """The floor's y axis points down, so its turns and its left are the world's reversed."""
        along, across, turn = robot.command * (not robot.lost)
        if robot.body.holonomic and not robot.lost:
            cos, sin = math.cos(heading := robot.pose[2] + turn * period / 2), math.sin(heading)
            along, across = cos * along + sin * across, cos * across - sin * along
        return along, -across, -turn


def _bodies(scenario: Scenario, speeds: Floats) -> list[Body]:
    keys = scenario.robots
    given = dict(keys) | {"radius": keys.radius or scenario.clearance or _USUAL_RADIUS}
    for key, value in given.items():
        if isinstance(value, list) and len(value) != len(speeds):
            raise InputError(f"robots.{key} lists {len(value)} values, but there are {len(speeds)} robots")
    each = [
        {key: value[i] if isinstance(value, list) else value for key, value in given.items()}
        for i in range(len(speeds))
    ]
    return [
        Body(
            own["drive"] == "holonomic",
            own["radius"] + keys.margin,
            float(speed),
            own["turn_rate"],
            own["acceleration"],
            own["turn_acceleration"],
            keys.latency,
        )
        for own, speed in zip(each, speeds)
    ]


def _checked_period(period: Any) -> float:
    if isinstance(period, bool) or not isinstance(period, int | float | np.number) or not 0 < period <= 10:
        raise InputError(
            f"period: must be the seconds until the next command, above 0 and up to 10, not {brief(period)}"
        )
    return float(period)


def _rows(given: Any, count: int, width: int, what: str) -> Floats:
    """With NaN for whatever is missing or not finite."""
    try:
        rows = np.array([[np.nan] * width if row is None else row for row in given], float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.shape != (count, width):
        raise InputError(f"{what}: expected {count} rows of {width} numbers, not {brief(given)}")
    return np.where(np.abs(rows) < 1e9, rows, np.nan)
