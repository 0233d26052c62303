"""A ROS node that plays two robots, their radios and a map server, and starts `pursuitlab ros` as another process."""

import math
import subprocess
import sys
import time
from collections import defaultdict

import numpy as np
import rclpy
from geometry_msgs.msg import Pose, PoseArray, PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float32MultiArray, Header, Int32
from std_srvs.srv import Empty
from wheeled import Fleet, floor_plan

import pursuitlab as pl

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
ORIGIN, TARGET, PERIOD = np.array([-3.0, 2.0]), np.array([6.5, 1.0]), 0.05
FLOOR = floor_plan(8, 5, (3.9, 0, 4.1, 3.0), (3.9, 4.0, 4.1, 5), resolution=0.1)
SCENARIO = """
map = "floor.npy"
resolution = 0.1
units = "metres"
clearance = 0.2
pursuers = { strategy = "cordon", speed = 1.0, capture_radius = 0.6 }
evaders = { count = 1, speed = 0.5 }
sensor = { model = "range", k2 = 0.1, obstacle_factor = 1 }
"""


def pose_at(x, y, yaw=0.0):
    pose = Pose()
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return pose


class Robots:
    """`a` streams best-effort poses. `b` has AMCL's ways: latched poses, and none unless it moves or is asked."""

    def __init__(self, folder, space):
        self.folder, self.space, self.process = folder, space, None
        self.node = node = rclpy.create_node("robots", namespace=space)
        self.fleet, self.heard = Fleet(FLOOR, [[1, 1, 0], [2, 4, 2]], PERIOD), defaultdict(list)
        self.origin, self.clock, self.fault, self.cameras, self.asked = np.zeros(2), None, None, False, False
        self._reported, self._rng = self.fleet.poses[1].copy(), np.random.default_rng(0)
        self._out = {
            "a/pose": node.create_publisher(PoseStamped, "a/pose", qos_profile_sensor_data),
            "b/amcl_pose": node.create_publisher(PoseWithCovarianceStamped, "b/amcl_pose", LATCHED),
            "captured": node.create_publisher(Int32, "pursuit/captured", 10),
            "map": node.create_publisher(OccupancyGrid, "map", LATCHED),
            "clock": node.create_publisher(Clock, "/clock", 10),
        }
        for name in "ab":
            self._out[name] = node.create_publisher(Float32MultiArray, f"{name}/signals", qos_profile_sensor_data)
            self._out[f"{name} sees"] = node.create_publisher(PoseArray, f"{name}/detections", 10)
        node.create_service(Empty, "b/request_nomotion_update", self._ask)
        self.listen(PoseArray, "pursuit/estimates")
        self.listen(OccupancyGrid, "pursuit/belief")

    def listen(self, kind, topic, name=None):
        kept = self.heard[name or topic]
        self.node.create_subscription(kind, topic, lambda message: kept.append((time.monotonic(), message)), 100)

    def start(self, *arguments, ros=()):
        np.save(self.folder / "floor.npy", FLOOR.free)
        (self.folder / "s.toml").write_text(SCENARIO)
        for name in "ab":
            kind = PoseStamped if "--goals" in arguments else TwistStamped if "--stamped" in arguments else Twist
            self.listen(kind, f"{name}/goal_pose" if "--goals" in arguments else f"{name}/cmd_vel", name)
        command = [sys.executable, "-m", "pursuitlab", "ros", "s.toml", "--robots", "a,b", *map(str, arguments)]
        with (self.folder / "log").open("w") as log:
            words = [*command, "--ros-args", "-r", f"__ns:=/{self.space}", *ros]
            self.process = subprocess.Popen(words, cwd=self.folder, stderr=log)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def command(self, name):
        message = self.heard[name][-1][1] if self.heard[name] else Twist()
        twist = getattr(message, "twist", message) if not hasattr(message, "pose") else Twist()
        return twist.linear.x, twist.linear.y, twist.angular.z

    def run(self, seconds, until=None):
        """Play for a time, or until something holds, which it then must."""
        start = due = time.monotonic()
        while (now := time.monotonic()) < start + seconds:
            if now >= due:
                self._tick()
                due = max(due + PERIOD, now - PERIOD)
                if until and until():
                    return
            rclpy.spin_once(self.node, timeout_sec=0.005)
        assert until is None, self.log

    def publish_map(self):
        self.origin, message = ORIGIN, OccupancyGrid(header=Header(frame_id="map"))
        message.info.width, message.info.height, message.info.resolution = FLOOR.width, FLOOR.height, 0.1
        message.info.origin, message.data = pose_at(*ORIGIN), np.where(FLOOR.free[::-1], 0, 100).ravel().tolist()
        self._out["map"].publish(message)

    def capture(self):
        self._out["captured"].publish(Int32(data=0))

    def is_near(self):
        return np.hypot(*(self.fleet.poses[:, :2] - TARGET).T).min() < 0.8

    def close(self):
        if self.process:
            self.process.kill()
            self.process.wait()
        self.node.destroy_node()

    def _ask(self, request, response):
        self.asked = True
        return response

    def _tick(self):
        self.fleet.obey([self.command(name) for name in "ab"])
        stamp = self.node.get_clock().now().to_msg()
        if self.clock is not None:
            self.clock += PERIOD
            stamp = rclpy.time.Time(seconds=self.clock).to_msg()
            self._out["clock"].publish(Clock(clock=stamp))
        header, (a, b) = Header(stamp=stamp, frame_id="map"), self.fleet.poses + np.append(self.origin, 0)
        if self.asked or np.abs(self.fleet.poses[1] - self._reported).max() > 0.25:
            self.asked, self._reported, message = (
                False,
                self.fleet.poses[1].copy(),
                PoseWithCovarianceStamped(header=header),
            )
            message.pose.pose = pose_at(*b)
            self._out["b/amcl_pose"].publish(message)
        for name, place in zip("ab", self.fleet.poses[:, :2]):
            if self.cameras:
                seen = pl.line_of_sight(FLOOR, *FLOOR.frame.to_cells([place, TARGET])) and math.dist(place, TARGET) < 3
                self._out[f"{name} sees"].publish(
                    PoseArray(header=header, poses=[pose_at(*TARGET + self.origin)] * seen)
                )
            else:
                self._out[name].publish(Float32MultiArray(data=[math.dist(place, TARGET) * self._rng.normal(1, 0.05)]))
        message = PoseStamped(
            header=Header(stamp=stamp, frame_id="odom" if self.fault == "frame" else "map"), pose=pose_at(*a)
        )
        message.pose.position.x += math.nan if self.fault == "nan" else 0.0
        message.header.stamp.sec -= 5 * (self.fault == "late")
        if self.fault != "silent":
            self._out["a/pose"].publish(message)
