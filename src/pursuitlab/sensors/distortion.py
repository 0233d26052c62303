"""A camera's systematic errors in range and bearing, from its lens and its mounting."""

import numpy as np

from pursuitlab.arrays import Floats

ANY_CAMERA = "*"  # in a table of coefficients by camera
RANGE_TERMS = 5
TERMS = RANGE_TERMS + 2


def terms(ranges: Floats, bearings: Floats) -> tuple[Floats, Floats]:
    """What the coefficients multiply, for the error of a range and of a bearing. Both are as the camera reported."""
    ones = np.ones_like(ranges)
    of_range = [ones, ranges, ranges**2, ranges * bearings, ranges * bearings**2]
    return np.column_stack(of_range), np.column_stack([ones, bearings])


def polar(points: Floats, poses: Floats) -> tuple[Floats, Floats]:
    """The ranges and bearings of (n, 2) points, from one pose or from one each."""
    dx, dy = (points - poses[..., :2]).T
    return np.hypot(dx, dy), (np.arctan2(dy, dx) - poses[..., 2] + np.pi) % (2 * np.pi) - np.pi


def undistorted(points: Floats, poses: Floats, coefficients: Floats) -> Floats:
    ranges, bearings = polar(points, poses)
    of_range, of_bearing = terms(ranges, bearings)
    ranges = np.maximum(0, ranges - np.clip(of_range @ coefficients[:RANGE_TERMS], -ranges, ranges / 2))
    angles = poses[..., 2] + bearings - of_bearing @ coefficients[RANGE_TERMS:]
    return poses[..., :2] + ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
