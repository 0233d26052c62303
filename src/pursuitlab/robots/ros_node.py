"""The ROS 2 node: topics in, topics out. Importing this needs `rclpy`."""

import array
import math
import re
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Pose, PoseArray, PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from std_msgs.msg import Float32MultiArray, Header, Int32

from pursuitlab.arrays import Floats
from pursuitlab.errors import InputError
from pursuitlab.logs import messages
from pursuitlab.maps.grid import Grid
from pursuitlab.robots.inbox import Inbox
from pursuitlab.robots.mission import Latest, Mission
from pursuitlab.scenario.scenario import Scenario

# Map servers publish reliably and latched. AMCL does too, while most drivers are best-effort and volatile; a
# best-effort, volatile subscription is the one kind that matches every publisher.
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_ANY = qos_profile_sensor_data
_RELIABLE = 10
_REPEAT = 10.0  # seconds before the same warning is given again
_STALLED = 1.0  # seconds of real time
_STOPS = 3  # are sent, since a best-effort subscriber may miss any one message
_SHOW_EVERY = 0.4  # seconds between beliefs
_NUDGE_AFTER = 0.25  # of the pose timeout
_GOAL_EVERY = 1.0  # seconds: a new goal makes Nav2 plan again
_GOAL_MOVED = 0.5  # metres


class Options(NamedTuple):
    robots: list[str]
    live_map: bool = False
    stamped: bool = False
    goals: bool = False
    rate: float = 20.0
    pose_timeout: float = 1.0
    frame: str = "map"
    out: Path | None = None


