"""From a survey to a scenario: the steps of the fit in their order, and the keys that they come to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.calibration import floor
from pursuitlab.calibration.delay import fit_delay
from pursuitlab.calibration.diagnosis import doubts
from pursuitlab.calibration.kriging import Kriged, krige
from pursuitlab.calibration.mean_model import Form, MeanModel, MeanModelFitter, Trial, robust_spread, with_heights
from pursuitlab.calibration.noise import Noise, fit_noise
from pursuitlab.calibration.site_keys import as_written, error_keys, station_keys
from pursuitlab.calibration.skewed import fit_shape, fit_skewed
from pursuitlab.calibration.survey import Survey, read_survey
from pursuitlab.calibration.validation import Validation, validate
from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.io.files import StrPath
from pursuitlab.io.settings import with_keys
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.receivers import Receivers
from pursuitlab.logs.side_files import read_stations, with_stations
from pursuitlab.maps.frame import Frame
from pursuitlab.maps.grid import Grid
from pursuitlab.scenario.arena import Arena
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.sensors import NEAREST, RangeSensor, RssiSensor
from pursuitlab.sensors.error_shape import ErrorShape
from pursuitlab.sensors.interface import SensorModel

WALKING_PACE = 1.4  # m/s
_FEWEST_PLACES = 5  # for a fit with every term free
_LONG_MEMORY = 3.0  # seconds
_CLEARLY = 1.1  # times as large an error
_CLEARLY_STANDING = 1.25  # on a survey that cannot show how a walker is tracked
SPENT = ("map", "unknown", "free_thresh", "grey", "resolution", "stations")  # settings that the site has absorbed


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
    shape: ErrorShape | None = None
    validation: Validation | None = None
    trackers: Sequence[Trial] = ()  # with the mean error of each in metres

    @property
    def error(self) -> float:
        """The typical size of a reading's error at a place that the fit did not see."""
        return robust_spread(self.kriged.held_out)


def fit_site(
    logs: Sequence[Log],
    map: StrPath | Grid | None,
    model: str,
    speed: float | None,
    settings: Mapping[str, Any],
    stations: StrPath | None = None,
) -> Calibration:
    """`settings` are dotted scenario keys. Those that prepare the map apply before the fit, and all are kept."""
    model = str(model).strip().lower()
    if model not in KINDS:
        raise InputError(f"unknown model {brief(model)}; {suggestion(model, [*KINDS, 'camera'])}")
    if logs[0].value_unit and model != "range":
        raise InputError("--value-unit is for --model range")
    base, file_grid, survey = _read(logs, map, model, settings, stations)
    speed = speed or base.evaders.speed or (survey.motion.speed if survey.motion else WALKING_PACE)
    grid, cell_size = floor.prepared(base, file_grid, speed)
    assert grid.frame
    region = floor.visited_regions(survey.truth, grid, grid.frame, logs[0])

    robots = {"count": 3, "speed": 1.5 * speed, "capture_radius": max(1.0, 2 * grid.frame.resolution)}
    evaders = {"count": 1, "speed": speed, "persistence": survey.motion.persistence if survey.motion else None}
    table = {"units": "metres", "cell_size": cell_size, "region": region, "pursuers": robots, "evaders": evaders}
    kept = {key: value for key, value in settings.items() if key.lower() not in SPENT}
    fitter = _SiteFitter(table, kept, file_grid, grid, grid.frame, model, survey)

    symmetric = fitter.symmetric()
    for note in doubts(symmetric.survey, symmetric.law, symmetric.noise, symmetric.kind.unit):
        logs[0].tell(note)
    best = fitter.better_of(symmetric, fitter.skewed(symmetric), base.pursuers.tracker)
    return replace(best, notes=[note for log in logs for note in log.notes])


def _read(
    logs: Sequence[Log], map: StrPath | Grid | None, model: str, settings: Mapping[str, Any], stations: StrPath | None
) -> tuple[Scenario, Grid, Survey]:
    base, file_grid = floor.base_and_map(map, settings)
    listed = read_stations(stations) if stations else {}
    base = with_stations(base, listed)
    heights = {name: z for name, (*_, z) in listed.items()}
    survey = read_survey(logs, Receivers(base, file_grid), KINDS[model].sensor, model, heights)
    file_grid = file_grid or floor.open_floor(np.concatenate([survey.truth, survey.origin]))
    base = base.with_settings({"map": file_grid, "unknown": "blocked", "free_thresh": None, "grey": "mean"})
    return base, file_grid, replace(survey, side=floor.place_side(file_grid))


