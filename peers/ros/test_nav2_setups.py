"""The node beside what Nav2, AMCL and slam_toolbox really publish and expect."""

import signal

import numpy as np
import pytest
from action_msgs.srv import CancelGoal
from conftest import SPACES, STARTING
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped
from robots import pose_at
from std_msgs.msg import Header
from tf_robots import TfRobots


@pytest.fixture
def tf_robots(tmp_path):
    played = TfRobots(tmp_path, next(SPACES))
    yield played
    played.close()


def test_robots_with_only_tf_scans_and_detections_go_round_a_crate_and_stop_short(tf_robots):
    robots = tf_robots
    robots.start("--set", 'sensor={model="camera", reach=4.5, field_of_view=90, noise=0.08, labelled=false}')
    robots.run(STARTING, lambda: robots.gaps[-1][0] < 0.8)
    robots.run(3)
    to_person, to_crate = np.array(robots.gaps).T
    assert to_person.min() >= 0.5 and to_person[-1] < 0.8 and to_crate.min() > 0.4
    estimate = robots.heard["pursuit/estimates"][-1][1].poses[0].position
    assert [estimate.x, estimate.y] == pytest.approx([3.2, 1.0], abs=0.3)
    assert all(f"{name}: hears its pose by tf, detections, its scan; misses nothing" in robots.log for name in "ab")
    assert "its class is 'chair'" in robots.log and not robots.asked

    robots.scanning = False
    robots.run(5, lambda: "misses a/scan" in robots.log and "no fresh scan" in robots.log)


def test_a_stop_cancels_the_goal_of_nav2(robots):
    cancels = []
    for name in "ab":
        topic = f"{name}/navigate_to_pose/_action/cancel_goal"
        robots.node.create_service(CancelGoal, topic, lambda request, response: cancels.append(request) or response)
    robots.start("--goals")
    robots.run(STARTING, lambda: len(robots.heard["a"]) >= 2)
    robots.process.send_signal(signal.SIGTERM)
    robots.run(30, lambda: robots.process.poll() is not None)
    robots.run(0.3)
    assert cancels and not any(cancels[-1].goal_info.goal_id.uuid) and cancels[-1].goal_info.stamp.sec == 0
    last = robots.heard["a"][-1][1].pose.position
    assert np.hypot(*(robots.fleet.poses[0, :2] - [last.x, last.y])) > 0.5


def test_it_names_a_base_that_wants_stamped_commands_and_a_rival_and_hears_slam_toolbox(robots):
    node = robots.node
    node.destroy_publisher(robots._out.pop("a/pose"))
    robots.fault, poses = "silent", node.create_publisher(PoseWithCovarianceStamped, "a/pose", 10)
    node.create_publisher(Twist, "b/cmd_vel", 10)
    robots.listen(TwistStamped, "base/cmd_vel")
    robots.start(ros=("-r", "a/cmd_vel:=base/cmd_vel"))
    robots.run(STARTING, lambda: "add --stamped" in robots.log and "robots also publishes on" in robots.log)
    assert "misses its pose (tf from map to a/base_link, or a/pose)" in robots.log

    def heard():
        message = PoseWithCovarianceStamped(header=Header(stamp=node.get_clock().now().to_msg(), frame_id="map"))
        message.pose.pose = pose_at(1, 1)
        poses.publish(message)
        return "a: hears its pose, signals" in robots.log

    robots.run(10, heard)


def test_the_released_names_of_the_node_remain():
    from pursuitlab.robots.ros_node import Options, PursuitNode

    assert Options(["a"], False, False, False, 20.0, 1.0, "map", None).base_frame == "NAME/base_link"
    assert callable(PursuitNode.stop_robots) and callable(PursuitNode.mind_the_clock)
