"""The node's own logic, on messages as `rosbags` builds them. `peers/ros` tests it on real ROS."""

import math
import time

import numpy as np
import pytest
from ros_messages import flat_tf, poses, stamped
from wheeled import floor_plan, scenario_on

from pursuitlab.robots.inbox import Inbox
from pursuitlab.robots.mission import Mission
from pursuitlab.robots.status import status_of


@pytest.fixture
def inbox():
    box = Inbox(["a", "b"], 1, "map", 1.0, lambda: box.time, lambda _, text: box.told.append(text))
    box.time, box.told = 100.0, []
    return box


def at(seconds, message):
    message.header.stamp.sec, message.header.stamp.nanosec = int(seconds), round(seconds % 1 * 1e9)
    return message


def test_a_glimpse_outlasts_the_empty_looks_after_it_and_counts_once(inbox):
    for points in ([], [(1, 0)], []):
        inbox.take_detections("a", poses(points))
    assert inbox.drain()[1] == {"a": [[1, 0]]}
    assert inbox.drain()[1] == {}


def test_a_late_detection_is_placed_by_the_pose_of_its_own_time(inbox):
    inbox.take_pose("a", at(99.5, stamped(2, 2, 0)))
    inbox.take_pose("a", at(100, stamped(2, 2, math.pi / 2)))
    inbox.take_detections("a", at(99.5, poses([(3, 0)], "a/base_link")))
    assert inbox.drain()[1]["a"][0] == pytest.approx([5, 2])


@pytest.mark.parametrize("message", [poses([], "camera_link"), poses([(1, 0)], "b/base_link"), at(5, poses([]))])
def test_a_look_that_cannot_be_placed_is_no_evidence(inbox, message):
    inbox.take_pose("a", stamped(2, 2))
    inbox.take_detections("a", message)
    assert inbox.drain()[1] == {} and "ignored" in inbox.told[0]


def test_commands_from_before_the_clock_went_back_move_no_pose(inbox):
    mission = Mission(inbox, None, print)
    mission.start(scenario_on(floor_plan(8, 4, resolution=0.2), 2).with_settings({"clearance": 0.2}))
    moved, deadline = 0, time.monotonic() + 240
    while moved < 40 and time.monotonic() < deadline:
        mission.check()
        inbox.time += 0.05
        inbox.take_pose("a", stamped(1, 2))
        moved += mission.commands(0.05)[0, 0] > 0
        time.sleep(0.01)
    inbox.time = 1.0
    inbox.take_pose("a", stamped(1, 2))
    mission.commands(0.05)
    assert moved == 40 and np.array_equal(mission._poses()[0], [1, 2, 0])
    assert mission.close()


def test_a_detection_that_comes_twice_counts_once_and_waits_for_the_pose_of_its_time(inbox):
    inbox.take_transforms("", False, flat_tf("map", "a/base_link", 2, 2, 0, 99.8))
    for _ in range(2):
        inbox.take_detections("a", poses([(3, 0)], "a/base_link", 99.9))
    inbox.take_transforms("", False, flat_tf("map", "a/base_link", 3, 2, 0, 100))
    (look,) = inbox.for_wheels()
    assert look.points[0] == pytest.approx([5.5, 2]) and inbox.fix("a").pose == (3, 2, 0)


def test_a_late_pose_does_not_replace_a_newer_one(inbox):
    inbox.take_pose("a", stamped(2, 2, time=100))
    inbox.take_pose("a", stamped(1, 1, time=99.5))
    assert inbox.fix("a").pose == (2, 2, 0)


def test_the_status_says_what_is_heard_and_what_is_missed(inbox):
    inbox.take_transforms("", False, flat_tf("map", "a/base_link", 2, 2, 0, 100))
    assert status_of(inbox, "a", "signals", False, "NAME/base_link") == "a: hears its pose by tf; misses a/signals"
    inbox.time += 5
    assert "tf has an old one" in status_of(inbox, "a", "signals", False, "NAME/base_link")
