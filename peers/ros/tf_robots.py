"""Two robots as Nav2 has them: no pose topic, only tf, a laser scan and a depth camera's detections."""

import math

import numpy as np
from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
from rclpy.qos import qos_profile_sensor_data
from robots import FLOOR, LATCHED, Robots
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3D, Detection3DArray, ObjectHypothesisWithPose

import pursuitlab as pl

PERSON, CRATE, RADIUS = np.array([3.2, 1.0]), np.array([2.0, 1.05]), 0.2
ODOM = np.array([0.7, -0.4])  # where each robot's odometry began
OPTICAL = Quaternion(x=-0.5, y=0.5, z=-0.5, w=0.5)
CAMERA_AHEAD = 0.1


def link(stamp, parent, child, x, y, turn=0.0):
    rotation = turn if isinstance(turn, Quaternion) else Quaternion(z=math.sin(turn / 2), w=math.cos(turn / 2))
    move = Transform(translation=Vector3(x=float(x), y=float(y)), rotation=rotation)
    return TransformStamped(header=Header(stamp=stamp, frame_id=parent), child_frame_id=child, transform=move)


class TfRobots(Robots):
    """`a` has prefixed frames on `/tf`. `b` has plain frames on its own `tf`. Both scanners face backwards."""

    def __init__(self, folder, space):
        super().__init__(folder, space)
        self.fleet.poses[:], self.scanning, self.gaps = [[0.6, 1, 0], [1, 4, 2]], True, []
        node, stamp = self.node, self.node.get_clock().now().to_msg()
        for name, prefix, tf in (("a", "a/", "/tf"), ("b", "", "b/tf")):
            node.destroy_publisher(self._out.pop(f"{name} sees"))
            self._out[f"{name} tf"] = node.create_publisher(TFMessage, tf, 100)
            self._out[f"{name} scan"] = node.create_publisher(LaserScan, f"{name}/scan", qos_profile_sensor_data)
            self._out[f"{name} sees"] = node.create_publisher(Detection3DArray, f"{name}/oak/detections", 10)
            mounts = [link(stamp, f"{prefix}base_link", f"{prefix}laser", 0, 0, math.pi)]
            mounts.append(link(stamp, f"{prefix}base_link", f"{prefix}oak_optical_frame", CAMERA_AHEAD, 0, OPTICAL))
            node.create_publisher(TFMessage, f"{tf}_static", LATCHED).publish(TFMessage(transforms=mounts))

    def _tick(self):
        self.fleet.obey([self.command(name) for name in "ab"])
        self.gaps.append([np.hypot(*(self.fleet.poses[:, :2] - thing).T).min() for thing in (PERSON, CRATE)])
        stamp, ahead = (self.node.get_clock().now().to_msg() for _ in range(2))
        ahead.sec += 1  # as AMCL dates its transform
        for name, prefix, (x, y, yaw) in zip("ab", ("a/", ""), self.fleet.poses):
            links = [link(ahead, "map", f"{prefix}odom", *ODOM)]
            links.append(link(stamp, f"{prefix}odom", f"{prefix}base_link", x - ODOM[0], y - ODOM[1], yaw))
            self._out[f"{name} tf"].publish(TFMessage(transforms=links))
            self._out[f"{name} sees"].publish(
                detections(Header(stamp=stamp, frame_id=f"{prefix}oak_optical_frame"), x, y, yaw)
            )
            if self.scanning:
                self._out[f"{name} scan"].publish(scan(Header(stamp=stamp, frame_id=f"{prefix}laser"), x, y, yaw))


def scan(header, x, y, yaw):
    step, ranges = math.tau / 180, np.full(180, np.inf)
    angles = yaw + math.pi + step * np.arange(180)
    for dx, dy in (PERSON - (x, y), CRATE - (x, y)):
        along, across = dx * np.cos(angles) + dy * np.sin(angles), dy * np.cos(angles) - dx * np.sin(angles)
        hit = (along > 0) & (np.abs(across) < RADIUS)
        ranges[hit] = np.minimum(ranges[hit], along[hit] - np.sqrt(RADIUS**2 - across[hit] ** 2))
    return LaserScan(header=header, angle_increment=step, range_min=0.1, range_max=8.0, ranges=ranges.tolist())


def detections(header, x, y, yaw):
    message = Detection3DArray(header=header)
    for name, place in (("person", PERSON), ("chair", CRATE)):
        dx, dy = place - (x, y)
        forward, left = dx * math.cos(yaw) + dy * math.sin(yaw) - CAMERA_AHEAD, dy * math.cos(yaw) - dx * math.sin(yaw)
        if abs(left) < forward < 4 and pl.line_of_sight(FLOOR, *FLOOR.frame.to_cells([(x, y), place])):
            result = ObjectHypothesisWithPose()
            result.hypothesis.class_id, point = name, result.pose.pose.position
            point.x, point.y, point.z = -float(left), -0.8, float(forward)
            message.detections.append(Detection3D(results=[result]))
    return message
