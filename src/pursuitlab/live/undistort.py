"""Taking a calibrated camera's systematic errors out of real detections."""

import math
from collections.abc import Sequence

import numpy as np

from pursuitlab.logs.events import Event, Look, RobotPose
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.sensors.distortion import ANY_CAMERA, undistorted


def undistorted_events(events: Sequence[Event], scenario: Scenario) -> Sequence[Event]:
    """A look that has no yaw, and whose robot or station has none, stays as it is."""
    if not (table := scenario.sensor.distortion):
        return events
    poses = {each.name: (*each.position, math.radians(each.heading)) for each in scenario.stations}
    poses |= {each.robot: each.pose for each in events if isinstance(each, RobotPose)}

    def corrected(look: Look) -> Look:
        usual = np.array(poses.get(look.sensor, (math.nan,) * 3))
        pose = usual if look.pose is None else np.where(np.isnan(look.pose), usual, look.pose)
        coefficients = table.get(look.sensor, table.get(ANY_CAMERA))
        if coefficients is None or np.isnan(pose).any() or not len(look.points):
            return look
        return look._replace(points=undistorted(look.points, pose, np.array(coefficients)))

    return [corrected(event) if isinstance(event, Look) else event for event in events]
