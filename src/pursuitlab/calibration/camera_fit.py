"""From a camera's survey to a scenario. What the survey cannot give directly is tuned by tracking it."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.calibration import floor
from pursuitlab.calibration.camera_model import CameraModel, fit_cameras
from pursuitlab.calibration.camera_survey import CameraSurvey, read_camera_survey
from pursuitlab.calibration.fit import SPENT, WALKING_PACE
from pursuitlab.calibration.site_keys import as_written
from pursuitlab.calibration.validation import Validation
from pursuitlab.errors import InputError
from pursuitlab.io.files import StrPath
from pursuitlab.io.settings import standard_key, with_keys
from pursuitlab.live.estimator import Estimator
from pursuitlab.live.follow import game_of_one_target
from pursuitlab.live.follow_looks import game_of_all_targets
from pursuitlab.live.gospa import Gospa
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.receivers import Receivers
from pursuitlab.logs.side_files import read_stations, with_stations
from pursuitlab.maps.grid import Grid
from pursuitlab.scenario.arena import Arena
from pursuitlab.scenario.scenario import Scenario

_BUDGET = 2500  # looks that are tracked for each trial
_STRETCHES = 3  # in which a longer survey is sampled
_FIRST_STAY = 2.0  # seconds
_TUNED = {  # each by its factor
    "evaders.stay": 4.0,
    "evaders.arrivals": 4.0,
    "sensor.error_memory": 2.5,
    "evaders.jitter": 2.5,
}
_MOST_MOVES = 3  # of one key
_GAIN = 0.99  # of the GOSPA: what a move must bring it below


@dataclass(frozen=True, eq=False)
class CameraCalibration:
    table: dict[str, Any]
    file_grid: Grid
    grid: Grid
    survey: CameraSurvey
    model: CameraModel
    gospa: Gospa
    validation: Validation
    notes: list[str]


def fit_camera_site(
    logs: Sequence[Log],
    map: StrPath | Grid | None,
    speed: float | None,
    settings: Mapping[str, Any],
    stations: StrPath | None,
) -> CameraCalibration:
    if logs[0].value_unit:
        raise InputError("--value-unit is for --model range")
    base, file_grid = floor.base_and_map(map, settings)
    base = with_stations(base, read_stations(stations) if stations else {})
    survey = read_camera_survey(logs, base, Receivers(base, file_grid))
    walks, cameras = survey.walks(), np.array([each.look.pose for each in survey.looks])[:, :2]
    travelled = cameras if np.ptp(cameras, axis=0).max() > 1 else cameras[:0]
    file_grid = file_grid or floor.open_floor(np.concatenate([walks.truth, travelled]))
    base = base.with_settings({"map": file_grid, "unknown": "blocked", "free_thresh": None, "grey": "mean"})
    speeds = walks.speeds if len(walks.speeds) and walks.speeds.any() else np.array([WALKING_PACE / 1.1])
    speed = speed or base.evaders.speed or max(0.02, 1.1 * float(np.quantile(speeds, 0.98)))
    grid, cell_size = floor.prepared(base, file_grid, speed)
    assert grid.frame
    region = floor.visited_regions(walks.truth, grid, grid.frame, logs[0])
    model = fit_cameras(survey, grid)

    kept = {standard_key(key): value for key, value in settings.items() if key.lower() not in SPENT}
    usual = min(speed, max(0.1 * speed, float(np.sqrt((speeds**2).mean()))))
    evaders = {"speed": speed, "usual_speed": usual, "persistence": walks.persistence, "jitter": 0.2 * usual}
    robots = {
        "count": 3,
        "strategy": "cordon",
        "tracker": "bernoulli",
        "speed": max(0.5, 1.5 * speed),
        "capture_radius": 1.0,
    }
    table = {"units": "metres", "cell_size": cell_size, "region": region, "pursuers": robots}
    table |= {"evaders": evaders | ({} if isinstance(kept.get("evaders.count"), int) else _turnover(survey))}
    table = with_keys(table | _camera_keys(model, survey), kept)

    table, gospa, validation = _tuned(table, set(kept), _Trial(survey, model.points, file_grid, grid))
    scale, least = validation.widening() if len(validation.errors) else (1.0, 0.0)
    widths = {"pursuers.radius95_scale": scale if scale > 1 else None, "pursuers.radius95_floor": least or None}
    notes = [note for log in logs for note in log.notes]
    table = with_keys(table, widths | kept)
    return CameraCalibration(table, file_grid, grid, survey, model, gospa, validation.widened(scale, least), notes)


def _turnover(survey: CameraSurvey) -> dict[str, Any]:
    spans = {each.log: (each.look.time, each.look.time) for each in reversed(survey.looks)}
    spans = {each.log: (spans[each.log][0], each.look.time) for each in survey.looks}
    duration = max(1.0, sum(last - first for first, last in spans.values()))
    at_first = sum(len(next(group).truths) for _, group in itertools.groupby(survey.looks, lambda each: each.log))
    count = {"min": 0, "max": max(len(each.truths) for each in survey.looks)}
    return {"count": count, "arrivals": (max(0, len(survey.paths) - at_first) + 1) / duration, "stay": _FIRST_STAY}


def _camera_keys(model: CameraModel, survey: CameraSurvey) -> dict[str, Any]:
    last: dict[str, float] = {}
    gaps = []
    for look, *_ in survey.looks:
        gaps.append(look.time - last.get(look.sensor, look.time))
        last[look.sensor] = look.time
    sensor = {"model": "camera", "reach": model.sector.reach, "field_of_view": math.degrees(model.sector.angle)}
    sensor |= {"detection": model.detection, "false_alarms": model.false_alarms, "labelled": any(survey.names)}
    sensor |= {"noise": model.noise, "noise_growth": model.noise_growth or None, "distortion": model.distortion or None}
    sensor |= {"error_memory": 2 * float(np.median([gap for gap in gaps if gap > 0] or [0.5]))}
    stations = [
        {"name": name, "position": pose[:2].tolist(), "heading": math.degrees(pose[2])}
        | {"reach": sight.reach, "field_of_view": math.degrees(sight.angle)}
        for name, (pose, sight) in model.stations.items()
    ]
    return {"sensor": sensor, "stations": stations}


class _Trial:
    """Tracks the survey, or some stretches of a long one. `points` have been corrected already."""

    def __init__(self, survey: CameraSurvey, points: list[Floats], file_grid: Grid, grid: Grid) -> None:
        self._file_grid, self._grid = file_grid, grid
        looks = [each._replace(look=each.look._replace(points=own)) for each, own in zip(survey.looks, points)]
        if len(looks) > _BUDGET:
            starts = np.linspace(0, len(looks) - _BUDGET // _STRETCHES, _STRETCHES).astype(int)
            pieces = [looks[start : start + _BUDGET // _STRETCHES] for start in starts]
        else:
            pieces = [looks]
        self._stretches = [list(own) for piece in pieces for _, own in itertools.groupby(piece, lambda each: each.log)]

    def __call__(self, table: dict[str, Any]) -> tuple[Gospa, Validation]:
        plain = {"map": self._file_grid, "sensor.distortion": None, "pursuers.radius95_scale": 1.0}
        arena = Arena(Scenario(**with_keys(as_written(table), plain | {"pursuers.radius95_floor": 0.0})), self._grid)
        game, gospa, scored = game_of_all_targets(arena, game_of_one_target(arena)), Gospa(), []
        for stretch in self._stretches:
            estimator, last = Estimator(arena, game, arena.tracker), None
            for time, group in itertools.groupby(stretch, lambda each: each.look.time):
                same_time, elapsed = list(group), 1.0 if last is None else (time - last) / (arena.step_seconds or 1)
                looks, truths, last = [each.look for each in same_time], same_time[0].truths, time
                if not game.turnover:
                    looks = [look._replace(labels=_within(look.labels, game.evader_count)) for look in looks]
                estimates = estimator.update(looks, time, elapsed).estimates
                for key, name in gospa.add({key: each.mean for key, each in estimates.items()}, truths).items():
                    scored.append(
                        (*truths[name], math.dist(estimates[key].mean, truths[name]), estimates[key].radius95)
                    )
        rows = np.array(scored).reshape(-1, 4)
        return gospa, Validation(rows[:, :2], rows[:, 2], rows[:, 3])


def _within(labels: np.ndarray | None, count: int) -> np.ndarray | None:
    return None if labels is None else np.where(labels < count, labels, -1)


def _tuned(table: dict[str, Any], fixed: set[str], trial: _Trial) -> tuple[dict[str, Any], Gospa, Validation]:
    """One key after another is moved up or down by its factor, for as long as GOSPA falls."""
    gospa, validation = trial(table)
    for key, factor in _TUNED.items():
        section, name = key.split(".")
        for change in (factor, 1 / factor) if table[section].get(name) and key not in fixed else ():
            before = table
            for _ in range(_MOST_MOVES):
                candidate = with_keys(table, {key: table[section][name] * change})
                score, errors = trial(candidate)
                if score.mean > _GAIN * gospa.mean:
                    break
                table, gospa, validation = candidate, score, errors
            if table is not before:
                break
    return table, gospa, validation
