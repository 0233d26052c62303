"""What ROS 2 messages say, whether they come from `rclpy` or from a bag. A `ValueError` says why one cannot be used."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.errors import brief
from pursuitlab.io import limits
from pursuitlab.logs.events import Pose
from pursuitlab.logs.transforms import matrix_of, planar, sample_of
from pursuitlab.maps.array import occupancy_cells
from pursuitlab.maps.grid import Grid, check_size

_PEOPLE = ("person", "people", "human", "pedestrian", "intruder", "evader", "target", "unknown")
BODY_FRAMES = ("base_link", "base_footprint")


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
    """(n, 2) in the map's frame, from detections in that frame or in the body frame of a robot at `pose`. No tf."""
    points = detected_points(message)[0][:, :2]
    if not (np.abs(points) < 1e9).all():
        raise ValueError("it holds NaN")
    if frame_of(message) == frame or not (len(points) or frame_of(message)):
        return points
    if pose is None or frame_of(message).rpartition("/")[2] not in BODY_FRAMES:
        raise ValueError(f"it is in the frame {brief(frame_of(message))}, not '{frame}' or a located robot's base_link")
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return points @ np.array([[cos, sin], [-sin, cos]]) + pose[:2]


def detections_frame(message: Any) -> str:
    """Some detectors name the frame only in each detection."""
    named = [frame_of(each) for each in getattr(message, "detections", ()) if hasattr(each, "header")]
    return frame_of(message) or next(filter(None, named), "")


def detected_points(message: Any, classes: Collection[str] | None = None) -> tuple[Floats, list[str]]:
    """(n, 3) in its own frame, from a `PoseArray` or a `Detection3DArray`; and why each other one was left out."""
    entries = message.poses if hasattr(message, "poses") else message.detections
    if len(entries) > limits.MAX_DETECTIONS:
        raise ValueError(f"it holds over {limits.MAX_DETECTIONS} detections")
    points, dropped = [], []
    for entry in entries:
        best = max(getattr(entry, "results", ()), key=lambda each: _hypothesis(each).score, default=None)
        name = str(getattr(_hypothesis(best), "class_id", getattr(best, "id", ""))).strip().lower()
        if _is_sought(name, classes):
            points.append(_position(entry, best))
        else:
            dropped.append(f"its class is {brief(name)}; robots.classes lists those that count")
    return np.array(points, float).reshape(-1, 3), dropped


def scanned_points(scan: Any) -> Floats:
    """(n, 3) in its own frame, from a `LaserScan`. By REP 117, minus infinity is something too near to measure."""
    ranges = np.asarray(scan.ranges, float)
    ranges = np.where(ranges == -np.inf, scan.range_min, ranges)
    angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges))
    hit = (ranges >= scan.range_min) & (ranges > 0) & (ranges < scan.range_max)
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])[hit] * ranges[hit, None]


def _hypothesis(result: Any) -> Any:
    """Before ROS 2 Galactic, the class and the score stood in the result itself."""
    return getattr(result, "hypothesis", result)


def _is_sought(name: str, classes: Collection[str] | None) -> bool:
    """A number says nothing without the detector's own table."""
    if classes is not None:
        return not name or name in [each.strip().lower() for each in classes]
    return name in _PEOPLE or not name.strip("-0123456789")


def _position(entry: Any, best: Any) -> tuple[float, float, float]:
    """Depth cameras such as the OAK give the place in the result, and pixels in the box. Others fill only the box."""
    poses = [best.pose.pose] if best else []
    poses.append(entry.bbox.center if hasattr(entry, "bbox") else entry)
    places = [(pose.position.x, pose.position.y, pose.position.z) for pose in poses]
    is_in_pixels = hasattr(entry, "bbox") and places[-1][2] == 0 and min(entry.bbox.size.x, entry.bbox.size.y) > 10
    return places[0] if any(places[0]) or is_in_pixels else places[-1]


def grid_of(message: Any) -> Grid:
    """Of an `OccupancyGrid`."""
    info = message.info
    check_size(info.width, info.height, "/map")
    if len(message.data) != info.width * info.height or not 0 < info.resolution < math.inf:
        raise ValueError("its size does not fit its data, or it has no resolution")
    free, unknown = occupancy_cells(np.asarray(message.data, np.int8).reshape(info.height, info.width)[::-1])
    return Grid(free, "map", float(f"{info.resolution:.6g}"), _planar(info.origin), int(unknown.sum()))


def _planar(pose: Any) -> Pose:
    return planar(matrix_of(sample_of(pose.position, pose.orientation)))
