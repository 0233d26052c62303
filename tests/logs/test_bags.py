"""Bags that `rosbags` writes, against the CSV logs that hold the same readings."""

import csv
import itertools
import math

import numpy as np
import pytest
from helpers import EXAMPLES, cli
from ros_messages import message, poses, signals, stamped, write_bag
from rosbags.rosbag2 import StoragePlugin

import pursuitlab as pl

SITE = EXAMPLES / "site"


def as_messages(log, truth="/pursuit/truth"):
    with (SITE / log).open() as stream:
        for row in csv.DictReader(stream):
            time, name = float(row["time"]), row["sensor"]
            if "sensor_x" in row:
                yield time - 1e-4, f"/{name}/pose", stamped(row["sensor_x"], row["sensor_y"])
            yield time, truth, poses([(row["true_x"], row["true_y"])])
            yield time, f"/{name}/signals", signals(float(row["value"]))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return pl.calibrate(SITE / "survey.csv", SITE / "flat.yaml", "rssi", tmp_path_factory.mktemp("site"))


@pytest.mark.parametrize("storage", StoragePlugin)
def test_a_bag_tracks_as_its_log_does(site, storage, tmp_path):
    bag = write_bag(tmp_path / "bag", as_messages("walk.csv"), storage)
    expected = pl.track(site["site"], SITE / "walk.csv", tmp_path / "log")
    for path in (bag, next(bag.glob("bag*"))):
        summary = pl.track(site["site"], path, tmp_path / "out")
        assert summary["readings"] == expected["readings"]
        assert summary["mean_error"] == pytest.approx(expected["mean_error"], rel=0.02)


def test_a_bag_calibrates_as_its_log_does(site, tmp_path):
    bag = write_bag(tmp_path / "bag", as_messages("survey.csv", "/mocap"))
    common = ("calibrate", bag, "--map", SITE / "flat.yaml", "--model", "rssi", "--out", tmp_path / "site")
    assert "--truth" in cli(*common).stderr
    assert cli(*common, "--truth", "/mocap").returncode == 0
    fitted = pl.Scenario.load(tmp_path / "site/site.toml").sensor
    assert fitted.path_loss_exponent == pytest.approx(site["sensor"]["path_loss_exponent"], rel=0.02)


def test_detections_in_a_robots_own_frame_are_tracked(tmp_path, rng):
    def entries():
        for time in np.arange(0, 8, 0.1):
            truth = np.array([[2 + 0.5 * time, 2], [7 - 0.4 * time, 5]])
            ahead_and_left = (truth - [4, 3.5]) @ np.array([[0, -1], [1, 0]]) + rng.normal(0, 0.1, (2, 2))
            yield time, "/bot/pose", stamped(4, 3.5, math.pi / 2)
            yield time + 0.001, "/pursuit/truth", poses(truth)
            yield time + 0.002, "/bot/detections", poses(rng.permutation(ahead_and_left), "bot/base_link")

    sensor = {"model": "camera", "reach": 6, "noise": 0.1, "labelled": False}
    scenario = pl.Scenario(
        map=np.ones((35, 45), bool), resolution=0.2, units="metres", sensor=sensor, evaders={"count": 2}
    )
    summary = pl.track(scenario, write_bag(tmp_path / "bag", entries()), tmp_path / "out")
    assert summary["scored_rows"] > 70 and summary["mean_error"] < 0.25 and summary["coverage95"] > 0.85


def test_bad_bags_name_their_fault(site, tmp_path):
    elsewhere = [(0, "/bot/pose", stamped(1, 1, frame="odom")), (1, "/bot/signals", signals(-50))]
    (tmp_path / "empty").mkdir()
    (tmp_path / "cut.mcap").write_bytes(next(write_bag(tmp_path / "odom", elsewhere).glob("*.mcap")).read_bytes()[:300])
    write_bag(tmp_path / "quiet", itertools.islice(elsewhere, 1))
    faults = {
        "odom": "in the frame 'odom'",
        "quiet": "no topic /NAME/signals",
        "cut.mcap": "damaged",
        "empty": "metadata",
    }
    for name, fault in faults.items():
        with pytest.raises(pl.InputError, match=fault):
            pl.track(site["site"], tmp_path / name, tmp_path / "out")


@pytest.mark.parametrize(("then", "warned"), [(1.1, False), (4, True)])
def test_a_gap_in_the_poses_brings_a_warning_if_the_robot_moved_in_it(site, tmp_path, then, warned, recwarn):
    entries = [(0, "/bot/pose", stamped(1, 1)), (5, "/bot/signals", signals(-50)), (6, "/bot/pose", stamped(then, 1))]
    pl.track(site["site"], write_bag(tmp_path / "bag", entries), tmp_path / "out")
    assert any("misplaced" in str(warning.message) for warning in recwarn) == warned


@pytest.mark.parametrize("caught", [0, 1])
def test_a_capture_in_a_bag_ends_the_track_beside_the_robot(tmp_path, caught):
    def entries():
        for time in np.arange(0, 3, 0.1):
            yield time, "/bot/pose", stamped(2, 2)
            yield time + 0.001, "/bot/detections", poses([(2.4, 2), (6, 4)][int(time > 2) :])
            if 2 < time < 2.15:
                yield time + 0.002, "/pursuit/captured", message("std_msgs/Int32", caught)

    sensor = {"model": "camera", "reach": 6, "noise": 0.1, "labelled": False}
    scenario = pl.Scenario(
        map=np.ones((35, 45), bool), resolution=0.2, units="metres", sensor=sensor, evaders={"count": 2}
    )
    rows = [row for row in pl.follow(scenario, write_bag(tmp_path / "bag", entries())) if row.time > 1002.25]
    assert rows and all(math.dist((row.x, row.y), (6, 4)) < 0.5 for row in rows)
