"""Bags as people record them. A clean one gives an error of about 0.15 m."""

import math
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from ros_messages import TYPES, detections, flat_tf, message, poses, signals, stamped, tf, write_bag
from rosbags.rosbag2 import StoragePlugin, Writer
from wheeled import floor_plan

import pursuitlab as pl

T0, SECONDS = 1000.0, 8
CAMERA = {"model": "camera", "reach": 8, "field_of_view": 120, "noise": 0.15, "false_alarms": 0.05, "labelled": False}
SITE = pl.Scenario(map=floor_plan(12, 8, resolution=0.25), units="metres", sensor=CAMERA, evaders={"count": 1})


def walker(time):
    return np.array([6 + 1.5 * math.cos(time / 2), 4 + 1.5 * math.sin(time / 2)])


def turning(time):
    return 2.0, 4.0, 0.6 * math.sin(1.5 * time)


def rows(pose=None, look=None, late=0.0, person=walker, robot=turning, truth=("/pursuit/truth", "map")):
    """`pose` and `look` make the messages, from the time and the robot's pose or the point before it."""
    pose = pose or (lambda time, at: [("/a/pose", stamped(*at, time=time))])
    look = look or (lambda time, point: ("/a/detections", poses([point], "base_link", time)))
    made, rng = [], np.random.default_rng(1)
    for tick, time in enumerate(np.arange(0, SECONDS, 0.05)):
        (x, y, yaw), stamp = robot(time), T0 + time
        made += [
            (time, *each) for each in [*pose(stamp, (x, y, yaw)), (truth[0], poses([person(time)], truth[1], stamp))]
        ]
        ahead = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]]) @ (person(time) - (x, y))
        if tick % 2 == 0:
            made.append((time + late + 0.002, *look(stamp, ahead + rng.normal(0, 0.1, 2))))
    return sorted(made, key=lambda row: row[0])


def tracked(path, site=SITE):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        summary = pl.track(site, path, path.parent / "out")
    return summary, " | ".join(str(each.message) for each in told if each.category is UserWarning)


def is_clean(summary, told):
    return (summary["readings"], told) == (80, "") and summary["mean_error"] < 0.22 and 7.8 < summary["duration"] < 8


def by_tf(time, at):
    ahead = ("/tf", flat_tf("map", "odom", 1, 0, 0, time + 1))
    return [ahead, ("/tf", flat_tf("odom", "base_link", at[0] - 1, *at[1:], time))]


def by_depth_camera(time, point):
    return "/a/oak/detections", detections(
        [("person", (-point[1], 0.4, point[0] - 0.2), (9, 9, 0), 50.0)], "lens", time
    )


MOUNT = [(0, "/tf_static", tf("base_link", "lens", (0.2, 0, 0.5), (-0.5, 0.5, -0.5, 0.5)))]
CLEAN = {
    "late detections": lambda: rows(late=0.3),
    "a simulator four times as fast": lambda: [(time / 4, *rest) for time, *rest in rows()],
    "recorded before the clock": lambda: [(time if time > 0.3 else -T0, *rest) for time, *rest in rows()],
    "tf alone": lambda: rows(by_tf),
    "tf beside a sparse AMCL": lambda: [(0, "/a/amcl_pose", stamped(2, 4, 0, time=T0 - 300)), *rows(by_tf)],
    "a mounted depth camera": lambda: MOUNT + rows(by_tf, by_depth_camera),
    "a mount and a pose topic": lambda: MOUNT + rows(look=by_depth_camera),
    "a namespace": lambda: [(time, f"/lab{topic}", content) for time, topic, content in rows()],
    "truth in a connected frame": lambda: [
        (0, "/tf_static", flat_tf("world", "map", 0, 0, 0)),
        *rows(truth=("/pursuit/truth", "world")),
    ],
}


@pytest.mark.parametrize("case", CLEAN)
def test_it_is_read_as_a_clean_bag_is(case, tmp_path):
    assert is_clean(*tracked(write_bag(tmp_path / "bag", CLEAN[case]())))


def with_no_depth(time, point):
    return "/a/detections", poses([point, (0, 0), (math.nan, 0)][: 3 if 2 < time - T0 < 3.05 else 1], "base_link", time)


