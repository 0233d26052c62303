import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pursuitlab as pl
from benchmarks import detections, jpda
from examples import ir_sim_loop, ir_sim_people

ROOT = Path(__file__).parents[2]


def test_robots_in_ir_sim_capture_and_touch_nothing():
    for changes in ([], ["--set", "clearance=0.0", "--set", 'map="warehouse:70x50"']):
        command = [sys.executable, ROOT / "examples/ir_sim_loop.py", "--episodes", "3", *changes]
        assert "3 of 3 captured, with 0 contacts" in subprocess.run(command, capture_output=True, text=True).stdout


def test_the_example_names_a_setting_that_is_malformed():
    command = [sys.executable, ROOT / "examples/ir_sim_loop.py", "--set", "map=office.yaml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "--set map=office.yaml: expected KEY=VALUE" in done.stderr


def test_ir_sim_does_report_a_contact_with_the_map():
    scenario = pl.Scenario.load(ROOT / "examples/wheels.toml")
    simulator, touched = ir_sim_loop.make_simulator(scenario, False), []
    for robot, y in zip(simulator.robot_list, (1, 2, 3)):
        robot.set_state([1.5, y, np.pi])
    for _ in range(20):
        simulator.step([np.array([[1.0], [0.0]])], [simulator.robot_list[0].id])
        touched.append(simulator.robot_list[0].collision)
    assert not touched[0] and any(touched)


def test_nameless_tracking_keeps_up_with_stone_soup():
    ours, theirs, _ = jpda.compare("an open room", 4, 1)
    assert ours < 1.1 * theirs
    ours, theirs, _ = jpda.compare("rooms with walls", 4, 1)
    assert ours < theirs


def test_our_gospa_is_stone_soups():
    rng = np.random.default_rng(0)
    ours, truths = (
        {time: dict(enumerate(rng.uniform(0, 3, (rng.integers(1, 6), 2)))) for time in range(50)} for _ in "ab"
    )
    assert detections.scored(ours, truths).mean == pytest.approx(detections.their_gospa(ours, truths), rel=1e-3)


@pytest.mark.parametrize("seed", [10000, 10001])
def test_robots_in_ir_sim_reach_two_people_among_crates_and_touch_nothing(seed):
    outcome = ir_sim_people.episode(pl.Scenario.load(ROOT / "examples/people.toml"), seed)
    assert outcome.seconds is not None and outcome.contacts == 0


def test_without_their_scans_they_do_hit_the_crates(monkeypatch):
    monkeypatch.setattr(ir_sim_people, "laser_points", lambda *_: np.empty((0, 2)))
    monkeypatch.setattr(ir_sim_people, "TIME_LIMIT", 15.0)
    scenario = pl.Scenario.load(ROOT / "examples/people.toml")
    assert any(ir_sim_people.episode(scenario, seed).contacts for seed in range(8))
