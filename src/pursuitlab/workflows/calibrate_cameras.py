"""`calibrate --model camera`: a fitted site as a scenario and as a page."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab.calibration.camera_fit import CameraCalibration
from pursuitlab.calibration.site_file import write_table
from pursuitlab.view.camera_figures import camera_figures
from pursuitlab.workflows.pages import as_pictures, write_page

_POOR = 0.7  # of the time with a track


def write_camera_site(fit: CameraCalibration, surveys: Sequence[str], folder: Path) -> dict[str, Any]:
    pictures, site = as_pictures(camera_figures(fit)), write_table(fit.table, fit.file_grid, None, folder)
    errors, gospa = fit.validation.errors, fit.gospa
    tracking = gospa.summary() | {
        "found": len(errors) / max(1, len(errors) + gospa.missed),
        "false": gospa.false / max(1, len(errors) + gospa.false),
        "mean_error": float(errors.sum() / max(1, len(errors))),
    }
    summary = {
        "site": str(site),
        "looks": len(fit.survey.looks),
        "cameras": len({each.look.sensor for each in fit.survey.looks}),
        "matches": len(fit.model.errors),
        "unit": "m",
        "error": float(np.median(fit.model.errors)),
        "speed": fit.table["evaders"]["speed"],
        "sensor": {key: value for key, value in fit.table["sensor"].items() if value is not None},
        "tracking": tracking,
        "warnings": fit.notes,
    }
    advice, poor = list(_ways_to_improve(fit)), tracking["found"] < _POOR
    write_page(
        "camera_calibration.html", site, summary=summary, surveys=surveys, figures=pictures, advice=advice, poor=poor
    )
    return summary


def _ways_to_improve(fit: CameraCalibration) -> Iterator[str]:
    if fit.notes:
        yield "Mend what the warnings name, and calibrate again."
    if fit.model.detection < 0.7:
        yield "The cameras often miss people in view. Lower the detector's threshold, or map what hides them."
    if fit.model.false_alarms > 0.5:
        yield "There are many false alarms. Raise the detector's threshold, and check that the truth lists everyone."
    yield "A track drifts while its person is out of view, so add cameras or turn them until their sectors meet."
