"""Find two people among crates that are not on the map, in ir-sim, and count every contact.

pip install ir-sim
python examples/ir_sim_people.py [--episodes N] [--first-seed K] [--show]

One person stands and one walks, heedless of the robots. Poses are noisy, and commands take effect late. ir-sim moves
the robots, makes their laser scans and reports their contacts. A person is reached, and reported as captured, when a
robot that sees them is within its capture radius and a tolerance. They then stand where they are.
"""

import argparse
import math
import tempfile
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import irsim
import numpy as np
import yaml
from PIL import Image
from scipy.ndimage import distance_transform_edt

import pursuitlab as pl

PERIOD = 0.1  # seconds
LATENCY = 2  # periods
TIME_LIMIT = 300.0  # seconds
POSE_NOISE = np.array([0.02, 0.02, 0.01])  # metres and radians
TOLERANCE = 0.2  # metres
PERSON_RADIUS = 0.2
CRATE_SIDE = 0.5
CRATES = 5


@dataclass
class Outcome:
    seconds: float | None = None  # None if someone was not reached
    contacts: int = 0
    walked_into: int = 0  # times that a person walked into a robot at rest
    nearest: float = math.inf  # that a moving robot came to anyone, centre to centre


def lay_out(scenario: pl.Scenario, floor: pl.Grid, rng: np.random.Generator) -> tuple[np.ndarray, pl.Grid]:
    """Places for the robots, the people and the crates, well apart; and the floor that is left for walking."""
    room = distance_transform_edt(floor.free) * floor.resolution
    spots, places = floor.frame.to_world(np.argwhere(room > 1.0)[:, ::-1]), []
    while len(places) < scenario.pursuers.count + 2 + CRATES:
        spot = rng.choice(spots)
        if all(math.dist(spot, other) > 1.6 for other in places):
            places.append(spot)
    cells = floor.frame.to_world(np.argwhere(np.ones_like(floor.free))[:, ::-1])
    taken = (np.linalg.norm(cells[:, None] - places[-CRATES - 1 :], axis=2) < 0.65).any(axis=1)
    return np.array(places), pl.Grid((room > 0.35) & ~taken.reshape(room.shape), "walkable", floor.resolution)


def stroll(grid: pl.Grid, start: np.ndarray, speed: float, rng: np.random.Generator) -> deque[np.ndarray]:
    """A place for each period: the shortest way to somewhere else, and then a pause."""
    cells = np.argwhere(grid.free)[:, ::-1]
    field = pl.geodesic_field(grid, cells[np.hypot(*(cells - grid.frame.to_cells(start)).T).argmin()])
    goal = rng.choice(cells[np.isfinite(field.distance[grid.free])])
    corners = np.vstack([start, grid.frame.to_world(field.path(goal))])
    lengths = np.append(0, np.hypot(*np.diff(corners, axis=0).T).cumsum())
    along = np.arange(0, lengths[-1] + speed * rng.uniform(0.2, 3), speed * PERIOD)
    return deque(np.column_stack([np.interp(along, lengths, corners[:, axis]) for axis in (0, 1)]))


def make_simulator(scenario: pl.Scenario, floor: pl.Grid, places: np.ndarray, show: bool) -> Any:
    limits, speed, count = scenario.robots, scenario.pursuers.speed, scenario.pursuers.count
    laser = {"name": "lidar2d", "range_min": 0, "range_max": 4, "angle_range": math.tau, "number": 180}
    robot = {"kinematics": {"name": "diff"}, "shape": {"name": "circle", "radius": limits.radius}, "sensors": [laser]}
    robot |= {"vel_min": [-speed, -limits.turn_rate], "vel_max": [speed, limits.turn_rate]}
    robot |= {"acce": [limits.acceleration, limits.turn_acceleration]}
    shapes = [{"name": "circle", "radius": PERSON_RADIUS}] * 2
    shapes += [{"name": "rectangle", "length": CRATE_SIDE, "width": CRATE_SIDE}] * CRATES
    states = [{"state": [x, y, float(turn)]} for turn, (x, y) in enumerate(places.tolist())]
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(floor.free.astype(np.uint8) * 255).save(picture := Path(folder, "floor.png"))
        world = {"width": floor.width * floor.resolution, "height": floor.height * floor.resolution}
        world |= {"step_time": PERIOD, "obstacle_map": str(picture), "collision_mode": "unobstructed"}
        settings = {"world": world, "robot": [robot | state for state in states[:count]]}
        settings["obstacle"] = [{"shape": shape} | state for shape, state in zip(shapes, states[count:])]
        Path(folder, "world.yaml").write_text(yaml.safe_dump(settings))
        return irsim.make(str(Path(folder, "world.yaml")), display=show, disable_all_plot=not show, log_level="ERROR")


