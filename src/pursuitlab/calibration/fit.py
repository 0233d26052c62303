"""From a survey to a scenario: the steps of the fit in their order, and the keys that they come to."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.calibration.delay import fit_delay
from pursuitlab.calibration.kriging import Kriged, krige
from pursuitlab.calibration.mean_model import Form, MeanModel, MeanModelFitter, Trial, robust_spread
from pursuitlab.calibration.noise import Noise, fit_noise
from pursuitlab.calibration.survey import Survey, read_survey
from pursuitlab.errors import InputError, brief, counted, suggestion
from pursuitlab.fields.rays import walls_between
from pursuitlab.io.files import StrPath
from pursuitlab.io.settings import with_keys
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.receivers import Receivers
from pursuitlab.maps.frame import Frame
from pursuitlab.maps.grid import Grid, cell_of
from pursuitlab.scenario.arena import scenario_grid
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.sensors import NEAREST, RangeSensor, RssiSensor
from pursuitlab.sensors.interface import SensorModel

WALKING_PACE = 1.4  # m/s
_FADING_LENGTH = 0.3  # metres over which the rough part of an error changes, where the survey cannot tell
_SMOOTH_LENGTH = 2.0  # likewise for the rest
_MOST_WORK = 400_000  # free cells times steps a second; the map is coarsened to about this
_THIN = 12  # places, below which a survey cannot show how wrong its own fit is
_SPENT = ("map", "unknown", "free_thresh", "grey", "resolution", "stations")  # settings that the site has absorbed


class Kind(NamedTuple):
    """What sets the fit of one sensor model apart."""

    sensor: SensorModel
    unit: str
    form: Callable[[float], Form]  # given the least distance that the model uses
    keys: Callable[[MeanModel, Noise, bool], dict[str, Any]]  # given also whether any line of the survey crossed a wall
    mapped: bool
    noise_grows: bool


def _path_loss(nearest: float, distance: Floats) -> Floats:
    return -10 * np.log10(np.maximum(distance, nearest))


def _rssi_keys(law: MeanModel, noise: Noise, crossed: bool) -> dict[str, Any]:
    walls = {"wall_loss": abs(law.per_wall)} if crossed else {}
    return {"reference_power": law.level, "path_loss_exponent": law.slope, **walls, "shadowing": noise.scale}


def _range_keys(law: MeanModel, noise: Noise, crossed: bool) -> dict[str, Any]:
    keys = {"scale": law.slope, "bias": law.level, "obstacle_factor": 1 + law.per_wall / law.slope}
    return keys | {"noise": noise.scale, "k2": max(noise.growth, 1e-6)}


KINDS = {
    "rssi": Kind(
        RssiSensor(), "dB", lambda nearest: Form(partial(_path_loss, nearest), 2.2, -1), _rssi_keys, True, False
    ),
    "range": Kind(
        RangeSensor(), "m", lambda nearest: Form(partial(np.maximum, nearest), 1.0, 1), _range_keys, False, True
    ),
}


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fitted site. `table` is its scenario, apart from the names of the map's and the radio maps' files."""

    table: dict[str, Any]
    file_grid: Grid  # as read
    grid: Grid  # as prepared
    survey: Survey
    kind: Kind
    wall: Floats  # metres of it in each reading's line
    law: MeanModel
    kriged: Kriged
    noise: Noise
    trials: list[Trial]
    notes: list[str]

    @property
    def error(self) -> float:
        """The typical size of a reading's error at a place that the fit did not see."""
        return robust_spread(self.kriged.held_out)


def fit_site(
    logs: Sequence[Log], map: StrPath | Grid, model: str, speed: float | None, settings: Mapping[str, Any]
) -> Calibration:
    """`settings` are dotted scenario keys. Those that prepare the map apply before the fit, and all are kept."""
    model = str(model).strip().lower()
    if model not in KINDS:
        raise InputError(f"unknown model {brief(model)}; {suggestion(model, KINDS)}")
    if speed is not None and not 0.01 <= speed <= 1000:
        raise InputError(f"the speed must be from 0.01 to 1000 m/s, not {speed}")
    kind, base = KINDS[model], Scenario(map=map, units="metres").with_settings(settings)
    file_grid = scenario_grid(base.with_settings({"cell_size": None, "clearance": 0.0}))
    if file_grid.frame is None:
        raise InputError(f"the map {file_grid.name} has no scale; give its metres a cell with --set resolution=0.1")
    survey = read_survey(logs, Receivers(base, file_grid), kind.sensor)
    speed = speed or base.evaders.speed or (survey.motion.speed if survey.motion else WALKING_PACE)
    base = base.with_settings({"map": file_grid, "unknown": "blocked", "free_thresh": None, "grey": "mean"})
    grid, cell_size = _prepare(base, file_grid, speed)
    frame = grid.frame or file_grid.frame
    region = _regions(survey, grid, frame, logs[0])
    form, motion = kind.form(NEAREST * frame.resolution), survey.motion
    wall = _wall_in_lines(survey, grid, frame)
    law, held_out, trials = MeanModelFitter(survey, wall, form).choose()
    delay, tried = fit_delay(survey, law, wall)
    if delay:
        survey = survey.delayed(delay)
        wall = _wall_in_lines(survey, grid, frame)
        law, held_out, later = MeanModelFitter(survey, wall, form).choose()
        trials = [trials[0], tried[0]._replace(error=later[0].error), *later[1:]]
    else:
        trials += tried
    kriged = Kriged(None, held_out, [])
    if kind.mapped:
        residuals = survey.value - law.mean(survey.distance, wall, survey.receiver)
        kriged = krige(survey, residuals, held_out, _box(grid, frame))
    noise = fit_noise(survey, kriged.held_out, kind.noise_grows)

    sensor = {"model": model} | kind.keys(law, noise, bool(wall.any())) | _error_keys(survey, law, kriged, noise)
    robots = {"count": 3, "tracker": "adaptive", "speed": 1.5 * speed, "capture_radius": max(1.0, 2 * frame.resolution)}
    own = law.terms.offsets or kriged.maps  # a map is of what is left after that receiver's offset, be it zero
    table = {
        "units": "metres",
        "cell_size": cell_size,
        "region": region,
        "pursuers": robots,
        "evaders": {"count": 1, "speed": speed, "persistence": motion.persistence if motion else None},
        "sensor": sensor | {"delay": delay or None},
        "stations": [
            {"name": survey.names[k], "position": position.tolist(), "offset": law.offsets[k] if own else None}
            for k, position in survey.stations.items()
        ],
    }
    kept = {key: value for key, value in settings.items() if key.lower() not in _SPENT}
    notes = _notes(survey, law, noise, kind)
    return Calibration(
        with_keys(table, kept), file_grid, grid, survey, kind, wall, law, kriged, noise, trials + kriged.trials, notes
    )


