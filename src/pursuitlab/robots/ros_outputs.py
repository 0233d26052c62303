"""The two ways in which the node moves robots: velocities, and goals for Nav2. Importing this needs `rclpy`."""

import math
from collections.abc import Sequence
from typing import Any

from action_msgs.srv import CancelGoal
from geometry_msgs.msg import Pose, PoseStamped, Twist, TwistStamped
from std_msgs.msg import Header

from pursuitlab.arrays import Floats
from pursuitlab.logs import events
from pursuitlab.robots.inbox import Inbox

_RELIABLE = 10
_GOAL_EVERY = 1.0  # seconds: a new goal makes Nav2 plan again
_GOAL_MOVED = 0.5  # metres
_CANCELS = 6  # are sent, since a goal that is still on its way may be accepted after the first


class Velocities:
    def __init__(self, node: Any, inbox: Inbox, stamped: bool, base_frame: str) -> None:
        self._node, self._inbox, self._stamped, self._base_frame = node, inbox, stamped, base_frame
        kind = TwistStamped if stamped else Twist
        self._publishers = [node.create_publisher(kind, f"{name}/cmd_vel", _RELIABLE) for name in inbox.robots]

    def send(self, commands: Floats) -> None:
        for name, publisher, (forward, left, turn) in zip(self._inbox.robots, self._publishers, commands.tolist()):
            twist = Twist()
            twist.linear.x, twist.linear.y, twist.angular.z = forward, left, turn
            if self._stamped:
                frame = self._inbox.locator.base_of(name) or self._base_frame.replace("NAME", name)
                twist = TwistStamped(header=header(self._node, frame), twist=twist)
            publisher.publish(twist)

    def troubles(self, robot: int) -> list[str]:
        node, topic, found = self._node, self._publishers[robot].topic_name, []
        sent, other = ("TwistStamped", "Twist") if self._stamped else ("Twist", "TwistStamped")
        listeners = node.get_subscriptions_info_by_topic(topic)
        if deaf := sorted({each.node_name for each in listeners if each.topic_type.endswith(f"/{other}")}):
            cure = "leave out --stamped" if self._stamped else "add --stamped"
            found.append(f"{', '.join(deaf)} wants {other} on {topic}, and so does not hear our {sent}; {cure}")
        elif not listeners:
            found.append(f"nothing listens to {topic}")
        ours = node.get_name(), node.get_namespace()
        publishers = node.get_publishers_info_by_topic(topic)
        if rivals := sorted({each.node_name for each in publishers if (each.node_name, each.node_namespace) != ours}):
            found.append(
                f"{', '.join(rivals)} also publishes on {topic}. If that is a collision monitor, our commands bypass "
                "it; remap cmd_vel to its input, as docs/robots.md shows"
            )
        return found


class Goals:
    """Nav2 turns each `goal_pose` into a `NavigateToPose` goal. A request that names no goal cancels all of those."""

    def __init__(self, node: Any, inbox: Inbox) -> None:
        self._node, self._inbox, names = node, inbox, inbox.robots
        self._publishers = [node.create_publisher(PoseStamped, f"{name}/goal_pose", _RELIABLE) for name in names]
        self._cancellers = [
            node.create_client(CancelGoal, f"{name}/navigate_to_pose/_action/cancel_goal") for name in names
        ]
        self._sent: dict[int, tuple[float, Sequence[float]]] = {}
        self._last_poses: dict[int, events.Pose] = {}
        self._stops_due: dict[int, int] = {}

    def send(self, goals: Sequence[events.Pose | None]) -> None:
        """None is for a robot that should stand."""
        now = self._inbox.now()
        for robot, (name, goal) in enumerate(zip(self._inbox.robots, goals)):
            if fix := self._inbox.fix(name):
                self._last_poses[robot] = fix.pose
            then, last = self._sent.get(robot, (-math.inf, (math.inf, math.inf)))
            waited = abs(now - then)
            if goal is None:
                self._stop(robot)
            elif waited >= _GOAL_EVERY and (math.dist(goal[:2], last[:2]) > _GOAL_MOVED or waited > 3 * _GOAL_EVERY):
                self._publish(robot, goal)
                self._sent[robot], self._stops_due[robot] = (now, goal), _CANCELS

    def troubles(self, robot: int) -> list[str]:
        if self._cancellers[robot].service_is_ready():
            return []
        return [f"no {self._inbox.robots[robot]}/navigate_to_pose action answers, so only a goal can stop that robot"]

    def _stop(self, robot: int) -> None:
        if not self._stops_due.get(robot):
            return
        self._stops_due[robot] -= 1
        self._sent[robot] = self._sent[robot][0], (math.inf, math.inf)
        if (client := self._cancellers[robot]).service_is_ready():
            client.remove_pending_request(client.call_async(CancelGoal.Request()))
        else:
            self._publish(robot, self._last_poses[robot])

    def _publish(self, robot: int, goal: events.Pose) -> None:
        self._publishers[robot].publish(
            PoseStamped(header=header(self._node, self._inbox.frame), pose=pose_message(*goal))
        )


def header(node: Any, frame: str) -> Any:
    return Header(stamp=node.get_clock().now().to_msg(), frame_id=frame)


def pose_message(x: float, y: float, yaw: float) -> Any:
    pose = Pose()
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return pose
