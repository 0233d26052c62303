"""A study's figures: times along the sweep, their distributions, and win rates."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pursuitlab.study import stats
from pursuitlab.study.results import METRICS, ON_TIME_SHARE, Results, Row, describe
from pursuitlab.study.store import StoredArm
from pursuitlab.view.style import DASHES, colour
from pursuitlab.view.units import Clock, deadline_in_words, metrics_of, varying

_MARKERS = "os^Dv<>P"
_MOST_WIN_RATES = 40
_MOST_PANELS = 4


def figures_of(results: Results) -> Iterator[tuple[str, str, Figure]]:
    """(kind, caption, figure), one set for each combination of everything but the main swept key."""
    columns, clock = results.setting_columns, Clock.of(results)
    axis = "pursuers.count" if "pursuers.count" in columns else columns[-1]
    metrics = metrics_of(results)
    strategies = list(dict.fromkeys(row["strategy"] for row in results.summary))
    panels: dict[str, list[tuple[Row, StoredArm]]] = defaultdict(list)
    for row, arm in zip(results.summary, (arm for arms in results.settings for arm in arms)):
        if row["runs"]:
            panels[describe({key: row[key] for key in columns if key != axis}) or results.about["name"]].append(
                (clock.converted(row), arm)
            )
    if {"pursuers.speed", "pursuers.count"} <= set(columns) and _is_continuous(results.summary, "pursuers.speed"):
        caption = "Where capture starts to fail: the share of runs in which everyone was caught, with 95% intervals."
        yield "capture", caption, _capture(results, strategies)
    if results.has_deadline and panels:
        caption = (
            f"The share of runs in which everyone was caught within {deadline_in_words(results)}, with 95% intervals."
        )
        shown = {title: [row for row, _ in members] for title, members in list(panels.items())[:_MOST_PANELS]}
        yield "on-time", caption, _on_time(shown, axis, strategies)
    if results.win_rates:
        yield (
            "win-rates",
            f"Wins, ties and losses against {results.about['baseline']}, with the 95% interval of the wins.",
            _win_rates(results),
        )
    for title, members in panels.items():
        yield (
            "times",
            f"{title}: mean capture times with 95% intervals.",
            _times([row for row, _ in members], axis, strategies, title, clock.unit, metrics),
        )
        values = list(dict.fromkeys(row[axis] for row, _ in members))
        for value in values if axis == "scenario" else [values[len(values) // 2]]:
            samples = {
                arm.strategy: {metric: results.sample(arm)[metric] * clock.step(row) for metric in metrics}
                for row, arm in members
                if row[axis] == value
            }
            place = f"{title}, {describe({axis: value})}"
            yield (
                "distribution",
                f"{place}: the share of episodes done by each time.",
                _distribution(samples, strategies, place, clock.unit, metrics),
            )


def _panels(count: int, title: str, height: float = 2.9, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure((7.2 if count > 1 else 5.0, height), layout="constrained")
    figure.suptitle(title, fontsize=10)
    return figure, list(figure.subplots(1, count, squeeze=False, **options)[0])


def _add_legend(figure: Figure, axes: Axes) -> Figure:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(5, max(1, len(labels))))
    return figure


def _times(rows: list[Row], axis: str, strategies: list[str], title: str, unit: str, metrics: dict[str, str]) -> Figure:
    figure, panels = _panels(len(metrics), title, 3.7 if _long_names(rows, axis) else 2.9)
    for axes, (metric, name) in zip(panels, metrics.items()):
        _along(axes, rows, axis, strategies, metric)
        axes.set(ylabel=f"{name} ({unit})", ylim=(0, None))
    return _add_legend(figure, panels[0])


def _on_time(panels: dict[str, list[Row]], axis: str, strategies: list[str]) -> Figure:
    figure = Figure((7.2 if len(panels) > 1 else 5.0, 3.2), layout="constrained")
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, rows) in zip(row, panels.items()):
        _along(axes, rows, axis, strategies, "on_time")
        axes.axhline(ON_TIME_SHARE, color="black", linestyle=":", linewidth=0.8)
        axes.set_title(title, fontsize=9, wrap=True)
    row[0].set(ylabel="runs on time (dotted: 95%)", ylim=(0, 1.02))
    row[0].yaxis.set_major_formatter(PercentFormatter(1))
    return _add_legend(figure, row[0])


def _capture(results: Results, strategies: list[str]) -> Figure:
    """A curve along the speeds for each team size; a column for each strategy, and a row for each other setting."""
    others = [key for key in varying(results) if key not in ("pursuers.speed", "pursuers.count")]
    groups: dict[str, list[Row]] = defaultdict(list)
    for row in results.summary:
        if row["runs"]:
            caught = stats.share(row["runs"] - row["timed_out"], row["runs"]).columns("caught")
            groups[describe({key: row[key] for key in others})].append(row | caught)
    sizes, shown = sorted({row["pursuers.count"] for row in results.summary}), list(groups.items())[:_MOST_PANELS]
    figure = Figure((7.2, 1 + 1.9 * max(1, len(shown))), layout="constrained")
    grid = figure.subplots(max(1, len(shown)), len(strategies), sharex=True, sharey=True, squeeze=False)
    for line, (title, rows) in zip(grid, shown):
        for axes, strategy in zip(line, strategies):
            own = [
                row | {"strategy": f"{row['pursuers.count']} pursuers"} for row in rows if row["strategy"] == strategy
            ]
            _along(axes, own, "pursuers.speed", [f"{size} pursuers" for size in sizes], "caught")
            axes.set_title(", ".join(filter(None, [strategy, title])), fontsize=9, wrap=True)
            axes.set(ylabel="all caught", ylim=(0, 1.04))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            axes.label_outer()
    return _add_legend(figure, grid[0, 0])


def _is_continuous(rows: list[Row], axis: str) -> bool:
    values = {row[axis] for row in rows}
    return len(values) > 1 and all(type(value) in (int, float) for value in values) and not axis.endswith("count")


def _long_names(rows: list[Row], axis: str) -> bool:
    return not _is_continuous(rows, axis) and sum(len(str(value)) for value in {row[axis] for row in rows}) > 36


def _along(axes: Axes, rows: list[Row], axis: str, strategies: list[str], column: str) -> None:
    """Curves along a continuous key, and bars along any other."""
    values, curves = list(dict.fromkeys(row[axis] for row in rows)), _is_continuous(rows, axis)
    for index, strategy in enumerate(strategies):
        own = sorted((row for row in rows if row["strategy"] == strategy), key=lambda row: row[axis] if curves else 0)
        means = [row[column] for row in own]
        ends = ([row[f"{column}_{end}"] for row in own] for end in ("low", "high"))
        reach = np.nan_to_num(np.abs(np.array(list(ends), float) - means))
        style: dict[str, Any] = {"color": colour(index), "label": strategy}
        if curves:
            style |= {"marker": _MARKERS[index % len(_MARKERS)], "linestyle": DASHES[index % len(DASHES)]}
            axes.errorbar([row[axis] for row in own], means, reach, capsize=2, markersize=4, linewidth=1.2, **style)
        elif own:
            width = 0.8 / len(strategies)
            places = [values.index(row[axis]) - 0.4 + width * (index + 0.5) for row in own]
            axes.bar(places, means, width, yerr=reach, error_kw={"linewidth": 0.8}, **style)
    if not curves:
        slant: dict[str, Any] = {"rotation": 35, "ha": "right", "fontsize": 7} if _long_names(rows, axis) else {}
        axes.set_xticks(range(len(values)), [str(value) for value in values], **slant)
    axes.set_xlabel("pursuers" if axis == "pursuers.count" else axis)


def _distribution(
    samples: dict[str, dict[str, np.ndarray]], strategies: list[str], title: str, unit: str, metrics: dict[str, str]
) -> Figure:
    figure, panels = _panels(len(metrics), title, sharey=True)
    for axes, (metric, name) in zip(panels, metrics.items()):
        for strategy, sample in samples.items():
            index, (times, counts) = strategies.index(strategy), np.unique(sample[metric], return_counts=True)
            done = np.cumsum([0, *counts]) / counts.sum()
            axes.step(
                [times[0], *times],
                done,
                where="post",
                color=colour(index),
                linestyle=DASHES[index % len(DASHES)],
                label=strategy,
            )
        axes.set_xlabel(f"{name} ({unit})")
    panels[0].set_ylabel("episodes done")
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    return _add_legend(figure, panels[0])


def _win_rates(results: Results) -> Figure:
    shown, metrics = results.win_rates[: len(METRICS) * _MOST_WIN_RATES], metrics_of(results)
    figure, panels = _panels(len(metrics), f"Against {results.about['baseline']}", 1.4 + 0.13 * len(shown), sharey=True)
    for axes, (metric, name) in zip(panels, metrics.items()):
        rows = [row for row in shown if row["metric"] == metric]
        places, left = -np.arange(len(rows)), np.zeros(len(rows))
        for outcome, fill in (("win", colour(0)), ("tie", "#c9ccd1"), ("loss", colour(1))):
            axes.barh(places, [row[outcome] for row in rows], left=left, color=fill, label=outcome)
            left += [row[outcome] for row in rows]
        low, high = ([row["win"] if row[end] is None else row[end] for row in rows] for end in ("win_low", "win_high"))
        axes.hlines(places, low, high, color="black", linewidth=1)
        axes.axvline(0.5, color="black", linestyle=":", linewidth=0.8)
        labels = [", ".join(row[key] for key in ("scenario", "variant", "strategy") if key in row) for row in rows]
        axes.set_yticks(places, labels, fontsize=8)
        axes.set(xlabel=f"episodes, by {name}", xlim=(0, 1))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return _add_legend(figure, panels[0])