def _prepare(base: Scenario, file_grid: Grid, speed: float) -> tuple[Grid, float | None]:
    """The map to play on, coarsened if it is so fine that tracking would be slow."""
    resolution = file_grid.resolution or 1.0
    factor = math.ceil((file_grid.free_cells * speed / resolution / _MOST_WORK) ** (1 / 3))
    cell_size = base.cell_size or (round(factor * resolution, 9) if factor > 1 else None)
    return scenario_grid(base.with_settings({"cell_size": cell_size})), cell_size


def _wall_in_lines(survey: Survey, grid: Grid, frame: Frame) -> Floats:
    cells = [cell_of(frame.to_cells(ends)) for ends in (survey.origin, survey.truth)]
    return walls_between(grid.free, *cells).astype(float) * frame.resolution


def _box(grid: Grid, frame: Frame) -> Floats:
    rows, columns = np.nonzero(grid.free)
    corners = frame.to_world([(x, y) for x in (columns.min(), columns.max()) for y in (rows.min(), rows.max())])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _regions(survey: Survey, grid: Grid, frame: Frame, log: Log) -> list[list[float]] | None:
    """A point in each region that the survey spent some time in; None on a map of one region."""
    x, y = cell_of(np.clip(frame.to_cells(survey.truth), -2, 1e6)).T
    inside = (x >= 0) & (x < grid.width) & (y >= 0) & (y < grid.height)
    labels = grid.labels[y[inside], x[inside]]
    if inside.mean() < 0.5 or (labels > 0).sum() < 0.1 * len(survey):
        low, high = _box(grid, frame).round(2).tolist()
        raise InputError(
            f"{log.path}: most true positions are off the map or in its walls; they must be in metres in the map's "
            f"frame, whose floor runs from {low} to {high}"
        )
    if len(grid.region_sizes) == 1:
        return None
    counts = np.bincount(labels)
    visited = [label for label in np.argsort(-counts) if label and counts[label] >= 0.02 * counts[1:].sum()]
    firsts = [np.flatnonzero(inside)[np.argmax(labels == label)] for label in visited]
    return frame.to_world(np.column_stack([x[firsts], y[firsts]])).tolist()


def _error_keys(survey: Survey, law: MeanModel, kriged: Kriged, noise: Noise) -> dict[str, Any]:
    own, shared = noise.own, noise.shared
    inflation = math.sqrt(1 + _THIN / len(np.unique(survey.block)) ** 2)  # few places show little of the site
    fitted = float(np.sqrt((law.offsets[list(survey.stations)] ** 2).mean())) if law.terms.offsets else 0.0
    offsets = math.hypot(fitted, noise.offsets)
    if len(survey.names) < 3:  # too few to show how receivers differ
        offsets = max(offsets, math.sqrt(own.fresh + own.lasting))
    smooth = min(1.0, kriged.smooth / max(own.lasting, 1e-12)) if kriged.maps else 0.5
    guessed = smooth * (kriged.length or _SMOOTH_LENGTH) + (1 - smooth) * _FADING_LENGTH
    keys = {"height": law.terms.height or None, "tails": noise.tails, "offsets": offsets * inflation}
    keys |= {"drift": math.sqrt(own.lasting) * inflation, "drift_length": own.length or guessed}
    if shared:
        keys |= {"shared_drift": math.sqrt(shared.lasting) * inflation, "shared_drift_length": shared.length or guessed}
    return keys | {"interval": survey.interval}


def _notes(survey: Survey, law: MeanModel, noise: Noise, kind: Kind) -> list[str]:
    notes, places = [], len(np.unique(survey.block))
    if places < _THIN:
        notes.append(f"the survey covers only {counted(places, 'place')}, so the fit is rough; survey more of the site")
    explained = (
        1
        - (math.sqrt(noise.own.fresh + noise.own.lasting) / robust_spread(survey.value - np.median(survey.value))) ** 2
    )
    if places >= _THIN and (explained < 0.1 or not 0.4 < law.slope / law.form.usual_slope < 2.5):
        notes.append(
            f"the readings follow distance poorly, or on another scale; check that they are in {kind.unit}, and "
            "that the sensors' positions and the truth are in metres in one frame"
        )
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return notes
