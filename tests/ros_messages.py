"""ROS 2 messages and bags, as `rosbags` makes them."""

import math

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

TYPES = get_typestore(Stores.LATEST)


def message(kind, *fields):
    return TYPES.types[kind.replace("/", "/msg/")](*fields)


def header(frame="map"):
    return message("std_msgs/Header", message("builtin_interfaces/Time", 0, 0), frame)


def pose(x, y, yaw=0.0):
    turn = message("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    return message("geometry_msgs/Pose", message("geometry_msgs/Point", float(x), float(y), 0.0), turn)


def stamped(*place, frame="map"):
    return message("geometry_msgs/PoseStamped", header(frame), pose(*place))


def poses(points, frame="map"):
    return message("geometry_msgs/PoseArray", header(frame), [pose(*point) for point in points])


def signals(*values):
    return message(
        "std_msgs/Float32MultiArray", message("std_msgs/MultiArrayLayout", [], 0), np.array(values, np.float32)
    )


def write_bag(path, entries, storage=StoragePlugin.MCAP):
    with Writer(path, version=9, storage_plugin=storage) as writer:
        topics = {}
        for time, topic, content in entries:
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, content.__msgtype__, typestore=TYPES)
            writer.write(topics[topic], round((1000 + time) * 1e9), TYPES.serialize_cdr(content, content.__msgtype__))
    return path
