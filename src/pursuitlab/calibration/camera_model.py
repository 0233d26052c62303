"""Fitting what cameras do to a survey: their distortion, noise, sector, misses and false alarms."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.calibration.camera_survey import CameraSurvey, Matches, match
from pursuitlab.calibration.mean_model import robust_spread
from pursuitlab.errors import InputError
from pursuitlab.fields.rays import walls_between
from pursuitlab.fields.sight import Sight
from pursuitlab.maps.grid import Grid, cell_of
from pursuitlab.sensors import distortion

FEWEST_MATCHES = 20
_FIRST_GATE = 1.5  # metres
_GATE = 5.0  # deviations
_LEAST_GATE = 0.6  # metres
_FOLDS = 5  # stretches of time
_RIDGE = 0.003  # of a term's own sum of squares, about its mean
_CLEARLY = 0.98  # of the mean error: what a fuller model must bring it below
_STILL = 0.15  # metres, or radians, within which a fixed camera's poses lie
_EDGE = 0.998  # the quantile of the ranges and bearings at which a sector ends


class CameraModel(NamedTuple):
    """In metres and radians."""

    distortion: dict[str, list[float]]
    noise: float
    noise_growth: float
    sector: Sight
    stations: dict[str, tuple[Floats, Sight]]  # each fixed camera's pose and sector
    detection: float
    false_alarms: float
    points: list[Floats]  # of each look, corrected by a fit that did not see that stretch of time
    ranges: Floats  # of the matches
    raw_errors: Floats  # likewise
    errors: Floats


def fit_cameras(survey: CameraSurvey, grid: Grid) -> CameraModel:
    looks = [each.look for each in survey.looks]
    poses, cameras = np.array([look.pose for look in looks]), np.array([look.sensor for look in looks])
    points, gates = [look.points for look in looks], [np.full(len(look.points), _FIRST_GATE) for look in looks]
    for _ in range(3):
        matches = match(survey, points, gates)
        if len(matches.look) < FEWEST_MATCHES:
            raise InputError(
                f"only {len(matches.look)} detections lie near a true position, and {FEWEST_MATCHES} are needed; "
                "both must be in metres in the map's frame, and count time alike"
            )
        seen = np.array([looks[index].points[row] for index, row in zip(matches.look, matches.point)])
        table, points = _fit_distortion(survey, matches, seen, poses, cameras)
        errors = np.array([points[index][row] for index, row in zip(matches.look, matches.point)]) - matches.truth
        ranges, bearings = distortion.polar(matches.truth, poses[matches.look])
        noise, growth = _fit_noise(errors, ranges)
        deviations = [np.hypot(noise, growth * np.hypot(*(own - pose[:2]).T)) for own, pose in zip(points, poses)]
        gates = [np.clip(_GATE * each, _LEAST_GATE, _FIRST_GATE + 2 * each) for each in deviations]

    fixed = {
        name: pose
        for name in dict.fromkeys(cameras.tolist())
        if (pose := _fixed_pose(poses[cameras == name])) is not None
    }
    moving = ~np.isin(cameras[matches.look], list(fixed))
    sector = _sector(ranges, bearings, moving if moving.sum() >= FEWEST_MATCHES else np.ones_like(moving))
    own = {name: cameras[matches.look] == name for name in fixed}
    stations = {
        name: (pose, _sector(ranges, bearings, own[name]) if own[name].sum() >= FEWEST_MATCHES else sector)
        for name, pose in fixed.items()
    }
    sights = [stations[look.sensor][1] if look.sensor in stations else sector for look in looks]
    detection = min(0.99, len(matches.look) / max(1, _count_in_view(survey, sights, grid)))
    false_alarms = (sum(map(len, points)) - len(matches.look) + 0.5) / len(looks)
    sizes = np.hypot(*(seen - matches.truth).T), np.hypot(*errors.T)
    return CameraModel(table, noise, growth, sector, stations, detection, false_alarms, points, ranges, *sizes)


def _fit_distortion(
    survey: CameraSurvey, matches: Matches, seen: Floats, poses: Floats, cameras: np.ndarray
) -> tuple[dict[str, list[float]], list[Floats]]:
    """None, one for all cameras, or one for each, by the errors in stretches of time that are held out."""
    folds, at = np.arange(len(poses)) * _FOLDS // len(poses), poses[matches.look]

    def table_from(rows: Bools, each: bool) -> dict[str, Floats]:
        table = {distortion.ANY_CAMERA: _coefficients(seen[rows], matches.truth[rows], at[rows])}
        for name in dict.fromkeys(cameras.tolist()) if each else ():
            if (own := rows & (cameras[matches.look] == name)).sum() >= 2 * FEWEST_MATCHES:
                table[name] = _coefficients(seen[own], matches.truth[own], at[own])
        return table

    def error(points: list[Floats]) -> float:
        pairs = zip(matches.look, matches.point, matches.truth)
        return float(np.mean([min(1.0, math.dist(points[index][row], truth)) for index, row, truth in pairs]))

    best: tuple[dict[str, Floats], list[Floats]] = {}, [each.look.points for each in survey.looks]
    for each in (False, True) if len(set(cameras)) > 1 else (False,):
        tables = [table_from(folds[matches.look] != fold, each) for fold in range(_FOLDS)]
        points = [
            distortion.undistorted(
                look.points, pose, tables[fold].get(look.sensor, tables[fold][distortion.ANY_CAMERA])
            )
            for (look, *_), pose, fold in zip(survey.looks, poses, folds)
        ]
        if error(points) < _CLEARLY * error(best[1]):
            best = table_from(np.ones(len(seen), bool), each), points
    return {name: values.tolist() for name, values in best[0].items()}, best[1]


def _coefficients(seen: Floats, truth: Floats, poses: Floats) -> Floats:
    if len(seen) < FEWEST_MATCHES // 2:
        return np.zeros(distortion.TERMS)
    (ranges, bearings), (true_ranges, true_bearings) = distortion.polar(seen, poses), distortion.polar(truth, poses)
    of_range, of_bearing = distortion.terms(ranges, bearings)
    turns = (bearings - true_bearings + np.pi) % (2 * np.pi) - np.pi
    return np.concatenate([_robust_fit(of_range, ranges - true_ranges), _robust_fit(of_bearing, turns)])


def _robust_fit(columns: Floats, values: Floats) -> Floats:
    """Ridge regression under a Student loss. The first column is the constant."""
    residuals, ridge = values - np.median(values), np.diag(_RIDGE * columns.var(axis=0) + 1e-12)
    for _ in range(5):
        weighted = columns / (1 + (residuals / robust_spread(residuals)) ** 2 / 4)[:, None] / len(values)
        solved = np.linalg.solve(weighted.T @ columns + ridge, weighted.T @ values)
        residuals = values - columns @ solved
    return solved


def _fit_noise(errors: Floats, ranges: Floats) -> tuple[float, float]:
    """The deviation of each coordinate is the first, with the second times the range added in quadrature."""
    squares, columns = (errors**2).mean(axis=1), np.column_stack([np.ones_like(ranges), ranges**2])
    expected = np.full(len(ranges), np.median(squares) + 1e-6)
    for _ in range(5):
        solved = nnls(columns / expected[:, None], np.minimum(squares / expected, 7))[0]
        expected = np.maximum(columns @ solved, 0.2 * np.median(squares)) + 1e-6
    return math.sqrt(max(solved[0], 0.1 * float(np.median(squares)), 1e-6)), math.sqrt(solved[1])


def _fixed_pose(poses: Floats) -> Floats | None:
    turns = np.angle(np.exp(1j * (poses[:, 2] - poses[0, 2])))
    middle = np.median(poses[:, :2], axis=0)
    if np.hypot(*(poses[:, :2] - middle).T).max() > _STILL or np.ptp(turns) > _STILL:
        return None
    return np.append(middle, math.remainder(poses[0, 2] + np.median(turns), math.tau))


def _sector(ranges: Floats, bearings: Floats, rows: Bools | Ints) -> Sight:
    angle = 2.04 * float(np.quantile(np.abs(bearings[rows]), _EDGE))
    return Sight(
        1.02 * float(np.quantile(ranges[rows], _EDGE)), math.tau if angle > 0.93 * math.tau else max(angle, 0.05)
    )


def _count_in_view(survey: CameraSurvey, sights: list[Sight], grid: Grid) -> int:
    """How many times someone was in a camera's sector, with no wall between."""
    assert grid.frame
    lines = [np.empty((0, 4))]
    for (look, truths, _), sight in zip(survey.looks, sights):
        places, pose = np.array(list(truths.values())).reshape(-1, 2), np.array(look.pose)
        ranges, bearings = distortion.polar(places, pose)
        inside = places[(ranges <= sight.reach) & (np.abs(bearings) <= sight.angle / 2)]
        lines.append(np.hstack([np.broadcast_to(pose[:2], inside.shape), inside]))
    starts, ends = (cell_of(grid.frame.to_cells(part)) for part in np.hsplit(np.concatenate(lines), 2))
    return int((walls_between(grid.free, starts, ends) == 0).sum())
