"""Drawing the moments of an episode, for stills and film. It needs no display."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from PIL import Image

from pursuitlab.arrays import Floats
from pursuitlab.sim.trace import Trace, unseen_block
from pursuitlab.view.looks import looks_of
from pursuitlab.view.style import FLOOR, INK, SIGHT, UNSEEN, WALL, colour, plot_style

_PANEL_INCHES = 4.6
_TITLE_INCHES = 0.3
_LEGEND_INCHES = 0.3
_TALLEST = 1.6  # a panel's height over its width
_TRAIL = 25  # steps
_HEAT = 0.8  # the opacity of a belief at its peak
_UNSEEN = 0.45  # likewise, of the floor where someone unseen may be
_CROWD = 30  # above this many agents, markers shrink


class Scene:
    """Traces of one map side by side, `width` pixels each."""

    def __init__(self, traces: Sequence[Trace], view: str, width: int) -> None:
        self._traces, self._view = traces, view
        free = traces[0].free
        rows, columns = np.nonzero(free if free.any() else ~free)
        self._box = (columns.min() - 3, columns.max() + 3), (rows.max() + 3, rows.min() - 3)
        self._floor = np.where(free[..., None], to_rgb(FLOOR), to_rgb(WALL)).astype(np.float32)
        self._outline = _outline(free)
        tall = _PANEL_INCHES * float(np.clip(np.ptp(self._box[1]) / np.ptp(self._box[0]), 0.15, _TALLEST))
        height = tall + _TITLE_INCHES + _LEGEND_INCHES
        self._figure = Figure((_PANEL_INCHES * len(traces), height), dpi=width / _PANEL_INCHES)
        self._canvas = FigureCanvasAgg(self._figure)
        share = 1 / len(traces)
        self._panels = [
            self._figure.add_axes(((index + 0.01) * share, _LEGEND_INCHES / height, 0.98 * share, tall / height))
            for index in range(len(traces))
        ]

    def picture(self, step: int | None) -> Image.Image:
        """One step, or for None the whole paths."""
        with plot_style():
            for axes, trace in zip(self._panels, self._traces):
                for artist in [*axes.images, *axes.collections, *axes.texts]:
                    artist.remove()
                self._draw(axes, trace, step)
            self._figure.legends.clear()
            self._figure.legend(
                handles=self._legend(step),
                loc="lower center",
                ncols=7,
                fontsize=7,
                borderaxespad=0.3,
                columnspacing=0.7,
                handlelength=1.2,
                handletextpad=0.4,
            )
            self._canvas.draw()
        return Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")

    def _draw(self, axes: Axes, trace: Trace, step: int | None) -> None:
        now = trace.steps if step is None else min(step, trace.steps)
        start = 0 if step is None else max(0, now - _TRAIL)
        caught, pursuers, evaders = trace.captured_at(now), trace.pursuers[now], trace.evaders[now]
        # The team that is being tracked is in colour, to match the beliefs about it.
        inverted = self._view == "evaders" and step is not None
        pursuer_colours = [colour(i) if inverted else INK for i in range(len(pursuers))]
        evader_colours = [INK if inverted else colour(j) for j in range(len(evaders))]
        image = self._heat(trace, now)
        if step is not None:
            in_sight, detections = looks_of(trace, "evaders" if inverted else "pursuers", now)
            image[in_sight] += 0.2 * (to_rgb(SIGHT) - image[in_sight])
            _mark(axes, detections, "D", 60, "none", INK)
        axes.imshow(image, interpolation="nearest")
        axes.add_collection(LineCollection(self._outline, colors=INK, linewidths=0.3, alpha=0.5))
        there = np.flatnonzero(trace.is_there)
        their_colours = [evader_colours[j] for j in there]
        for paths, colours, weight in (
            (trace.pursuers, pursuer_colours, 0.5),
            (trace.evaders[:, there], their_colours, 1),
        ):
            trails = list(paths[start : now + 1].transpose(1, 0, 2))
            axes.add_collection(
                LineCollection(trails, colors=colours, linewidths=0.3 + weight, alpha=0.1 + 0.8 * weight)
            )
        if now < trace.steps and trace.present is None:
            pairs = [
                (i, j)
                for i, j in enumerate((trace.estimated_assignment if inverted else trace.assignment)[now])
                if j >= 0
            ]
            lines, colours = (
                [(pursuers[i], evaders[j]) for i, j in pairs],
                [colour(i if inverted else j) for i, j in pairs],
            )
            axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.6, linestyles="dashed", alpha=0.8))
        disks = [Circle(tuple(centre), radius) for centre, radius in zip(pursuers, trace.capture_radii)]
        axes.add_collection(
            PatchCollection(disks, facecolor="none", edgecolor=pursuer_colours, linewidth=0.5, alpha=0.7)
        )
        size = 30 if len(pursuers) + len(evaders) <= _CROWD else 14
        if step is None:
            _mark(axes, trace.pursuers[0], "^", 0.6 * size, FLOOR, pursuer_colours)
            _mark(axes, trace.evaders[0, there], "o", 0.6 * size, FLOOR, their_colours)
        _mark(axes, pursuers, "^", size, pursuer_colours, FLOOR)
        for chosen, marker in ((~caught & trace.is_there, "o"), (caught, "X")):
            _mark(axes, evaders[chosen], marker, 1.3 * size, [evader_colours[j] for j in np.flatnonzero(chosen)], FLOOR)
        _mark(axes, trace.fixed_sensors.positions, "s", 0.6 * size, INK, FLOOR)
        labels = [
            f"E{rank} at {_duration(trace, at)}" if caught[there[rank]] and size > 14 else f"E{rank}"
            for rank, at in enumerate(trace.capture_steps[there])
        ]
        self._label(axes, labels, evaders[there], 6.5 if size > 14 else 5)
        self._add_scale(axes, trace)
        total, moment = int(np.where(caught, trace.capture_steps, now)[there].sum()), _duration(trace, now)
        moment, score = moment if trace.cell_metres else f"step {now}", f"{caught.sum()} of {len(there)} caught"
        title = f"{trace.strategy}:  {moment},  {score},  total time {_duration(trace, total)}"
        axes.set_title(title, fontsize=9, color=INK, pad=4)
        axes.set(xlim=self._box[0], ylim=self._box[1], xticks=[], yticks=[], facecolor=WALL)
        axes.spines[:].set_visible(False)

    def _label(self, axes: Axes, labels: list[str], points: Floats, size: float) -> None:
        """Each label lies towards the middle of the map, at the nearest height where it covers no other."""
        (left, right), (bottom, top) = self._box
        point = max(right - left, (bottom - top) / _TALLEST) / (72 * _PANEL_INCHES)  # in cells
        placed: list[tuple[float, float, float]] = []
        for label, (x, y) in zip(labels, points):
            width, inward = 0.62 * size * len(label) * point, -1 if x > (left + right) / 2 else 1
            start = x + 4 * point if inward > 0 else x - 4 * point - width
            rises = [4 + turn * (size + 1.5) * count for count in range(6) for turn in (1, -1)]
            clear = [
                rise
                for rise in rises
                if top < y - (rise + size) * point and y - rise * point < bottom
                if not any(
                    a < start + width and start < b and abs(y - rise * point - level) < size * point
                    for a, b, level in placed
                )
            ]
            rise = (clear or rises)[0]
            placed.append((start, start + width, y - rise * point))
            place: dict[str, Any] = {"textcoords": "offset points", "ha": "left" if inward > 0 else "right"}
            axes.annotate(label, (x, y), (4 * inward, rise), fontsize=size, color=INK, zorder=5, **place)

    def _add_scale(self, axes: Axes, trace: Trace) -> None:
        (left, right), (bottom, top) = self._box
        cell = trace.cell_metres or 1
        power = 10 ** np.floor(np.log10(most := cell * (right - left) / 6))
        length, x, y = (
            power * max(k for k in (1, 2, 5) if k * power <= most * 1.001),
            left + 0.5,
            bottom - 0.02 * (bottom - top),
        )
        axes.add_collection(LineCollection([[(x, y), (x + length / cell, y)]], colors=INK, linewidths=1.5))
        axes.text(x + length / cell, y, f" {length:g} {'m' if trace.cell_metres else 'cells'}", fontsize=6, va="center")

    def _heat(self, trace: Trace, step: int) -> Floats:
        """The map, with each belief laid over it in its target's colour. Where they overlap, they blend."""
        image, strongest = self._floor.copy(), np.zeros(trace.free.shape)
        mixed, weights = np.zeros(image.shape), np.full(trace.free.shape, 1e-30)
        if self._view != "truth" and step < trace.steps:
            target, count = (
                ("evader", len(trace.capture_steps)) if self._view == "pursuers" else ("pursuer", len(trace.speeds))
            )
            if trace.unseen is not None and self._view == "pursuers":
                rows, columns = (np.arange(side) // unseen_block(trace.free.shape) for side in trace.free.shape)
                shades = _UNSEEN * trace.unseen[step][rows[:, None], columns] / 255 * trace.free
                image += shades[..., None] * (to_rgb(UNSEEN) - image)
            for index in range(count):
                belief = trace.belief(step, **{target: index})
                opacity = _HEAT * np.sqrt(belief / (belief.max() or 1))
                opacity *= 1 - 0.7 * min(
                    1, 2 / (belief.max() or 1) / trace.free.sum()
                )  # one that is everywhere says little
                strongest, weights = np.maximum(strongest, opacity), weights + opacity**3
                mixed += opacity[..., None] ** 3 * to_rgb(colour(index))
            image += strongest[..., None] * (mixed / weights[..., None] - image)
        return image.clip(0, 1)

    def _legend(self, step: int | None) -> list[Any]:
        def mark(marker: str, fill: str, label: str, **style: Any) -> Line2D:
            return Line2D([], [], marker=marker, color=fill, linestyle="none", markersize=5, label=label, **style)

        inverted = self._view == "evaders" and step is not None
        hunter, hunted = (colour(0), INK) if inverted else (INK, colour(0))
        entries: list[Any] = [mark("^", hunter, "pursuer"), mark("o", hunted, "evader"), mark("X", hunted, "captured")]
        if any(trace.stations is not None for trace in self._traces):
            entries.append(mark("s", INK, "station"))
        if step is None:
            return [*entries, mark("o", INK, "start", markerfacecolor=FLOOR)]
        entries.append(
            Line2D([], [], color=colour(0), linestyle="dashed", linewidth=0.8, label="guess" if inverted else "target")
        )
        if any(trace.sight("evaders" if inverted else "pursuers") for trace in self._traces):
            entries[-1] = Patch(color=SIGHT, alpha=0.3, linewidth=0, label="in view")
            entries.append(mark("D", INK, "detection", markerfacecolor="none"))
        if self._view != "truth":
            entries.append(Patch(color=colour(0), alpha=0.4, linewidth=0, label="belief"))
        return entries


def _outline(free: np.ndarray) -> list[Floats]:
    """The sides of cells that part floor from wall."""
    padded = np.pad(free, 1)
    upright, level = (np.argwhere(np.diff(padded, axis=axis))[:, ::-1] - 1 for axis in (1, 0))
    sides = [(upright, [(0.5, -0.5), (0.5, 0.5)]), (level, [(-0.5, 0.5), (0.5, 0.5)])]
    return list(np.concatenate([cells[:, None] + np.array(ends) for cells, ends in sides]))


def _duration(trace: Trace, steps: int) -> str:
    return f"{steps * trace.about['step_seconds']:.1f} s" if trace.cell_metres else str(steps)


def _mark(axes: Axes, points: Floats, marker: Any, size: float, fill: str | list[str], edge: str | list[str]) -> None:
    axes.scatter(points[:, 0], points[:, 1], s=size, marker=marker, facecolors=fill, edgecolors=edge, lw=0.6, zorder=4)
