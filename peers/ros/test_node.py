"""`pursuitlab ros` as its own process, against real ROS 2. `make test-ros` keeps all traffic on loopback."""

import json
import re
import signal
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from conftest import STARTING
from geometry_msgs.msg import Twist
from robots import FLOOR, ORIGIN, TARGET
from std_msgs.msg import Float32

BREAKING = """
import pathlib, numpy as np, pursuitlab as pl
class Team:
    def __init__(self, game, rng, tracker):
        self.speeds = game.speeds
    def act(self, observation):
        if pathlib.Path("break").exists():
            raise ValueError("worn out")
        return pl.Commands(np.outer(self.speeds, [0, -0.3]))
"""


def both_move(robots):
    return lambda: any(robots.command("a")) and any(robots.command("b"))


def both_stand(robots):
    return not any(robots.command("a") + robots.command("b"))


def test_a_whole_chase_from_a_latched_map_to_the_capture(robots):
    robots.publish_map()
    robots.start("--live-map", "--set", "map=caves", "--out", "kept")
    robots.run(STARTING, lambda: "Ready" in robots.log or not both_stand(robots))
    assert "Ready" in robots.log
    robots.run(60, robots.is_near)
    assert min(robots.fleet.wall_gap, robots.fleet.robot_gap) > 0
    times = [time for time, _ in robots.heard["a"][-60:]]
    assert np.median(np.diff(times)) == pytest.approx(0.05, abs=0.015)
    estimate, belief = robots.heard["pursuit/estimates"][-1][1].poses[0].position, robots.heard["pursuit/belief"][-1][1]
    assert [estimate.x, estimate.y] == pytest.approx(TARGET + ORIGIN, abs=1.2)
    row, column = divmod(int(np.argmax(belief.data)), belief.info.width)
    corner = belief.info.origin.position
    assert [corner.x + 0.1 * column, corner.y + 0.1 * row] == pytest.approx([estimate.x, estimate.y], abs=0.3)
    robots.capture()
    robots.run(3, lambda: both_stand(robots))
    robots.run(1)
    assert both_stand(robots)
    robots.process.send_signal(signal.SIGINT)
    assert robots.process.wait(30) == 0
    assert json.loads((robots.folder / "kept/record.jsonl").read_text().splitlines()[-1])["reply"]["done"]
    assert (robots.folder / "kept/replay.html").exists()


def test_cameras_stamped_commands_and_simulated_time(robots):
    robots.clock, robots.cameras = 100.0, True
    camera = 'sensor={model="camera", reach=3, noise=0.1, labelled=false}'
    robots.start("--stamped", "--set", camera, ros=("-p", "use_sim_time:=true"))
    robots.run(STARTING, robots.is_near)
    assert robots.heard["a"][-1][1].header.stamp.sec == pytest.approx(robots.clock, abs=2)
    assert min(robots.fleet.wall_gap, robots.fleet.robot_gap) > 0


def start_steady(robots, **options):
    (robots.folder / "breaking.py").write_text(BREAKING)
    robots.fleet.poses[:] = [[1, 0.5, 1.5], [4.7, 0.5, 1.5]]  # a robot would rightly stop beside the target
    robots.start("--set", "pursuers.strategy=breaking:Team", "--pose-timeout", 0.8, **options)


def test_a_robot_with_a_bad_pose_stands_while_the_other_goes_on(robots):
    start_steady(robots)
    for fault, reason in (("frame", "'odom'"), ("nan", "NaN"), ("late", "use_sim_time"), ("silent", "no fresh pose")):
        robots.fault = None
        robots.run(STARTING, both_move(robots))
        robots.fault = fault
        robots.run(3, lambda: not any(robots.command("a")))
        robots.run(1, lambda: any(robots.command("b")))
        robots.run(0.3)
        assert not any(robots.command("a")) and reason in robots.log


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, "exception"])
def test_all_stand_when_the_node_ends(robots, ending):
    start_steady(robots)
    robots.run(STARTING, both_move(robots))
    (robots.folder / "break").touch() if ending == "exception" else robots.process.send_signal(ending)
    robots.run(30, lambda: robots.process.poll() is not None)
    robots.run(0.3)
    assert both_stand(robots)
    assert (robots.process.returncode, "worn out" in robots.log) == ((1, True) if ending == "exception" else (0, False))


def test_a_topic_can_be_remapped(robots):
    robots.listen(Twist, "wheels")
    start_steady(robots, ros=("-r", "a/cmd_vel:=wheels"))
    robots.run(STARTING, lambda: robots.heard["wheels"] and robots.heard["wheels"][-1][1].linear.x > 0)
    assert not robots.heard["a"]


def test_goals_lie_on_the_floor_and_with_no_action_to_cancel_the_last_is_where_the_robot_stands(robots):
    robots.start("--goals")
    robots.run(STARTING, lambda: len(robots.heard["a"]) >= 2)
    for _, goal in robots.heard["a"]:
        place = [goal.pose.position.x, goal.pose.position.y]
        assert goal.header.frame_id == "map" and FLOOR.is_free(*np.rint(FLOOR.frame.to_cells(place)).astype(int))
        assert np.hypot(*(place - robots.fleet.poses[0, :2])) > 0.5
    robots.process.send_signal(signal.SIGTERM)
    robots.run(30, lambda: robots.process.poll() is not None)
    robots.run(0.3)
    last = robots.heard["a"][-1][1].pose.position
    assert [last.x, last.y] == pytest.approx(robots.fleet.poses[0, :2])


def test_all_stand_when_simulated_time_stops(robots):
    robots.clock = 50.0
    start_steady(robots, ros=("-p", "use_sim_time:=true"))
    robots.run(STARTING, both_move(robots))
    robots.clock = None
    robots.run(5, lambda: both_stand(robots))


def test_an_unknown_count_ends_in_clear_and_is_shown_in_the_page(robots):
    robots.cameras = True
    robots.listen(Float32, "pursuit/anyone_left")
    camera = 'sensor={model="camera", reach=3, noise=0.1, labelled=false}'
    robots.start("--serve", "--set", camera, "--set", "evaders.count={min=0, max=2}")
    robots.run(STARTING, robots.is_near)
    assert "Clear" not in robots.log
    address = re.search(r"http://127\S+", robots.log)[0]
    with build_opener(ProxyHandler({})).open(address.replace("?", "moment?"), b"{}") as reply:
        assert [robot[0] for robot in json.load(reply)["robots"]] == ["a", "b"]
    robots.capture()
    robots.run(120, lambda: "Clear" in robots.log)
    robots.run(3, lambda: both_stand(robots) and robots.heard["pursuit/anyone_left"][-1][1].data <= 0.05)


def test_stations_alone_track_with_no_robot(robots):
    robots.cameras, robots.fleet.poses[:, :2] = True, [[6.0, 2.5], [7.0, 2.5]]
    stations = 'stations=[{name="a", position=[6.0, 2.5]}, {name="b", position=[7.0, 2.5]}]'
    robots.start("--robots", "", "--set", 'sensor={model="camera", reach=3, noise=0.1}', "--set", stations)

    def found():
        poses = robots.heard["pursuit/estimates"] and robots.heard["pursuit/estimates"][-1][1].poses
        return poses and [poses[0].position.x, poses[0].position.y] == pytest.approx(TARGET, abs=0.3)

    robots.run(STARTING, found)
    assert not robots.heard["a"]