WARNED = {
    "20 detections on /a/detections left out, as it is NaN, or at the camera": lambda: rows(look=with_no_depth),
    "80 messages on /a/detections left out, as it came twice": lambda: sorted(rows() * 2, key=lambda row: row[0]),
    "80 messages on /a/detections timed by arrival": lambda: rows(
        look=lambda time, point: ("/a/detections", poses([point], "base_link", time - 900))
    ),
    "1 message on /b/detections left out, as the type Int32": lambda: [
        (0, "/b/detections", message("std_msgs/Int32", 1)),
        *rows(),
    ],
    "1 message on /b/detections left out, as there is no pose of 'b'": lambda: [
        (0, "/b/detections", poses([], "b/base_link", T0)),
        *rows(),
    ],
}


@pytest.mark.parametrize("warning", WARNED)
def test_what_is_left_out_or_guessed_is_counted(warning, tmp_path):
    summary, told = tracked(write_bag(tmp_path / "bag", WARNED[warning]()))
    assert warning in told and is_clean(summary, "")


def test_a_truth_in_a_strange_frame_only_costs_the_score(tmp_path):
    summary, told = tracked(write_bag(tmp_path / "bag", rows(truth=("/pursuit/truth", "world"))))
    assert (summary["readings"], summary["mean_error"]) == (80, None) and "'world'" in told


@pytest.mark.parametrize("storage", StoragePlugin)
@pytest.mark.parametrize("compression", ["FILE", "MESSAGE"])
def test_compressed_bags_need_no_metadata(storage, compression, tmp_path):
    (write_bag(tmp_path / "bag", rows(), storage, compression) / "metadata.yaml").unlink()
    assert is_clean(*tracked(tmp_path / "bag"))


def test_pieces_are_read_in_their_order_and_one_alone_is_named_as_such(tmp_path):
    (tmp_path / "bag").mkdir()
    for number in range(4):
        piece = write_bag(
            tmp_path / f"{number}", [row for row in rows() if row[0] // 2 == number], StoragePlugin.SQLITE3
        )
        shutil.move(next(piece.glob("*.db3")), tmp_path / f"bag/run_{number + 8}.db3")
    assert is_clean(*tracked(tmp_path / "bag"))
    assert "one of 4 pieces" in tracked(tmp_path / "bag/run_9.db3")[1]


def test_a_ros_1_bag(tmp_path):
    source, convert = write_bag(tmp_path / "bag", rows(by_tf)), Path(sys.executable).with_name("rosbags-convert")
    subprocess.run([convert, "--src", source, "--dst", tmp_path / "old.bag"], check=True)
    assert is_clean(*tracked(tmp_path / "old.bag"))


@pytest.mark.parametrize("storage", StoragePlugin)
def test_a_cut_file_is_read_up_to_the_cut(storage, tmp_path):
    file = next(write_bag(tmp_path / "bag", rows(), storage).glob("bag*"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 7 // 10])
    summary, told = tracked(file)
    assert 25 < summary["readings"] < 80 and summary["mean_error"] < 0.25 and "cut short" in told


def test_a_topic_that_cannot_be_parsed_harms_no_other(tmp_path):
    with Writer(tmp_path / "bag", version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        odd = writer.add_connection("/x/_service_event", "x/srv/Y_Event", msgdef="what {is} this", rihs01="RIHS01_0")
        writer.write(odd, 0, b"\0\1\0\0")
        topics = {}
        for time, topic, content in rows():
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, content.__msgtype__, typestore=TYPES)
            writer.write(topics[topic], round((T0 + time) * 1e9), TYPES.serialize_cdr(content, content.__msgtype__))
    assert is_clean(*tracked(tmp_path / "bag"))


def test_stations_and_the_truth_are_found_under_a_namespace_and_signals_follow_simulated_time(tmp_path):
    stations, made = {"door": (1, 1), "desk": (11, 1), "hall": (6, 7.5)}, []
    for time in np.arange(0, SECONDS, 0.1):
        made.append((time / 4, "/lab/pursuit/truth", poses([walker(time)], time=T0 + time)))
        made += [(time / 4, f"/lab/{n}/signals", signals(math.dist(at, walker(time)))) for n, at in stations.items()]
    placed = [{"name": name, "position": list(at)} for name, at in stations.items()]
    site = SITE.model_copy(update={"sensor": pl.Scenario(sensor={"model": "range", "k2": 0.03}).sensor})
    summary, _ = tracked(write_bag(tmp_path / "bag", made), site.with_settings({"stations": placed}))
    assert summary["mean_error"] < 0.3 and 7.2 < summary["duration"] < 8.1