class PursuitNode(Node):
    def __init__(self, scenario: Scenario, options: Options) -> None:
        super().__init__("pursuitlab")
        self._scenario, self._options = scenario, options
        self._map: tuple[object, ...] | None = None
        self._warned: dict[str, float] = {}
        self.inbox = Inbox(
            options.robots, scenario.evaders.count, options.frame, options.pose_timeout, self._now, self._warn
        )
        self.mission = Mission(self.inbox, options.out, lambda text: self.get_logger().info(text))
        kind = PoseStamped if options.goals else TwistStamped if options.stamped else Twist
        topic = "goal_pose" if options.goals else "cmd_vel"
        try:
            self._outlets = [self.create_publisher(kind, f"{name}/{topic}", _RELIABLE) for name in options.robots]
        except InvalidTopicNameException as error:
            raise InputError(f"--robots: a name must do as a ROS namespace, such as robot_1 ({error})") from None
        self._estimates = self.create_publisher(PoseArray, "pursuit/estimates", _LATCHED)
        self._belief = self.create_publisher(OccupancyGrid, "pursuit/belief", _LATCHED)
        self._sent_goals: dict[int, tuple[float, tuple[float, ...]]] = {}
        self._last_poses: dict[int, tuple[float, float, float]] = {}
        self._nudgers: dict[str, Any] = {}
        self._nudged: dict[str, float] = {}
        self._stops_due: dict[int, int] = {}
        self._last_tick = math.nan, 0.0  # the node's time, and the real time at which it became so
        self._shown: Latest | None = None
        self._listen()
        self.create_timer(1 / options.rate, self._tick)
        if options.live_map:
            self.create_subscription(OccupancyGrid, "map", self._take_map, _LATCHED)
            self.get_logger().info("Waiting for a latched map.")
        else:
            self.mission.start(scenario)

    def stop_robots(self) -> None:
        for _ in range(_STOPS):
            if self._options.goals:
                self._send_goals([None] * len(self._outlets))
            else:
                self._send_commands(np.zeros((len(self._outlets), 3)))
            time.sleep(0.05)

    def mind_the_clock(self) -> None:
        """Call this often. Simulated time can stop while the robots go on, and then no timer fires."""
        if (now := self._now()) != self._last_tick[0]:
            self._last_tick = now, time.monotonic()
        elif time.monotonic() - self._last_tick[1] > _STALLED:
            self._warn("clock", "the robots are held still, as the clock stands; does anything publish /clock?")
            self.stop_robots()
            self.mission.halt()

    def _listen(self) -> None:
        inbox = self.inbox
        for name in [*inbox.robots, *(station.name for station in self._scenario.stations)]:
            try:
                self.create_subscription(Float32MultiArray, f"{name}/signals", partial(inbox.take_signals, name), _ANY)
                self.create_subscription(PoseArray, f"{name}/detections", partial(inbox.take_detections, name), _ANY)
            except InvalidTopicNameException:
                self._warn(name, f"the station '{name}' is not listened to, as its name will not do in a topic")
        for name in inbox.robots:
            self.create_subscription(PoseStamped, f"{name}/pose", partial(inbox.take_pose, name), _ANY)
            self.create_subscription(
                PoseWithCovarianceStamped, f"{name}/amcl_pose", partial(inbox.take_pose, name), _ANY
            )
            with suppress(ImportError):
                from std_srvs.srv import Empty

                self._nudgers[name] = self.create_client(Empty, f"{name}/request_nomotion_update")
        for quality in (_RELIABLE, _ANY):  # a capture must not be lost, and does no harm twice
            self.create_subscription(Int32, "pursuit/captured", inbox.take_capture, quality)

    def _take_map(self, message: Any) -> None:
        try:
            grid = messages.grid_of(message)
            if messages.frame_of(message) != self.inbox.frame:
                raise ValueError(f"it is in the frame '{messages.frame_of(message)}'; give that as --frame")
        except ValueError as error:
            self._warn("map", f"a map is ignored, as {error}")
            return
        if self._map is None:
            self._map = grid.digest, grid.origin
            self.mission.start(self._scenario.with_settings({"map": grid}))
        elif self._map != (grid.digest, grid.origin):
            self._warn("map", "the map has changed, but the first one stays in use; restart the node to take it up")

    def _tick(self) -> None:
        self.mission.check()
        if self._options.goals:
            self._send_goals(self.mission.goals())
        else:
            self._send_commands(self.mission.commands(1 / self._options.rate))
        self._nudge_localisers()
        latest, pilot, shown = self.mission.latest, self.mission.pilot, self._shown
        if (
            latest
            and pilot
            and latest is not shown
            and (latest.plan.done or not shown or abs(latest.time - shown.time) >= _SHOW_EVERY)
        ):
            self._show(latest, pilot.game.grid)

    def _send_commands(self, commands: Floats) -> None:
        for name, outlet, (forward, left, turn) in zip(self.inbox.robots, self._outlets, commands.tolist()):
            twist = Twist()
            twist.linear.x, twist.linear.y, twist.angular.z = forward, left, turn
            outlet.publish(
                TwistStamped(header=self._header(f"{name}/base_link"), twist=twist) if self._options.stamped else twist
            )

    def _send_goals(self, goals: list[tuple[float, float, float] | None]) -> None:
        """A robot that is under way and should stand is sent to where it was last known to be."""
        for i, (name, outlet, goal) in enumerate(zip(self.inbox.robots, self._outlets, goals)):
            if fix := self.inbox.fix(name):
                self._last_poses[i] = fix.pose
            then, last = self._sent_goals.get(i, (-math.inf, (math.inf, math.inf)))
            if goal is None and self._stops_due.get(i):
                self._stops_due[i], self._sent_goals[i] = self._stops_due[i] - 1, (-math.inf, last)
                outlet.publish(PoseStamped(header=self._header(), pose=_pose(*self._last_poses[i])))
            elif (
                goal
                and (waited := abs(self._now() - then)) >= _GOAL_EVERY
                and (math.dist(goal[:2], last[:2]) > _GOAL_MOVED or waited > 3 * _GOAL_EVERY)
            ):
                outlet.publish(PoseStamped(header=self._header(), pose=_pose(*goal)))
                self._sent_goals[i], self._stops_due[i] = (self._now(), goal), _STOPS

    def _nudge_localisers(self) -> None:
        """AMCL is silent while its robot stands, and a silent robot is made to stand. So it is asked for a pose."""
        patience = _NUDGE_AFTER * self._options.pose_timeout
        for name, client in self._nudgers.items():
            waited = min(self.inbox.age(name), abs(self._now() - self._nudged.get(name, -math.inf)))
            if waited > patience and not self.inbox.done and client.service_is_ready():
                client.remove_pending_request(client.call_async(client.srv_type.Request()))
                self._nudged[name] = self._now()

    def _show(self, latest: Latest, grid: Grid) -> None:
        self._shown = latest
        poses = [_pose(estimate.position[0], estimate.position[1], 0.0) for estimate in latest.plan.evaders if estimate]
        self._estimates.publish(PoseArray(header=self._header(), poses=poses))
        levels = np.rint(100 * np.sqrt(latest.belief[::-1] / (latest.belief.max() or 1))).astype(np.int8)
        message = OccupancyGrid(header=self._header(), data=array.array("b", levels.tobytes()))
        message.info.width, message.info.height, message.info.resolution = (
            grid.width,
            grid.height,
            float(grid.resolution or 1),
        )
        message.info.origin = _pose(*grid.origin)
        self._belief.publish(message)
        if latest.plan.done:
            self.get_logger().info("Every evader is captured. The robots are held still until the node is stopped.")

    def _header(self, frame: str | None = None) -> Any:
        return Header(stamp=self.get_clock().now().to_msg(), frame_id=frame or self.inbox.frame)

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _warn(self, subject: str, text: str) -> None:
        if (
            time.monotonic() - self._warned.get(key := subject + re.sub(r"[-\d.]", "", text)[:100], -math.inf)
            >= _REPEAT
        ):
            self._warned[key] = time.monotonic()
            self.get_logger().warning(text)


def _pose(x: float, y: float, yaw: float) -> Any:
    pose = Pose()
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return pose
