import csv
import json
import math

import made_up
import numpy as np
import pytest
from helpers import cli
from made_up import LOOP, SWEEP, walk, write

import pursuitlab as pl
from pursuitlab.live.gospa import Gospa

COLUMNS = ["time", "sensor", "sensor_x", "sensor_y", "sensor_yaw", "x", "y", "target"]
EYE = (-1.0, 4.0)  # off the map


def recorded(folder, name, people, seed=0, named=False):
    """A camera that adds 5% to every range, cannot see through the wall, and misses one time in five."""
    rng, looks = np.random.default_rng(seed), {}
    truth = [
        [round(start + time, 2), who, *place]
        for who, (start, way) in people.items()
        for time, place in walk(way, rate=4)
    ]
    for time, who, *place in sorted(truth):
        seen = looks.setdefault(time, [[*rng.uniform((0, 0), (5, 8)), ""]] if rng.random() < 0.1 else [])
        if rng.random() < 0.8 and not made_up.wall_between(EYE, place):
            seen.append([*(EYE + 1.05 * np.subtract(place, EYE) + rng.normal(0, 0.08, 2)), who * named])
    table = [[time, "eye", *EYE, 0, *each] for time, seen in looks.items() for each in seen or [["", "", ""]]]
    return write(folder / f"{name}.csv", table, COLUMNS), write(
        folder / f"{name}-truth.csv", truth, ["time", "target", "x", "y"]
    )


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    log, truth = recorded(folder, "survey", {"ann": (0, SWEEP[:9]), "bob": (8, LOOP[::-1])})
    done = cli(
        "calibrate",
        log,
        "--model",
        "camera",
        "--truth",
        truth,
        "--map",
        made_up.write_map(folder),
        "--out",
        folder,
        "--json",
    )
    return pl.Scenario.load(json.loads(done.stdout)["site"])


def test_a_survey_gives_back_the_camera(site):
    sensor, (station,) = site.sensor, site.stations
    assert (sensor.detection, sensor.false_alarms) == pytest.approx((0.8, 0.1), abs=0.05)
    assert math.hypot(sensor.noise, 6 * (sensor.noise_growth or 0)) == pytest.approx(0.08, abs=0.015)
    assert np.polyval(sensor.distortion["*"][2::-1], 8.4) == pytest.approx(0.4, abs=0.04)
    assert (station.position, station.reach) == (list(EYE), pytest.approx(10, abs=0.3))  # the wall hides the rest
    assert pl.simulate(site, 1).cleared_at


def rows_in(folder):
    with (folder / "estimates.csv").open() as stream:
        return list(csv.DictReader(stream))


def test_people_who_come_and_go_keep_their_tracks_and_the_score_is_that_of_the_rows(site, tmp_path):
    log, truth = recorded(
        tmp_path, "run", {"cy": (0, [(1, 1), (5, 1), (5, 7)]), "di": (4, [(3, 7), (1, 3), (4, 4), (2, 6)])}, 1
    )
    summary = pl.track(site, log, tmp_path, truth=truth)
    assert (summary["mean_error"] < 0.15, summary["coverage95"] > 0.9, summary["identity_switches"]) == (True, True, 0)
    assert (summary["missed_rows"] + summary["false_rows"] < 20, summary["warnings"]) == (True, [])
    assert len(rows_in(tmp_path)) == summary["scored_rows"] + summary["false_rows"]
    assert [(row.time, row.target) for row in pl.follow(site, log)] == [
        (float(row["time"]), row["target"]) for row in rows_in(tmp_path)
    ]


@pytest.mark.parametrize("tracker", ["bernoulli", "adaptive"])
def test_with_a_fixed_count_everyone_has_a_row_at_every_look_under_the_detectors_name(site, tmp_path, tracker):
    log, _ = recorded(tmp_path, "run", {"cy": (0, [(1, 1), (5, 1)]), "di": (2, [(3, 7), (1, 7)])}, named=True)
    pl.track(
        site.with_settings({"evaders.count": 2, "sensor.labelled": True, "pursuers.tracker": tracker}), log, tmp_path
    )
    rows = rows_in(tmp_path)
    assert [row["target"] for row in rows] == ["cy", "di"] * 16
    assert [float(row["x"]) for row in rows[-2:]] == pytest.approx([4.75, 1.25], abs=0.3)


def test_a_station_needs_no_pose_in_the_log_and_odd_rows_are_counted(site, tmp_path):
    table = [[0, "EYE", 3, 3], [0, "EYE", 3, 3], [0.25, "eye", 3, ""], *([k / 4, "eye", 3, 3] for k in range(2, 8))]
    with pytest.warns(UserWarning, match="left out"):
        summary = pl.track(site, write(tmp_path / "log.csv", table, ["Time", "Sensor", "X", "Y"]), tmp_path)
    assert summary["warnings"] == ["1 row left out, coming twice", "1 row left out, coming with only one of x and y"]
    assert list(summary["targets"]) == ["track_0"]


def test_a_survey_needs_a_truth_that_fits(tmp_path):
    log, truth = recorded(tmp_path, "survey", {"ann": (0, LOOP)})
    with pytest.raises(pl.InputError, match="needs --truth"):
        pl.calibrate(log, None, "camera", tmp_path)
    write(truth, [[time, "ann", 30, 30 + time] for time in range(28)], ["time", "target", "x", "y"])
    with pytest.raises(pl.InputError, match="lie near a true position"):
        pl.calibrate(log, None, "camera", tmp_path, truth=truth)


def test_gospa_by_hand():
    gospa = Gospa()
    gospa.add({"a": (0, 0), "b": (9, 9)}, {1: (0.3, 0.4), 2: (5, 5), 3: (7, 0)})
    gospa.add({"b": (0, 0)}, {1: (0, 0.2)})
    assert (gospa.mean, gospa.switches) == (pytest.approx((0.5 + 3 * 0.5 + 0.2) / 2), 1)


def test_a_public_street_camera_is_followed_better_than_by_a_kalman_tracker(shared, tmp_path):
    folder = shared / "detections/pets"
    site = pl.calibrate(
        folder / "survey.csv", folder / "map.yaml", "camera", tmp_path, truth=folder / "survey-truth.csv"
    )
    summary = pl.track(site["site"], folder / "run.csv", tmp_path, truth=folder / "run-truth.csv")
    assert (summary["gospa"] < 0.9 * 1.71, summary["coverage95"] > 0.9, summary["warnings"]) == (True, True, [])