class _SiteFitter:
    """Two fits of one survey: with symmetric errors that last, for `adaptive`, and with skewed ones, for `particle`."""

    def __init__(
        self,
        table: dict[str, Any],
        kept: dict[str, Any],
        file_grid: Grid,
        grid: Grid,
        frame: Frame,
        model: str,
        survey: Survey,
    ) -> None:
        self._table, self._kept, self._model, self._kind = table, kept, model, KINDS[model]
        self._file_grid, self._grid, self._frame = file_grid, grid, frame
        self._form = self._kind.form(NEAREST * frame.resolution)
        self._survey, self._delay = with_heights(survey, self._form), 0.0

    def symmetric(self) -> Calibration:
        survey, wall = self._survey, floor.wall_in_lines(self._survey, self._grid, self._frame)
        law, held_out, trials = MeanModelFitter(survey, wall, self._form).choose()
        self._delay, tried = fit_delay(survey, law, wall)
        if self._delay:
            survey = survey.delayed(self._delay)
            wall = floor.wall_in_lines(survey, self._grid, self._frame)
            law, held_out, later = MeanModelFitter(survey, wall, self._form).choose()
            trials = [trials[0], tried[0]._replace(error=later[0].error), *later[1:]]
        else:
            trials += tried
        kriged = self._kriged(survey, wall, law, held_out) if self._kind.mapped else Kriged(None, held_out, [])
        return self._calibration(survey, wall, law, kriged, trials, None)

    def skewed(self, start: Calibration) -> Calibration:
        survey, wall = start.survey, start.wall
        law, held_out, growth = fit_skewed(survey, wall, start.law, self._kind.noise_grows)
        kriged = self._kriged(survey, wall, law, held_out)
        trials = [trial for trial in start.trials if trial.kept and trial not in start.kriged.trials]
        trials.append(Trial("all terms at once, with skewed errors", float(np.median(np.abs(held_out))), True))
        return self._calibration(
            survey, wall, law, kriged, trials, fit_shape(kriged.held_out, survey.flat_distance, growth)
        )

    def better_of(self, symmetric: Calibration, skewed: Calibration, demanded: str | None) -> Calibration:
        """Ranges are tracked by particles and signal strengths on the grid, unless the other is clearly better here."""
        patient = replace(skewed, table=with_keys(skewed.table, {"sensor.error_memory": _LONG_MEMORY} | self._kept))
        particles = [skewed] if skewed.survey.motion else [skewed, patient]  # a slow target's errors repeat for long
        if demanded:
            fits = particles if demanded == "particle" else [symmetric]
        else:
            fits = [symmetric, *particles] if skewed.survey.place_count >= _FEWEST_PLACES else [symmetric]
        validations = [self._validated(fit) for fit in fits]
        margin = _CLEARLY if skewed.survey.motion else _CLEARLY_STANDING
        handicaps = [1.0 if (fit.shape is None) == self._kind.mapped else margin for fit in fits]
        best = int(np.argmin([each.mean_error * handicap for each, handicap in zip(validations, handicaps)]))
        scale, least = validations[best].widening()
        widths = {"pursuers.radius95_scale": scale if scale > 1 else None, "pursuers.radius95_floor": least or None}
        names = [
            fit.table["pursuers"]["tracker"] + (", with errors that last" if fit is patient else "") for fit in fits
        ]
        return replace(
            fits[best],
            table=with_keys(fits[best].table, widths | self._kept),
            validation=validations[best].widened(scale, least),
            trackers=[
                Trial(name, each.mean_error, k == best) for k, (name, each) in enumerate(zip(names, validations))
            ],
        )

    def _kriged(self, survey: Survey, wall: Floats, law: MeanModel, held_out: Floats) -> Kriged:
        residuals = survey.value - law.mean(survey.distance, wall, survey.receiver)
        return krige(survey, residuals, held_out, floor.floor_box(self._grid, self._frame))

    def _calibration(
        self,
        survey: Survey,
        wall: Floats,
        law: MeanModel,
        kriged: Kriged,
        trials: list[Trial],
        shape: ErrorShape | None,
    ) -> Calibration:
        noise = fit_noise(survey, kriged.held_out, self._kind.noise_grows)
        sensor = {"model": self._model} | self._kind.keys(law, noise, bool(wall.any()))
        sensor |= error_keys(survey, law, kriged, noise, shape) | {"delay": self._delay or None}
        pursuers = self._table["pursuers"] | {"tracker": "particle" if shape else "adaptive"}
        table = self._table | {"pursuers": pursuers, "sensor": sensor, "stations": station_keys(survey, law, kriged)}
        parts = survey, self._kind, wall, law, kriged, noise, trials + kriged.trials
        return Calibration(with_keys(table, self._kept), self._file_grid, self._grid, *parts, [], shape)

    def _validated(self, fit: Calibration) -> Validation:
        """Each reading is what the final fit expects, plus the error that it had when its place was held out."""
        survey, maps = fit.survey, fit.kriged.maps
        values = fit.law.mean(survey.distance, fit.wall, survey.receiver) + fit.kriged.held_out
        for name in maps.names if maps else ():
            rows = survey.receiver == survey.names.index(name)
            values[rows] += maps.at(name, survey.truth[rows])[0] if maps else 0.0
        plain = {"map": self._file_grid, "sensor.radio_map": "maps" if maps else None, "pursuers.radius95_floor": 0.0}
        scenario = Scenario(**with_keys(as_written(fit.table), plain | {"pursuers.radius95_scale": 1.0}))
        return validate(Arena(scenario, self._grid, {"maps": maps} if maps else None), self._survey, values)