def laser_points(robot: Any, believed: np.ndarray) -> np.ndarray:
    scan = robot.get_lidar_scan()
    ranges = np.asarray(scan["ranges"])
    angles = believed[2] + np.linspace(scan["angle_min"], scan["angle_max"], len(ranges))
    points = believed[:2] + ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return points[ranges < scan["range_max"] - 0.01]


def sees(scenario: pl.Scenario, floor: pl.Grid, pose: np.ndarray, person: np.ndarray) -> bool:
    dx, dy = person - pose[:2]
    bearing = abs(math.remainder(math.atan2(dy, dx) - pose[2], math.tau))
    in_sector = math.hypot(dx, dy) < scenario.sensor.reach and bearing < math.radians(scenario.sensor.field_of_view / 2)
    return in_sector and pl.line_of_sight(floor, *floor.frame.to_cells([pose[:2], person]))


def episode(scenario: pl.Scenario, seed: int, show: bool = False) -> Outcome:
    rng, outcome, camera = np.random.default_rng(seed), Outcome(), scenario.sensor
    floor = pl.Arena(scenario.with_settings({"clearance": 0.0})).grid
    places, walkable = lay_out(scenario, floor, rng)
    simulator, pilot = make_simulator(scenario, floor, places, show), pl.Pilot(scenario, seed)
    robots, walker = simulator.robot_list, simulator.obstacle_list[0]
    people, way = places[len(robots) :][:2].copy(), deque[np.ndarray]()
    commands = deque([np.zeros((len(robots), 3))] * LATENCY)
    reached, touching = [False, False], [False] * len(robots)
    for tick in range(round(TIME_LIMIT / PERIOD)):
        poses = np.array([robot.state[:3, 0] for robot in robots])
        believed, looks = poses + rng.normal(0, POSE_NOISE, poses.shape), []
        for pose, guess in zip(poses, believed):
            visible = [j for j, person in enumerate(people) if sees(scenario, floor, pose, person)]
            noticed = [people[j] + (guess - pose)[:2] for j in visible if rng.random() < camera.detection]
            looks.append([point + rng.normal(0, camera.noise, 2) for point in noticed])
            for j in visible:
                reached[j] |= math.dist(pose[:2], people[j]) <= scenario.pursuers.capture_radius + TOLERANCE
        if all(reached):
            outcome.seconds = round(tick * PERIOD, 6)
            break
        scans = np.concatenate([laser_points(robot, guess) for robot, guess in zip(robots, believed)])
        plan = pilot.step(
            believed[:, :2], None, reached, tick * PERIOD, detections=looks, headings=believed[:, 2], obstacles=scans
        )
        commands.append(np.array(plan.wheels))
        simulator.step([command[[0, 2], None] for command in commands.popleft()], [robot.id for robot in robots])

        poses = np.array([robot.state[:3, 0] for robot in robots])
        moving = np.array([abs(robot.velocity[0, 0]) > 0.02 for robot in robots])
        outcome.contacts += sum(robot.collision and not before for robot, before in zip(robots, touching))
        touching = [robot.collision for robot in robots]
        outcome.nearest = np.linalg.norm(poses[moving, None, :2] - people, axis=2).min(initial=outcome.nearest)

        way = (
            deque([people[0].copy()]) if reached[0] else way or stroll(walkable, people[0], scenario.evaders.speed, rng)
        )
        gaps = np.hypot(*(poses[:, :2] - way[0]).T)
        bumps = gaps < np.minimum(PERSON_RADIUS + scenario.robots.radius, np.hypot(*(poses[:, :2] - people[0]).T))
        if bumps.any():  # the walker halts against the robot for a moment, and then goes somewhere else
            outcome.contacts += bool((bumps & moving).any())
            outcome.walked_into += not (bumps & moving).any()
            way = deque([people[0].copy()] * round(2 / PERIOD))
        people[0] = way.popleft()
        walker.set_state([*people[0], 0.0])
        if show:
            simulator.render(0.01)
    simulator.end(0)
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--episodes", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=10000)
    parser.add_argument("--show", action="store_true", help="open ir-sim's window")
    options = parser.parse_args()
    scenario = pl.Scenario.load(Path(__file__).with_name("people.toml"))
    outcomes = [episode(scenario, options.first_seed + k, options.show) for k in range(options.episodes)]
    times = [outcome.seconds for outcome in outcomes if outcome.seconds is not None]
    print(f"both people reached in {len(times)} of {len(outcomes)} episodes, ", end="")
    print(f"with {sum(outcome.contacts for outcome in outcomes)} contacts")
    print(f"a person walked into a robot at rest {sum(outcome.walked_into for outcome in outcomes)} times")
    print(
        f"mean time {np.mean(times):.1f} s; a moving robot came within {min(each.nearest for each in outcomes):.2f} m"
    )


if __name__ == "__main__":
    main()
