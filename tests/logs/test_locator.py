"""Placing messages by tf, against SciPy's rotations."""

import math

import numpy as np
import pytest
from ros_messages import detections, flat_tf, header, message, poses, stamped, tf
from scipy.spatial.transform import Rotation, Slerp

from pursuitlab.logs.locator import Locator

OPTICAL = (-0.5, 0.5, -0.5, 0.5)


def locator_with(*links, robots=("a",), namespace=""):
    locator = Locator("map", robots)
    for link in links:
        locator.take_transforms(link, link.transforms[0].header.stamp.sec == 0, 0.0, namespace)
    return locator


def test_a_chain_with_a_branch_and_a_moving_link_agrees_with_scipy(rng):
    turns, shifts = Rotation.random(4, random_state=1), rng.normal(size=(4, 3))
    later, point = turns[1] * Rotation.from_rotvec([0.02, -0.03, 0.1]), np.array([0.3, -0.2, 2.0])
    locator = locator_with(
        tf("world", "map", shifts[0], turns[0].as_quat()),
        tf("world", "a/base_link", shifts[3], -later.as_quat(), 11),  # it comes early, and with the other sign
        tf("world", "a/base_link", shifts[1], turns[1].as_quat(), 10),
        tf("a/base_link", "a/camera", shifts[2], turns[2].as_quat()),
    )
    body = Slerp([10, 11], Rotation.concatenate([turns[1], later]))(10.25)
    in_world = body.apply(turns[2].apply(point) + shifts[2]) + 0.75 * shifts[1] + 0.25 * shifts[3]
    look, _ = locator.look("a", "a", detections([("person", point, point, 0.5)], "a/camera"), 10.25)
    assert look.points[0] == pytest.approx(turns[0].inv().apply(in_world - shifts[0])[:2], abs=1e-3)


def test_a_camera_that_is_mounted_sideways_looks_that_way_from_a_robot_with_only_a_pose_topic():
    locator = locator_with(flat_tf("base_link", "oak", 0.1, 0, math.pi / 2), tf("oak", "lens", (0, 0, 0), OPTICAL))
    locator.take_pose("a", stamped(2, 3, 0), 10)
    look, _ = locator.look("a", "a", detections([("person", (1, 0, 4), (320, 240, 0), 80.0)], "lens"), 10)
    assert look.pose == pytest.approx((2.1, 3, math.pi / 2)) and look.points[0] == pytest.approx([3.1, 7])


def test_what_is_no_person_or_has_no_depth_is_dropped_alone():
    locator, nowhere = locator_with(flat_tf("map", "a/base_link", 0, 0, 0, 10)), (0, 0, 0)
    entries = [("Person", nowhere, (2, 1, 0.9), 0.5), ("chair", (3, 0, 0), nowhere, 0.5)]
    entries += [("15", (4, 0, 0), nowhere, 0.5), ("person", nowhere, (320, 240, 0), 80.0)]
    look, dropped = locator.look("a", "a", detections(entries, "a/base_link"), 10)
    assert look.points.tolist() == [[2, 1], [4, 0]] and "'chair'" in dropped[0] and "no depth" in dropped[1]
    assert locator.look("a", "a", detections(entries, "a/base_link"), 10, ["chair"])[0].points.tolist() == [[3, 0]]
    assert locator.look("a", "a", poses([(math.nan, 0)], "a/base_link"), 10)[0] is None


def test_robots_with_a_tf_of_their_own_are_not_mixed_up():
    locator = locator_with(flat_tf("map", "base_link", 1, 1, 0, 10), robots="ab", namespace="a")
    locator.take_transforms(flat_tf("map", "base_link", 5, 5, 0, 10), False, 0, "b")
    assert [locator.latest(name, 10).pose[0] for name in "ab"] == [1, 5]
    assert locator_with(flat_tf("map", "base_link", 1, 1, 0, 10), robots="ab").latest("a", 10) is None


def test_a_pose_is_as_old_as_its_oldest_link_and_a_stale_one_places_nothing():
    locator = locator_with(flat_tf("map", "odom", 1, 0, 0, 10.9), flat_tf("odom", "base_link", 1, 2, 0, 10))
    assert locator.latest("a", 10.5) == ((2, 2, 0), 10)
    with pytest.raises(ValueError, match="no pose"):
        locator.look("a", "a", poses([], "base_link"), 15)


def test_a_scan_gives_only_its_returns():
    ranges = np.array([2, np.inf, np.nan, 0, -np.inf, 8], np.float32)
    scan = message("sensor_msgs/LaserScan", header("laser"), 0.0, 7.9, math.pi / 2, 0.0, 0.0, 0.1, 8.0, ranges, ranges)
    locator = locator_with(flat_tf("map", "base_link", 5, 5, 0, 10), flat_tf("base_link", "laser", 0, 0, math.pi))
    assert locator.obstacles("a", scan, 10).points == pytest.approx(np.array([[3, 5], [4.9, 5]]))
