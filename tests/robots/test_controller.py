import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import cli
from wheeled import Fleet, floor_plan, run_errands, scenario_on

import pursuitlab as pl

DOOR = floor_plan(8, 5, (3.9, 0, 4.1, 2.15), (3.9, 2.85, 4.1, 5))
CORRIDOR = floor_plan(11, 4, (3, 0, 8, 1.65), (3, 2.35, 8, 4))
DEAD_END = floor_plan(8, 4, (3, 0, 8, 1.65), (3, 2.35, 8, 4))
ERRANDS = {
    "head on in a doorway": (DOOR, [[2, 2.5, 0], [6, 2.5, 3.1]], [[7, 2.5], [1, 2.5]]),
    "side by side into a doorway": (DOOR, [[2, 2.2, 0], [2, 2.8, 0], [1.4, 2.5, 0]], [[7, 1], [7, 4], [7, 2.5]]),
    "two against two": (DOOR, [[2, 2, 0], [2, 3, 0], [6, 2, 3], [6, 3, 3]], [[7, 4], [7, 1], [1, 4], [1, 1]]),
    "one that stands in the doorway": (DOOR, [[4, 2.5, 1.5], [1, 2.5, 0]], [[4, 2.5], [7, 2.5]]),
    "head on in a corridor": (CORRIDOR, [[4, 2, 0], [7, 2, 3.1], [7.6, 2, 3.1]], [[10, 2], [1, 1], [1, 3]]),
    "out of a dead end": (DEAD_END, [[5, 2, 0], [6.5, 2, 3.1]], [[7.7, 2], [1, 1]]),
    "a gap that is too narrow": (floor_plan(8, 6, (3.9, 0, 4.1, 0.9), (3.9, 1.15, 4.1, 5)), [[2, 1, 0]], [[6, 1]]),
    "from against a wall": (DOOR, [[3.68, 1, 0]], [[4.5, 1]]),
}


def assert_within_limits(fleet, period=0.1):
    commands = np.array(fleet.commands)
    assert np.hypot(commands[..., 0], commands[..., 1]).max() <= 1 + 1e-9
    assert np.abs(commands[..., 2]).max() <= 2 + 1e-9
    assert np.abs(np.diff(np.hypot(commands[..., 0], commands[..., 1]), axis=0)).max() <= period + 1e-9
    assert np.abs(np.diff(commands[..., 2], axis=0)).max() <= 3 * period + 1e-9


@pytest.mark.parametrize("drive", ["differential", "holonomic"])
@pytest.mark.parametrize("errand", ERRANDS)
def test_everyone_gets_through_within_limits_and_touches_nothing(errand, drive):
    fleet, seconds = run_errands(*ERRANDS[errand], 70, drive=drive)
    assert seconds is not None
    assert min(fleet.wall_gap, fleet.robot_gap) > 0
    assert_within_limits(fleet)
    assert drive == "holonomic" or not np.array(fleet.commands)[..., 1].any()


@pytest.mark.parametrize("seed", range(4))
def test_a_crowd_whose_commands_come_late_crosses_a_doorway(seed):
    rng = np.random.default_rng(seed)
    places = rng.permutation([(x, y) for x in (1, 2.5, 5.5, 7) for y in (1, 2.5, 4)])[:5]
    starts, goals = np.column_stack([places, rng.uniform(-3, 3, 5)]), places * [-1, 1] + [8, 0]
    fleet, seconds = run_errands(DOOR, starts, goals, 120, lag=1)
    assert seconds is not None
    assert min(fleet.wall_gap, fleet.robot_gap) > 0


@pytest.mark.parametrize("drive", ["differential", "holonomic"])
def test_no_planned_velocity_makes_a_robot_touch_anything(drive, rng):
    controller, fleet = (
        pl.Controller(scenario_on(DOOR, 3, drive=drive)),
        Fleet(DOOR, [[1, 1, 0], [3, 2.5, 1], [2, 4, 2]]),
    )
    for tick in range(500):
        if tick % 25 == 0:
            aims = rng.uniform([-1, -1], [6, 6], (1 if tick % 50 else 3, 2))
        fleet.obey(controller.step(fleet.poses, 5 * (aims - fleet.poses[:, :2]), 0.1))
    assert 0 < min(fleet.wall_gap, fleet.robot_gap) <= max(fleet.wall_gap, fleet.robot_gap) < 0.3
    assert_within_limits(fleet)


