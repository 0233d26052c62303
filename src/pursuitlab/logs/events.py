"""The stamped events that every source of real evidence is turned into.

Times and positions are in the scenario's units and the map's frame. NaN stands for whatever the source leaves out.
"""

import math
from typing import NamedTuple

from pursuitlab.arrays import Floats, Ints
from pursuitlab.errors import InputError

Pose = tuple[float, float, float]  # x, y and yaw


class RobotPose(NamedTuple):
    """Where a robot is. With no position, it has dropped out."""

    time: float
    robot: str
    pose: Pose


class Reading(NamedTuple):
    """One signal from one target. With no position, it was taken where its robot or station is."""

    time: float
    sensor: str
    value: float
    sensor_x: float
    sensor_y: float
    target: str
    true_x: float
    true_y: float
    line: int
    sensor_yaw: float = math.nan
    sensor_z: float = math.nan
    true_z: float = math.nan

    @classmethod
    def unplaced(cls, time: float, sensor: str, target: str, value: float) -> "Reading":
        return cls(time, sensor, value, math.nan, math.nan, target, math.nan, math.nan, 0)

    @property
    def pose(self) -> Pose | None:
        return None if math.isnan(self.sensor_x + self.sensor_y) else (self.sensor_x, self.sensor_y, self.sensor_yaw)


class Look(NamedTuple):
    """All that one camera saw at one time. With no pose, it was taken where its robot or station is."""

    time: float
    sensor: str
    pose: Pose | None
    points: Floats  # (detections, 2)
    line: int = 0
    labels: Ints | None = None  # the number of the target that each shows, or -1, if the detector says


class Capture(NamedTuple):
    time: float
    evader: int


class Obstacles(NamedTuple):
    """Where a range sensor sees something. `robot` carries that sensor, if the source says which."""

    time: float
    points: Floats  # (points, 2)
    robot: str | None = None


Event = RobotPose | Reading | Look | Capture | Obstacles


class RefusedEvent(InputError):
    """`event` cannot be used. Whoever read it can say where it stands."""

    def __init__(self, message: str, event: Reading) -> None:
        super().__init__(message)
        self.event = event


def evader_name(evader: int) -> str:
    """For a source that numbers its targets."""
    return f"evader_{evader}"
