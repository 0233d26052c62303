"""Robots with wheels, moved and checked by code that the controller does not share."""

import math

import numpy as np

import pursuitlab as pl


def floor_plan(width, height, *walls, resolution=0.05):
    """Walls are (left, bottom, right, top) in metres."""
    y, x = (np.mgrid[: round(height / resolution), : round(width / resolution)] + 0.5) * resolution
    free = np.ones(x.shape, bool)
    for left, bottom, right, top in walls:
        free &= ~((left < x) & (x < right) & (bottom < y) & (y < top))
    return pl.Grid(free[::-1], "plan", resolution)


def scenario_on(grid, count, **robots):
    pursuers = {"count": count, "speed": 1.0}
    return pl.Scenario(map=grid, units="metres", pursuers=pursuers, evaders={"count": 1}, robots=robots)


class Fleet:
    """Each robot obeys a command after `lag` ticks. The least gaps and all commands are kept."""

    def __init__(self, grid, poses, period=0.1, lag=0, radius=0.2):
        self.poses, self.period, self.radius = np.array(poses, float), period, radius
        rows, columns = np.nonzero(~np.pad(grid.free, 1))
        self._walls = np.column_stack([columns - 0.5, grid.height + 0.5 - rows]) * grid.resolution
        self._half, self.commands = grid.resolution / 2, [np.zeros((len(poses), 3))] * (lag + 1)
        self._lag, self.wall_gap, self.robot_gap = lag, math.inf, math.inf

    def obey(self, commands):
        self.commands.append(np.array(commands))
        forward, left, turn = self.commands[-1 - self._lag].T * self.period / 4
        for _ in range(4):
            cos, sin = np.cos(self.poses[:, 2] + turn / 2), np.sin(self.poses[:, 2] + turn / 2)
            self.poses += np.column_stack([cos * forward - sin * left, sin * forward + cos * left, turn])
        for index, place in enumerate(self.poses[:, :2]):
            outside = np.maximum(0, np.abs(self._walls - place) - self._half)
            self.wall_gap = min(self.wall_gap, np.hypot(*outside.T).min() - self.radius)
            for other in self.poses[:index, :2]:
                self.robot_gap = min(self.robot_gap, math.dist(place, other) - 2 * self.radius)


def run_errands(grid, starts, goals, seconds, lag=0, period=0.1, **robots):
    """Plan as for points, along the shortest paths. Gives the fleet, and when all had been at their goals."""
    controller, fleet = pl.Controller(scenario_on(grid, len(starts), **robots)), Fleet(grid, starts, period, lag)
    fields = [pl.geodesic_field(grid, grid.frame.to_cells(goal)) for goal in goals]
    arrived = np.zeros(len(starts), bool)
    for tick in range(round(seconds / period)):
        arrived |= np.hypot(*(fleet.poses[:, :2] - goals).T) < 0.5
        if arrived.all():
            return fleet, tick * period
        velocities = []
        for field, place, done in zip(fields, fleet.poses[:, :2], arrived):
            path = grid.frame.to_world(field.path(grid.frame.to_cells(place))[::-1]) - place
            leg = next((leg for leg in path if math.hypot(*leg) > 0.3), path[-1])
            velocities.append(np.zeros(2) if done else leg / math.hypot(*leg))
        fleet.obey(controller.step(fleet.poses, velocities, period, goals))
    return fleet, None


def meet(walk, seed=0, seconds=20, noise=0.1, capture_radius=0.6, lag=1, period=0.1, cell=0.2, **settings):
    """One robot with a camera, after a person who is at `walk(time)`. Gives distances, bearings, errors and speeds."""
    sensor = {"model": "camera", "reach": 6, "field_of_view": 90, "noise": noise, "labelled": False}
    pursuers = {"count": 1, "speed": 1.0, "strategy": "cordon", "capture_radius": capture_radius}
    grid, rng, rows = floor_plan(20, 8, resolution=cell), np.random.default_rng(seed), []
    scenario = pl.Scenario(
        map=grid, units="metres", clearance=0.2, pursuers=pursuers, evaders={"count": 1}, sensor=sensor
    )
    pilot, fleet = pl.Pilot(scenario.with_settings(settings), seed), Fleet(grid, [[2, 4, 0]], period, lag)
    for time in np.arange(0, seconds, period):
        (x, y, yaw), person = fleet.poses[0], np.array(walk(time), float)
        bearing = abs(math.remainder(math.atan2(person[1] - y, person[0] - x) - yaw, math.tau))
        seen = [person + rng.normal(0, noise, 2)] if bearing < math.pi / 4 and rng.random() < 0.9 else []
        plan = pilot.step([[x, y]], time=time, detections=[seen], headings=[yaw])
        rows.append((math.dist(person, (x, y)), bearing, math.dist(plan.evaders[0].mean, person), plan.wheels[0][0]))
        fleet.obey(plan.wheels)
    return np.array(rows).T
