"""What ROS 2 messages say, whether they come from `rclpy` or from a bag. A `ValueError` says why one cannot be used."""

import math
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.errors import brief
from pursuitlab.io import limits
from pursuitlab.logs.events import Pose
from pursuitlab.maps.array import occupancy_cells
from pursuitlab.maps.grid import Grid, check_size

_BODY_FRAMES = ("base_link", "base_footprint")


def seconds_of(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def frame_of(message: Any) -> str:
    return str(message.header.frame_id).strip("/")


def pose_of(message: Any, frame: str) -> Pose:
    """Of a `PoseStamped`, a `PoseWithCovarianceStamped` or an `Odometry`."""
    if frame_of(message) != frame:
        raise ValueError(f"it is in the frame {brief(frame_of(message))}, not '{frame}'")
    return _planar(getattr(message.pose, "pose", message.pose))


def points_of(message: Any, frame: str, pose: Pose | None) -> Floats:
    """(n, 2) in the map's frame, from a `PoseArray` in that frame or in the body frame of a robot at `pose`."""
    points = np.array([(each.position.x, each.position.y) for each in message.poses], float).reshape(-1, 2)
    if len(points) > limits.MAX_DETECTIONS or not (np.abs(points) < 1e9).all():
        raise ValueError(f"it holds NaN, or over {limits.MAX_DETECTIONS} poses")
    if frame_of(message) == frame or not (len(points) or frame_of(message)):
        return points
    if pose is None or frame_of(message).rpartition("/")[2] not in _BODY_FRAMES:
        raise ValueError(f"it is in the frame {brief(frame_of(message))}, not '{frame}' or a located robot's base_link")
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return points @ np.array([[cos, sin], [-sin, cos]]) + pose[:2]


def grid_of(message: Any) -> Grid:
    """Of an `OccupancyGrid`."""
    info = message.info
    check_size(info.width, info.height, "/map")
    if len(message.data) != info.width * info.height or not 0 < info.resolution < math.inf:
        raise ValueError("its size does not fit its data, or it has no resolution")
    free, unknown = occupancy_cells(np.asarray(message.data, np.int8).reshape(info.height, info.width)[::-1])
    return Grid(free, "map", float(f"{info.resolution:.6g}"), _planar(info.origin), int(unknown.sum()))


def _planar(pose: Any) -> Pose:
    x, y, (i, j, k, w) = pose.position.x, pose.position.y, (getattr(pose.orientation, part) for part in "xyzw")
    if not all(abs(value) < 1e9 for value in (x, y, i, j, k, w)):
        raise ValueError("it holds NaN or an infinite number")
    if math.hypot(i, j, k, w) < 1e-6:
        raise ValueError("its orientation is all zeros, which is no rotation")
    return float(x), float(y), math.atan2(2 * (w * k + i * j), w * w + i * i - j * j - k * k)
