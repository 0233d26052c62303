"""Placing ROS messages in the map, each by its own stamp. The node and bags share this.

A `ValueError` says why a message cannot be placed, in words that follow "as".
"""

import math
from collections import ChainMap, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.errors import brief
from pursuitlab.logs import messages
from pursuitlab.logs.events import Look, Obstacles, Pose
from pursuitlab.logs.transforms import Chain, Timeline, ancestry, chain, on_the_floor, planar, sample_of

BASE_FRAME = "NAME/base_link"
_AT_THE_LENS = 0.02  # metres


class Fix(NamedTuple):
    pose: Pose
    stamp: float  # seconds on the node's clock


class Locator:
    """A robot is located by tf where that reaches the map's frame, and otherwise by the poses that it publishes.

    `patience` is the seconds by which a transform may be older than a message. `base_frame` has NAME for a robot's.
    """

    def __init__(
        self, frame: str, robots: Collection[str], patience: float = 1.0, base_frame: str = BASE_FRAME
    ) -> None:
        self._frame, self._robots, self._patience, self._base_frame = frame, robots, patience, base_frame.strip("/")
        self._trees: dict[str, dict[str, Timeline]] = defaultdict(dict)  # by namespace, and then by child frame
        self._poses: dict[str, Timeline] = {}

    def take_transforms(self, message: Any, static: bool, arrival: float, namespace: str = "") -> None:
        """Of `/tf` or `/tf_static`. Nav2 gives each robot of a team its own, in its namespace."""
        tree, fault = self._trees[namespace], None
        for each in message.transforms:
            parent, child = messages.frame_of(each), str(each.child_frame_id).strip("/")
            try:
                sample = sample_of(each.transform.translation, each.transform.rotation)
            except ValueError as error:
                fault = ValueError(f"for the frame {brief(child)} {error}")
                continue
            if child not in tree or (tree[child].parent, tree[child].static) != (parent, static):
                tree[child] = Timeline(parent, static)
            tree[child].add(messages.seconds_of(each) or arrival, sample)
        if fault:
            raise fault

    def take_pose(self, robot: str, message: Any, time: float) -> None:
        """Of a `PoseStamped` or a `PoseWithCovarianceStamped`."""
        frame, pose = messages.frame_of(message), getattr(message.pose, "pose", message.pose)
        if chain(self._links(robot), frame, self._frame) is None:
            raise ValueError(f"it is in the frame {brief(frame)}, which tf does not connect to '{self._frame}'")
        sample = sample_of(pose.position, pose.orientation)
        if robot not in self._poses or self._poses[robot].parent != frame:
            self._poses[robot] = Timeline(frame)
        self._poses[robot].add(time, sample)

    def forget_pose(self, robot: str) -> None:
        self._poses.pop(robot, None)

    def forget_motion(self) -> None:
        """For a clock that was set back. Static transforms are sent only once, and so are kept."""
        self._poses.clear()
        for namespace, tree in self._trees.items():
            self._trees[namespace] = {child: link for child, link in tree.items() if link.static}

    def base_of(self, robot: str) -> str | None:
        """The frame of its body, if tf knows one. A plain `base_link` will do where it can be nobody else's."""
        own, links = self._trees.get(robot, {}), self._links(robot)
        forms, short = (self._base_frame, "NAME/base_footprint"), robot.rpartition("/")[2]
        names = [form.replace("NAME", name) for name in (robot, short) for form in forms]
        names += messages.BODY_FRAMES if own or len(self._robots) == 1 else ()
        placed = next((name for name in names if name in links), None)
        return placed or next((name for name in names if any(link.parent == name for link in links.values())), None)

    def by_tf(self, robot: str) -> Chain | None:
        base = self.base_of(robot)
        return None if base is None else chain(self._links(robot), base, self._frame)

    def latest(self, robot: str, now: float) -> Fix | None:
        """Its newest pose. A localiser may date its transform ahead, so that is no later than `now`."""
        by_tf, posed = self.by_tf(robot), self._poses.get(robot)
        stamps = [min(by_tf.latest, now)] if by_tf else []
        stamps += [posed.latest] if posed else []
        try:
            return Fix(self.pose_at(robot, max(stamps)), max(stamps)) if stamps else None
        except ValueError:
            return None

    def pose_at(self, robot: str, time: float) -> Pose:
        return planar(self._body_at(robot, time))

    def pose_gap(self, robot: str, time: float) -> tuple[float, float]:
        """For a robot that is placed by an old pose: the seconds since, and the metres to its next one, or NaN."""
        by_tf, posed = self.by_tf(robot), self._poses.get(robot)
        if posed is None or (by_tf and by_tf.gap_at(time) <= self._patience):
            return 0.0, 0.0
        moved = math.dist(planar(posed.at(time))[:2], posed.samples[-1][:2]) if posed.latest > time else math.nan
        return posed.gap_at(time), moved

    def look(
        self, sensor: str, robot: str | None, message: Any, time: float, classes: Collection[str] | None = None
    ) -> tuple[Look | None, list[str]]:
        """The look, with the camera's pose if the message tells it, and why each detection was dropped that was.

        If all were dropped for having no position, there is no look: the camera did not see an empty room.
        """
        frame = messages.detections_frame(message) or self._frame
        points, dropped = messages.detected_points(message, classes)
        transform, pose = self._placed(robot or sensor, frame, time), None
        above = ancestry(self._links(robot or sensor), self.base_of(robot or sensor) or self._frame)[1:]
        if frame != self._frame and frame not in above:
            is_optical = "optical" in frame or transform[2, 1] < -0.5  # such a frame has z forward and y down
            pose = planar(transform, 2 if is_optical else 0)
        placed = on_the_floor(transform, np.where(np.abs(points) < 1e9, points, np.nan))
        lost = np.isnan(placed).any(axis=1)
        if pose is not None:
            lost |= np.linalg.norm(points, axis=1) < _AT_THE_LENS
        dropped += ["it is NaN, or at the camera itself, as when there is no depth"] * int(lost.sum())
        return (None if lost.any() and lost.all() else Look(time, sensor, pose, placed[~lost])), dropped

    def obstacles(self, robot: str, scan: Any, time: float) -> Obstacles:
        transform = self._placed(robot, messages.frame_of(scan), time)
        return Obstacles(time, on_the_floor(transform, messages.scanned_points(scan)), robot)

    def in_map(self, frame: str, time: float, positions: Sequence[Any]) -> Floats:
        """(n, 2), from `Point` messages in a frame that is no robot's."""
        points = np.array([(each.x, each.y, each.z) for each in positions], float).reshape(-1, 3)
        return points[:, :2] if frame == self._frame else on_the_floor(self._placed("", frame, time), points)

    def _links(self, owner: str) -> Mapping[str, Timeline]:
        """The trees of its own namespace and of all that it lies within."""
        spaces = [space for space in self._trees if not space or f"{owner}/".startswith(f"{space}/")]
        if len(spaces) == 1:
            return self._trees[spaces[0]]
        return ChainMap(*(self._trees[space] for space in sorted(spaces, key=len, reverse=True)))

    def _body_at(self, robot: str, time: float) -> Floats:
        by_tf, posed = self.by_tf(robot), self._poses.get(robot)
        if by_tf and by_tf.gap_at(time) <= self._patience:
            return by_tf.at(time)
        if posed and time >= posed.times[0] - self._patience:
            to_map = chain(self._links(robot), posed.parent, self._frame)
            if to_map and to_map.gap_at(time) <= self._patience:
                return to_map.at(time) @ posed.at(time)
        raise ValueError(f"there is no pose of {brief(robot)} for that time")

    def _placed(self, owner: str, frame: str, time: float) -> Floats:
        """From a frame to the map's: by tf alone, or by the sensor's mount and the robot's own pose."""
        links, base = self._links(owner), self.base_of(owner)
        space, _, last = frame.rpartition("/")
        if space != owner and space in self._robots and owner in self._robots:
            raise ValueError(f"it is in a frame of {space}")
        direct = chain(links, frame, self._frame)
        if direct and direct.gap_at(time) <= self._patience:
            return direct.at(time)
        if base and (mount := chain(links, frame, base)) and mount.gap_at(time) <= self._patience:
            return self._body_at(owner, time) @ mount.at(time)
        if last in messages.BODY_FRAMES or frame == self._base_frame.replace("NAME", owner):
            return self._body_at(owner, time)
        if direct:
            raise ValueError(f"tf has nothing for the frame {brief(frame)} at that time")
        raise ValueError(f"it is in the frame {brief(frame)}, which tf does not connect to '{self._frame}'")
