"""The node's subscriptions. Importing this needs `rclpy`."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from std_msgs.msg import Int32

from pursuitlab.robots.inbox import Inbox

# AMCL publishes reliably and latched, while most drivers are best-effort and volatile; a best-effort, volatile
# subscription is the one kind that matches every publisher.
_ANY = qos_profile_sensor_data
_TF = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_TF_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_POSES = ("geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
_DETECTIONS = ("geometry_msgs/msg/PoseArray", "vision_msgs/msg/Detection3DArray")
_NUDGE_AFTER = 0.25  # of the pose timeout
_TF_COMES_WITHIN = 2.0  # seconds
_SLOWEST_TF = 15.0  # likewise, once some node is known to publish it


class Inputs:
    """DDS allows a process one type on a topic, so each is subscribed to once a publisher shows which type that is."""

    def __init__(self, node: Any, inbox: Inbox, stations: Sequence[str]) -> None:
        self._node, self._inbox = node, inbox
        self._wanted: dict[str, tuple[Sequence[str], Callable[[Any], None], Any]] = {}
        self._subscribed: dict[str, tuple[str, Any]] = {}
        self._nudgers: dict[str, Any] = {}
        self._nudged: dict[str, float] = {}
        self._began = math.inf
        for name in [*inbox.robots, *stations]:
            try:
                self._want(f"{name}/signals", ["std_msgs/msg/Float32MultiArray"], partial(inbox.take_signals, name))
                self._want(f"{name}/detections", _DETECTIONS, partial(inbox.take_detections, name))
            except (InvalidTopicNameException, RuntimeError):
                inbox.warn(name, f"the station '{name}' is not listened to, as its name will not do in a topic")
        for name in inbox.robots:
            for topic in ("pose", "amcl_pose"):
                self._want(f"{name}/{topic}", _POSES, partial(inbox.take_pose, name))
            self._want(f"{name}/scan", ["sensor_msgs/msg/LaserScan"], partial(inbox.take_scan, name))
        for prefix, space in [("/", ""), ("", ""), *((f"{name}/", name) for name in inbox.robots)]:
            for topic, quality in (("tf", _TF), ("tf_static", _TF_STATIC)):
                take = partial(inbox.take_transforms, space, topic == "tf_static")
                self._want(prefix + topic, ["tf2_msgs/msg/TFMessage"], take, quality)
        for quality in (10, _ANY):  # a capture must not be lost, and does no harm twice
            node.create_subscription(Int32, "pursuit/captured", inbox.take_capture, quality)

    def follow_publishers(self) -> None:
        published = dict(self._node.get_topic_names_and_types())
        self._want_nested_cameras(published)
        for topic in self._wanted.keys() & published.keys():
            kinds, take, quality = self._wanted[topic]
            offered = sorted({each.topic_type for each in self._node.get_publishers_info_by_topic(topic)})
            if not offered or self._subscribed.get(topic, [None])[0] in offered:
                continue
            kind = next((each for each in offered if each in kinds), None)
            if kind is None:
                self._inbox.warn(topic, f"{topic} is not read, as it is {offered[0]} and not {' or '.join(kinds)}")
            elif message := self._message_class(topic, kind):
                if topic in self._subscribed:
                    self._node.destroy_subscription(self._subscribed[topic][1])
                self._subscribed[topic] = kind, self._node.create_subscription(message, topic, take, quality)

    def nudge_localisers(self) -> None:
        """Without tf, AMCL is silent while its robot stands, and a silent robot is made to stand. So it is asked."""
        inbox, now = self._inbox, self._inbox.now()
        self._began = min(now, self._began)  # the clock may be set back
        for name in inbox.robots:
            has_tf = any(self._node.count_publishers(topic) for topic in ("/tf", f"{name}/tf"))
            waited = now - self._began > (_SLOWEST_TF if has_tf else _TF_COMES_WITHIN)
            since = abs(now - self._nudged.get(name, -math.inf))
            due = waited and min(inbox.age(name), since) > _NUDGE_AFTER * inbox.timeout
            if due and not (inbox.done or inbox.locator.by_tf(name)) and (client := self._nudger(name)):
                client.remove_pending_request(client.call_async(client.srv_type.Request()))
                self._nudged[name] = now

    def _nudger(self, name: str) -> Any:
        if name not in self._nudgers:
            try:
                from std_srvs.srv import Empty
            except ImportError:
                return None
            self._nudgers[name] = self._node.create_client(Empty, f"{name}/request_nomotion_update")
        return self._nudgers[name] if self._nudgers[name].service_is_ready() else None

    def _want(self, topic: str, kinds: Sequence[str], take: Callable[[Any], None], quality: Any = _ANY) -> None:
        self._wanted.setdefault(self._node.resolve_topic_name(topic), (kinds, take, quality))

    def _want_nested_cameras(self, published: dict[str, list[str]]) -> None:
        """Such as `/a/oak/detections`."""
        for name in self._inbox.robots:
            space = f"{self._node.get_namespace().rstrip('/')}/{name}/"
            for topic, kinds in published.items():
                if topic.startswith(space) and topic.endswith("/detections") and set(kinds) & set(_DETECTIONS):
                    sensor = f"{name}/{topic.removeprefix(space)}".removesuffix("/detections")
                    self._want(topic, _DETECTIONS, partial(self._inbox.take_detections, sensor))

    def _message_class(self, topic: str, kind: str) -> Any:
        package, _, name = kind.split("/")
        try:
            return getattr(import_module(f"{package}.msg"), name)
        except ImportError:
            cure = f"apt install ros-$ROS_DISTRO-{package.replace('_', '-')}"
            self._inbox.warn(topic, f"{topic} is not read, as {package} is not installed; {cure}")
            return None