def test_in_the_open_a_robot_takes_about_the_least_time_that_its_limits_allow():
    _, seconds = run_errands(floor_plan(12, 4), [[1, 2, 0]], [[11, 2]], 20)
    assert seconds == pytest.approx(9.5 + 0.5, abs=0.3)


def test_a_turned_map_turns_the_commands_with_it():
    turned = pl.Grid(DOOR.free, "plan", 0.05, (10.0, -3.0, np.pi / 2))
    straight = pl.Controller(scenario_on(DOOR, 1, drive="holonomic")).step([[2, 1, 0.3]], [[0, 1]], 0.1)
    assert straight[0, 1] > 0 and straight[0, 2] > 0
    other = pl.Controller(scenario_on(turned, 1, drive="holonomic")).step([[9, -1, 0.3 + np.pi / 2]], [[-1, 0]], 0.1)
    assert other == pytest.approx(straight, abs=0.01)


def test_a_lost_robot_gets_zero_and_is_steered_round():
    room = floor_plan(8, 4)
    controller, fleet = pl.Controller(scenario_on(room, 2)), Fleet(room, [[1, 2, 0], [4, 2, 0]])
    controller.step(fleet.poses, np.zeros((2, 2)), 0.1)
    for _ in range(80):
        fleet.obey(controller.step([fleet.poses[0], [4, np.nan, 0]], [[1, 0], [1, 0]], 0.1))
    assert fleet.poses[0, 0] > 6 and fleet.robot_gap > 0
    assert not np.array(fleet.commands)[:, 1].any()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pl.Controller(pl.Scenario(map="rooms")), "metres"),
        (lambda: pl.Controller(scenario_on(DOOR, 2, radius=[0.2])), r"robots\.radius lists 1"),
        (lambda: scenario_on(DOOR, 2, drive="tank"), r"robots\.drive"),
        (lambda: scenario_on(DOOR, 2, acceleration=0), r"robots\.acceleration"),
        (lambda: pl.Controller(scenario_on(DOOR, 1)).step([[1, 1]], [[0, 0]], 0.1), "poses"),
        (lambda: pl.Controller(scenario_on(DOOR, 1)).step([[1, 1, 0]], [[0, 0]], 0), "period"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(pl.InputError, match=message):
        build()


def test_plan_gives_wheels_and_stops_them_at_the_last_capture(tmp_path):
    (tmp_path / "s.toml").write_text(
        'map = "rooms:40x30"\nresolution = 0.2\nunits = "metres"\nclearance = 0.2\n'
        "pursuers = { count = 2, speed = 1.0 }\nevaders.count = 1\n"
    )
    line = {"positions": [[2, 2], None], "headings": [0.5, None]}
    lines = [line | {"time": 0.1 * tick} for tick in range(9)] + [line, line | {"time": 1, "captured": [0]}]
    done = cli("plan", tmp_path / "s.toml", "--wheels", input="\n".join(map(json.dumps, lines)))
    *moving, refused, last = map(json.loads, done.stdout.splitlines())
    assert any(moving[-1]["wheels"][0]) and moving[-1]["wheels"][1] == [0, 0, 0]
    assert "wheels need" in refused["error"]
    assert last["wheels"] == [[0, 0, 0]] * 2


def test_a_robot_whose_pose_blinks_is_known_to_be_moving_still():
    room = floor_plan(12, 4)
    controller, fleet = pl.Controller(scenario_on(room, 1)), Fleet(room, [[1, 2, 0]])
    for _ in range(15):
        fleet.obey(controller.step(fleet.poses, [[1, 0]], 0.1))
    assert not controller.step([None], [[1, 0]], 0.1).any()
    assert controller.step(fleet.poses, [[0, 0]], 0.1)[0, 0] == pytest.approx(0.8, abs=0.01)


def test_warming_up_loads_every_kernel_that_driving_needs():
    script = """
from robots.test_controller import *
from pursuitlab.robots import floor, wheels
def loaded():
    kernels = floor._mark, floor._search, wheels._sweep, wheels._first_safe, wheels._furthest_in_view
    return [len(each.signatures) for each in kernels]
pl.Controller(scenario_on(DOOR, 2)).warm_up()
before = loaded()
run_errands(*ERRANDS["head on in a doorway"], 8)
print(before == loaded())
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.stdout.strip() == "True", done.stderr
