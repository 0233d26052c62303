"""A camera calibration's figures."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Wedge

from pursuitlab.calibration.camera_fit import CameraCalibration
from pursuitlab.view.calibration_figures import draw_errors
from pursuitlab.view.map_picture import draw_map
from pursuitlab.view.style import INK, colour

_BANDS = 8  # of range


def camera_figures(fit: CameraCalibration) -> Iterator[tuple[str, Figure]]:
    yield "The tracking error at each true position that had a track, and the sector of each fixed camera.", _floor(fit)
    yield "How far a detection lies from the person, before and after the fitted distortion is taken out.", _errors(fit)


def _floor(fit: CameraCalibration) -> Figure:
    figure = Figure((7.2, 4.2), layout="constrained")
    draw_map(axes := figure.subplots(), fit.grid.free.astype(np.uint8), fit.grid.frame)
    draw_errors(figure, axes, fit.validation)
    for name, (pose, sight) in fit.model.stations.items():
        yaw, half = math.degrees(pose[2]), math.degrees(sight.angle / 2)
        axes.add_artist(Wedge(tuple(pose[:2]), sight.reach, yaw - half, yaw + half, fill=False, color=colour(4)))
        axes.annotate(name[:16], tuple(pose[:2]), (4, 4), textcoords="offset points", fontsize=7)
    return figure


def _errors(fit: CameraCalibration) -> Figure:
    figure, model = Figure((7.2, 4.2), layout="constrained"), fit.model
    axes, bands = figure.subplots(), np.array_split(np.argsort(model.ranges), _BANDS)
    ranges = np.array([model.ranges[band].mean() for band in bands])
    for index, (label, errors) in enumerate({"as detected": model.raw_errors, "corrected": model.errors}.items()):
        axes.plot(
            ranges, [np.median(errors[band]) for band in bands], "os"[index] + "-", color=colour(1 - index), label=label
        )
    typical = math.sqrt(2 * math.log(2)) * np.hypot(model.noise, model.noise_growth * ranges)
    axes.plot(ranges, typical, "--", color=INK, label="the fitted noise")
    axes.set(xlabel="distance from the camera (m)", ylabel="median error (m)", ylim=(0, None))
    axes.legend()
    return figure
