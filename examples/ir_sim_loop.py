"""Drive differential robots in ir-sim, an independent simulator, and compare with pursuitlab's own.

pip install ir-sim
python examples/ir_sim_loop.py [SCENARIO] [--episodes N] [--set KEY=VALUE] [--show]

ir-sim moves the robots and reports their contacts. The fleeing target and the radios come from pursuitlab's world.
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import irsim
import numpy as np
import yaml
from PIL import Image

import pursuitlab as pl

PERIOD = 0.1
FIRST_SEED = 10000


class Outcome(NamedTuple):
    seconds: float | None  # None if the target was not caught
    contacts: int


def make_simulator(scenario: pl.Scenario, show: bool) -> Any:
    """ir-sim reads the map as it was saved, with no clearance and at its own resolution."""
    floor = pl.Arena(scenario.with_settings({"clearance": 0.0, "cell_size": None})).grid
    limits, speed = scenario.robots, scenario.pursuers.speed
    robot = {
        "kinematics": {"name": "diff"},
        "shape": {"name": "circle", "radius": limits.radius},
        "vel_min": [-speed, -limits.turn_rate],
        "vel_max": [speed, limits.turn_rate],
        "acce": [limits.acceleration, limits.turn_acceleration],
    }
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(floor.free.astype(np.uint8) * 255).save(picture := Path(folder, "floor.png"))
        world = {"width": floor.width * floor.resolution, "height": floor.height * floor.resolution}
        world |= {"offset": list(floor.origin[:2]), "step_time": PERIOD, "obstacle_map": str(picture)}
        world |= {"collision_mode": "unobstructed"}
        settings = {"world": world, "robot": [dict(robot) for _ in range(scenario.pursuers.count)]}
        Path(folder, "world.yaml").write_text(yaml.safe_dump(settings))
        return irsim.make(str(Path(folder, "world.yaml")), display=show, disable_all_plot=not show, log_level="ERROR")


def chase(simulator: Any, arena: pl.Arena, match: pl.Match, pilot: pl.Pilot, show: bool) -> Outcome:
    world, frame, robots = match.world, arena.frame, simulator.robot_list
    for robot, place, yaw in zip(robots, frame.to_world(world.pursuers), np.random.default_rng(0).uniform(-3, 3, 99)):
        robot.set_state([*place, yaw], init=True)
    simulator.reset()
    contacts, touching = 0, [False] * len(robots)
    for tick in range(round(arena.max_steps * arena.step_seconds / PERIOD)):
        poses, signals = np.array([robot.state[:3, 0] for robot in robots]), None
        if tick * PERIOD >= world.step * arena.step_seconds - 1e-9:
            signals = step_target(match, pilot.on_the_map(poses[:, :2]))
            if world.captured.all():
                return Outcome(tick * PERIOD, contacts)
        plan = pilot.step(poses[:, :2], signals, world.captured, tick * PERIOD, headings=poses[:, 2])
        simulator.step(
            [np.array([[forward], [turn]]) for forward, _, turn in plan.wheels], [each.id for each in robots]
        )
        contacts += sum(robot.collision and not before for robot, before in zip(robots, touching))
        touching = [robot.collision for robot in robots]
        if show:
            simulator.draw_points(frame.to_world(world.evaders).T, s=60, c="red", refresh=True)
            simulator.render(0.01)
    return Outcome(None, contacts)


def step_target(match: pl.Match, robots: np.ndarray) -> np.ndarray:
    """Tell the world where the robots are, let the target flee one step, and return what the robots hear."""
    world = match.world
    world.pursuers = robots
    world.advance(np.zeros_like(robots), match.evaders.act(world.observe()[1]).moves)
    return world.observe()[0].signals


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default=Path(__file__).with_name("wheels.toml"))
    parser.add_argument("--episodes", type=int, default=3)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="with the value as in JSON")
    parser.add_argument("--show", action="store_true", help="open ir-sim's window")
    options = parser.parse_args()
    changes = {}
    for pair in options.set:
        key, _, value = pair.partition("=")
        try:
            changes[key] = json.loads(value)
        except ValueError:
            parser.error(f"--set {pair}: expected KEY=VALUE with a JSON value, so text needs quotes")
    scenario = pl.Scenario.load(options.scenario).with_settings(changes)
    arena = pl.Arena(scenario)
    simulator, outcomes, ideal, seed = make_simulator(scenario, options.show), [], [], FIRST_SEED - 1
    controller = pl.Controller(scenario)
    while len(outcomes) < options.episodes:
        match = pl.Match(arena, seed := seed + 1)
        places = arena.frame.to_world(match.world.pursuers)
        apart = np.hypot(*(places[:, None] - places).T) + 9 * np.eye(len(places))
        if apart.min() > 2.2 * scenario.robots.radius and controller.fits(places).all():  # points fit anywhere
            outcomes.append(chase(simulator, arena, match, pl.Pilot(scenario, seed), options.show))
            ideal.append(pl.simulate(scenario, seed, record=False).summary()["max_seconds"])
    times = [outcome.seconds for outcome in outcomes if outcome.seconds is not None]
    print(f"{len(times)} of {len(outcomes)} captured, with {sum(outcome.contacts for outcome in outcomes)} contacts")
    print(f"mean time {np.mean(times):.1f} s in ir-sim, and {np.mean(ideal):.1f} s in pursuitlab's simulator")


if __name__ == "__main__":
    main()
