"""`calibrate`: a fitted site as a scenario and as a page."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab.calibration.advice import is_poor, verdict, ways_to_improve
from pursuitlab.calibration.camera_fit import fit_camera_site
from pursuitlab.calibration.fit import Calibration, fit_site
from pursuitlab.calibration.site_file import write_site
from pursuitlab.errors import InputError
from pursuitlab.io.files import StrPath, make_folder
from pursuitlab.logs.bag import open_log
from pursuitlab.logs.csv_log import Progress
from pursuitlab.logs.locator import BASE_FRAME
from pursuitlab.maps.grid import Grid
from pursuitlab.view.calibration_figures import figures_of
from pursuitlab.workflows.calibrate_cameras import write_camera_site
from pursuitlab.workflows.pages import as_pictures, write_page


def calibrate(
    surveys: StrPath | Sequence[StrPath],
    map: StrPath | Grid | None,
    model: str,
    out: StrPath,
    *,
    speed: float | None = None,
    settings: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    progress: Progress | None = None,
    truth: StrPath | None = None,
    frame: str = "map",
    base_frame: str = BASE_FRAME,
    stations: StrPath | None = None,
    value_unit: str | None = None,
) -> dict[str, Any]:
    """Fit the "rssi", "range" or "camera" model, write `site.toml` and a page in `out`, and return the summary.

    With no `map`, the site is an open floor. `speed` is the target's top speed in m/s, and `settings` are dotted
    scenario keys for the site. The summary's "site" is the scenario's file.
    """
    files = [surveys] if isinstance(surveys, str | os.PathLike) else list(surveys)
    if not files:
        raise InputError("name at least one survey")
    logs = [open_log(file, columns, time_unit, progress, truth, frame, base_frame, value_unit) for file in files]
    make_folder(folder := Path(out))
    if speed is not None and not 0.01 <= speed <= 1000:
        raise InputError(f"the speed must be from 0.01 to 1000 m/s, not {speed}")
    if str(model).strip().lower() == "camera":
        cameras = fit_camera_site(logs, map, speed, settings or {}, stations)
        return write_camera_site(cameras, [log.path.name for log in logs], folder)
    fit = fit_site(logs, map, model, speed, settings or {}, stations)
    figures = as_pictures(figures_of(fit))
    site = write_site(fit, folder)
    summary = {
        "site": str(site),
        "readings": len(fit.survey),
        "receivers": len(fit.survey.names),
        "places": fit.survey.place_count,
        "tracking": _tracking(fit),
        "unit": fit.kind.unit,
        "error": fit.error,
        "speed": fit.table["evaders"]["speed"],
        "sensor": {key: value for key, value in fit.table["sensor"].items() if value is not None},
        "trials": [trial._asdict() for trial in fit.trials],
        "warnings": fit.notes,
    }
    write_page(
        "calibration.html",
        site,
        summary=summary,
        surveys=[log.path.name for log in logs],
        receivers=_receivers(fit),
        verdict=verdict(fit),
        poor=is_poor(fit),
        advice=list(ways_to_improve(fit)),
        side=fit.survey.side,
        median_error=float(np.median(np.abs(fit.kriged.held_out))),
        figures=figures,
    )
    return summary


def _tracking(fit: Calibration) -> dict[str, Any]:
    assert fit.validation
    errors, radii = fit.validation.errors, fit.validation.radii
    return {
        "tracker": fit.table["pursuers"]["tracker"],
        "estimates": len(errors),
        "mean_error": float(errors.mean()),
        "error95": float(np.quantile(errors, 0.95)),
        "radius95": float(np.median(radii)),
        "trackers": [trial._asdict() for trial in fit.trackers],
    }


def _receivers(fit: Calibration) -> list[dict[str, Any]]:
    survey, maps = fit.survey, fit.kriged.maps
    return [
        {
            "name": name,
            "readings": int((survey.receiver == index).sum()),
            "position": survey.stations[index].round(2).tolist() if index in survey.stations else "moves",
            "offset": float(fit.law.offsets[index]),
            "error": float(np.median(np.abs(fit.kriged.held_out[survey.receiver == index]))),
            "mapped": bool(maps and name in maps.names),
        }
        for index, name in enumerate(survey.names)
    ]
