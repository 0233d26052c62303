"""The ROS 2 node: topics in, topics out. Importing this needs `rclpy`."""

import array
import math
import re
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import OccupancyGrid
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float32

from pursuitlab.errors import InputError
from pursuitlab.logs import messages
from pursuitlab.logs.locator import BASE_FRAME
from pursuitlab.maps.grid import Grid
from pursuitlab.robots.inbox import Inbox
from pursuitlab.robots.mission import Latest, Mission
from pursuitlab.robots.pilot import Watcher
from pursuitlab.robots.ros_inputs import Inputs
from pursuitlab.robots.ros_outputs import Goals, Velocities, header, pose_message
from pursuitlab.robots.status import status_of
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.sensors.signals import as_model

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_REPEAT = 10.0  # seconds before the same warning is given again
_STALLED = 1.0  # seconds of real time
_STOPS = 6  # are sent, since a best-effort subscriber may miss any one message
_SHOW_EVERY = 0.4  # seconds between beliefs
_SURVEY_EVERY = 0.25  # seconds of real time between looks at who publishes and listens
_DISCOVERY = 2.0  # seconds of real time in which DDS finds the other nodes


class Options(NamedTuple):
    robots: list[str]
    live_map: bool = False
    stamped: bool = False
    goals: bool = False
    rate: float = 20.0
    pose_timeout: float = 1.0
    frame: str = "map"
    out: Path | None = None
    base_frame: str = BASE_FRAME
    watcher: Watcher | None = None


class PursuitNode(Node):
    def __init__(self, scenario: Scenario, options: Options) -> None:
        super().__init__("pursuitlab")
        self._scenario, self._options = scenario, options
        self._map: tuple[object, ...] | None = None
        self._warned: dict[str, float] = {}
        self.inbox = Inbox(
            options.robots,
            scenario.evaders.most,
            options.frame,
            options.pose_timeout,
            self._now,
            self._warn,
            options.base_frame,
            scenario.robots.classes,
        )
        self.mission = Mission(self.inbox, options.out, lambda text: self.get_logger().info(text), options.watcher)
        try:
            self._outlet = (
                Goals(self, self.inbox)
                if options.goals
                else Velocities(self, self.inbox, options.stamped, options.base_frame)
            )
        except InvalidTopicNameException as error:
            raise InputError(f"--robots: a name must do as a ROS namespace, such as robot_1 ({error})") from None
        self._estimates = self.create_publisher(PoseArray, "pursuit/estimates", _LATCHED)
        self._belief = self.create_publisher(OccupancyGrid, "pursuit/belief", _LATCHED)
        self._anyone_left = self.create_publisher(Float32, "pursuit/anyone_left", _LATCHED)
        self._inputs = Inputs(self, self.inbox, [station.name for station in scenario.stations])
        self._said: dict[str, list[str]] = {}
        self._started = self._surveyed = time.monotonic()
        self._last_tick = math.nan, 0.0  # the node's time, and the real time at which it became so
        self._shown: Latest | None = None
        self.create_timer(1 / options.rate, self._tick)
        if options.live_map:
            self.create_subscription(OccupancyGrid, "map", self._take_map, _LATCHED)
            self.get_logger().info("Waiting for a latched map.")
        else:
            self.mission.start(scenario)

    def stop_robots(self) -> None:
        for _ in range(_STOPS):
            if isinstance(self._outlet, Goals):
                self._outlet.send([None] * len(self.inbox.robots))
            else:
                self._outlet.send(np.zeros((len(self.inbox.robots), 3)))
            time.sleep(0.05)

    def mind_the_clock(self) -> None:
        """Call this often. Simulated time can stop while the robots go on, and then no timer fires."""
        if time.monotonic() - self._surveyed > _SURVEY_EVERY:
            self._survey()
        if (now := self._now()) != self._last_tick[0]:
            self._last_tick = now, time.monotonic()
        elif time.monotonic() - self._last_tick[1] > _STALLED:
            self._warn("clock", "the robots are held still, as the clock stands; does anything publish /clock?")
            self.stop_robots()
            self.mission.halt()

    def _survey(self) -> None:
        """Subscribe to whatever has appeared, and say what has changed."""
        self._surveyed = time.monotonic()
        self._inputs.follow_publishers()
        pilot, inbox = self.mission.pilot, self.inbox
        if self._surveyed - self._started < _DISCOVERY:
            return
        has_cameras = (
            as_model(pilot.game.sensor).sight is not None if pilot else self._scenario.sensor.model == "camera"
        )
        for index, name in enumerate([*inbox.robots, *(station.name for station in self._scenario.stations)]):
            reading = "detections" if has_cameras else "signals"
            status = status_of(inbox, name, reading, not self._options.goals, self._options.base_frame)
            troubles = self._outlet.troubles(index) if name in inbox.robots else []
            before, self._said[name] = self._said.get(name, []), [status, *troubles]
            if status not in before:
                self.get_logger().info(status)
            for trouble in troubles:
                if trouble not in before:
                    self.get_logger().warning(trouble)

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
        if isinstance(self._outlet, Goals):
            self._outlet.send(self.mission.goals())
        else:
            self._outlet.send(self.mission.commands(1 / self._options.rate))
        self._inputs.nudge_localisers()
        latest, pilot, shown = self.mission.latest, self.mission.pilot, self._shown
        if (
            latest
            and pilot
            and latest is not shown
            and (latest.plan.done or not shown or abs(latest.time - shown.time) >= _SHOW_EVERY)
        ):
            self._show(latest, pilot.game.grid)

    def _show(self, latest: Latest, grid: Grid) -> None:
        self._shown = latest
        poses = [
            pose_message(estimate.position[0], estimate.position[1], 0.0)
            for estimate in latest.plan.evaders
            if estimate
        ]
        self._estimates.publish(PoseArray(header=header(self, self.inbox.frame), poses=poses))
        levels = np.rint(100 * np.sqrt(latest.belief[::-1] / (latest.belief.max() or 1))).astype(np.int8)
        message = OccupancyGrid(header=header(self, self.inbox.frame), data=array.array("b", levels.tobytes()))
        message.info.width, message.info.height, message.info.resolution = (
            grid.width,
            grid.height,
            float(grid.resolution or 1),
        )
        message.info.origin = pose_message(*grid.origin)
        self._belief.publish(message)
        self._anyone_left.publish(Float32(data=float(latest.plan.anyone_left)))
        if latest.plan.done:
            clear = f"Clear: the chance that anyone is left is {latest.plan.anyone_left:.1%}."
            news = "Every evader is captured." if self._scenario.evaders.least is None else clear
            self.get_logger().info(f"{news} The robots are held still until the node is stopped.")

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _warn(self, subject: str, text: str) -> None:
        if (
            time.monotonic() - self._warned.get(key := subject + re.sub(r"[-\d.]", "", text)[:100], -math.inf)
            >= _REPEAT
        ):
            self._warned[key] = time.monotonic()
            self.get_logger().warning(text)
