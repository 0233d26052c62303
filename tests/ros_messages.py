"""ROS 2 messages and bags, as `rosbags` makes them."""

import math

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from pursuitlab.logs.bag_files import _VISION_MSGS

TYPES = get_typestore(Stores.LATEST)
for name, fields in _VISION_MSGS.items():
    TYPES.register(get_types_from_msg(fields, f"vision_msgs/msg/{name}"))


def message(kind, *fields):
    return TYPES.types[kind.replace("/", "/msg/")](*fields)


def header(frame="map", time=0.0):
    return message("std_msgs/Header", message("builtin_interfaces/Time", int(time), round(time % 1 * 1e9)), frame)


def pose(x, y, yaw=0.0):
    turn = message("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    return message("geometry_msgs/Pose", message("geometry_msgs/Point", float(x), float(y), 0.0), turn)


def stamped(*place, frame="map", time=0.0):
    return message("geometry_msgs/PoseStamped", header(frame, time), pose(*place))


def tf(parent, child, position, rotation=(0, 0, 0, 1), time=0.0):
    parts = message("geometry_msgs/Vector3", *map(float, position)), message("geometry_msgs/Quaternion", *rotation)
    link = message(
        "geometry_msgs/TransformStamped", header(parent, time), child, message("geometry_msgs/Transform", *parts)
    )
    return message("tf2_msgs/TFMessage", [link])


def flat_tf(parent, child, x, y, yaw, time=0.0):
    return tf(parent, child, (x, y, 0), (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)), time)


def point_pose(point):
    return message("geometry_msgs/Pose", message("geometry_msgs/Point", *map(float, point)), pose(0, 0).orientation)


def detections(entries, frame, time=0.0):
    """Each entry is a class, the result's position, and the box's centre and size."""
    made = []
    for name, position, centre, size in entries:
        placed = message("geometry_msgs/PoseWithCovariance", point_pose(position), np.zeros(36))
        result = message(
            "vision_msgs/ObjectHypothesisWithPose", message("vision_msgs/ObjectHypothesis", name, 0.9), placed
        )
        box = message(
            "vision_msgs/BoundingBox3D", point_pose(centre), message("geometry_msgs/Vector3", size, size, 0.0)
        )
        made.append(message("vision_msgs/Detection3D", header(frame, time), [result], box, ""))
    return message("vision_msgs/Detection3DArray", header(frame, time), made)


def poses(points, frame="map", time=0.0):
    return message("geometry_msgs/PoseArray", header(frame, time), [pose(*point) for point in points])


def signals(*values):
    return message(
        "std_msgs/Float32MultiArray", message("std_msgs/MultiArrayLayout", [], 0), np.array(values, np.float32)
    )


def write_bag(path, entries, storage=StoragePlugin.MCAP, compression=None):
    writer = Writer(path, version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        topics = {}
        for time, topic, content in entries:
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, content.__msgtype__, typestore=TYPES)
            writer.write(topics[topic], round((1000 + time) * 1e9), TYPES.serialize_cdr(content, content.__msgtype__))
    return path
