"""A calibration's figures: the survey, the law, the residuals and the radio maps."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pursuitlab.calibration.fit import Calibration
from pursuitlab.calibration.validation import Validation
from pursuitlab.sensors.radio_map import RadioMaps
from pursuitlab.view.map_picture import draw_map
from pursuitlab.view.style import INK, colour

_MOST_POINTS = 4000
_MOST_MAPS = 24
_MOST_LABELS = 30


def figures_of(fit: Calibration) -> Iterator[tuple[str, Figure]]:
    yield (
        "The tracking error over the floor. Each coloured dot is a true position that was tracked in the test, grey "
        "dots are the rest of the survey, and squares are the fixed receivers.",
        _survey(fit),
    )
    yield (
        "Left: the readings, less each receiver's offset, and the fitted curve. Right: how far each reading was from "
        "its prediction, when its place was held out of the fit.",
        _law(fit),
    )
    yield (
        "Left: how often each size of error occurs. Right: how much a receiver's error changes as the target moves. "
        "Where the dots lie below the line, a second reading mostly repeats the error of the first.",
        _errors(fit),
    )
    if fit.kriged.maps:
        yield (
            "The radio maps: what each receiver reads at each place, beyond the curve and its offset.",
            _maps(fit, fit.kriged.maps),
        )


def draw_errors(figure: Figure, axes: Axes, validation: Validation | None) -> None:
    if validation is not None and len(validation.errors):
        order, most = np.argsort(validation.errors), float(np.quantile(validation.errors, 0.98))
        x, y = validation.truth[order].T
        dots = axes.scatter(x, y, s=16, c=validation.errors[order], vmin=0, vmax=most, lw=0, zorder=3)
        figure.colorbar(dots, ax=axes, label="tracking error (m)", shrink=0.8)


def _some(fit: Calibration) -> np.ndarray:
    return np.random.default_rng(0).permutation(len(fit.survey))[:_MOST_POINTS]


def _survey(fit: Calibration) -> Figure:
    figure, survey = Figure((7.2, 4.2), layout="constrained"), fit.survey
    draw_map(axes := figure.subplots(), fit.grid.free.astype(np.uint8), fit.grid.frame)
    axes.plot(*survey.truth[_some(fit)].T, ".", color="0.65", markersize=3)
    draw_errors(figure, axes, fit.validation)
    for index, position in survey.stations.items():
        axes.plot(*position, "s", color=colour(4), markersize=5, clip_on=False)
        if len(survey.stations) <= _MOST_LABELS:
            axes.annotate(survey.names[index][:16], tuple(position), (4, 4), textcoords="offset points", fontsize=7)
    return figure


def _law(fit: Calibration) -> Figure:
    figure, survey, rows, unit = Figure((7.2, 3.2), layout="constrained"), fit.survey, _some(fit), fit.kind.unit
    left, right = figure.subplots(1, 2)
    distance, line = survey.distance[rows], np.linspace(survey.distance.min(), survey.distance.max(), 200)
    left.scatter(distance, survey.value[rows] - fit.law.offsets[survey.receiver[rows]], 3, colour(0), alpha=0.3, lw=0)
    left.plot(line, fit.law.mean(line), color=INK, label="fitted, with no wall")
    left.set(xlabel="distance (m)", ylabel=f"reading ({unit})")
    left.legend()
    right.scatter(distance, fit.kriged.held_out[rows], 3, colour(0), alpha=0.3, lw=0)
    right.axhline(0, color=INK)
    right.set(xlabel="distance (m)", ylabel=f"error of a reading ({unit})", ylim=(-6 * fit.error, 6 * fit.error))
    return figure


def _errors(fit: Calibration) -> Figure:
    figure, noise = Figure((7.2, 3.2), layout="constrained"), fit.noise
    left, right = figure.subplots(1, 2)
    errors, distances = fit.kriged.held_out, fit.survey.flat_distance
    low, high = np.quantile(errors, [0.002, 0.998])
    edges = np.linspace(low - fit.error, high + fit.error, 50)
    shares = np.histogram(errors, edges)[0] / len(errors) / np.diff(edges)
    left.stairs(shares, edges, fill=True, color=colour(0), alpha=0.5, label="in the survey")
    if fit.shape:
        points, some = np.meshgrid(np.linspace(edges[0], edges[-1], 200), distances[_some(fit)[:200]])
        left.plot(points[0], np.exp(fit.shape.log_density(points, some)).mean(axis=0), color=INK, label="fitted")
    left.set(xlabel=f"error of a reading ({fit.kind.unit})", ylabel=f"share per {fit.kind.unit}")
    left.legend(loc="upper right")
    if fit.survey.motion is None:
        right.set_axis_off()
        right.text(0.5, 0.5, "A survey of standing points\ncannot show how fast errors change.", ha="center")
        return figure
    right.plot(noise.own.lags.distance, np.sqrt(2 * noise.own.lags.variance), "o", color=colour(0), markersize=3)
    right.axhline(math.sqrt(2 * (noise.own.fresh + noise.own.lasting)), color=INK, label="if errors were independent")
    right.set(xlabel="metres moved between two readings", ylabel=f"change in error ({fit.kind.unit})", ylim=(0, None))
    right.set_ylim(top=1.15 * right.get_ylim()[1])
    right.legend(loc="lower right")
    return figure


def _maps(fit: Calibration, maps: RadioMaps) -> Figure:
    names, (_, height, width) = maps.names[:_MOST_MAPS], maps.correction.shape
    columns, limit = min(4, len(names)), float(np.abs(maps.correction).max())
    rows = math.ceil(len(names) / columns)
    figure = Figure((7.2, 0.4 + rows * (0.25 + 6.4 / columns * min(2, height / width))), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    (x, y), side = maps.corner - maps.spacing / 2, maps.spacing
    for axes in panels:
        axes.set_axis_off()
    for axes, name, raster in zip(panels, names, maps.correction):
        box = (x, x + width * side, y, y + height * side)
        image = axes.imshow(raster, "RdBu_r", vmin=-limit, vmax=limit, origin="lower", extent=box)
        axes.scatter(*fit.survey.stations[fit.survey.names.index(name)], 20, INK, marker="s")
        axes.set_title(name[:24], fontsize=8)
    figure.colorbar(image, ax=list(panels), label=fit.kind.unit, shrink=0.6)
    return figure
