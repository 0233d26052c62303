"""A study's figures: times along the sweep, their distributions, and win rates."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pursuitlab.study.results import Results, Row, describe
from pursuitlab.study.store import StoredArm
from pursuitlab.view.style import colour
from pursuitlab.view.tables import METRIC_NAMES

_MARKERS, _DASHES = "os^Dv<>P", ("-", "--", "-.", ":")
_MOST_WIN_RATES = 40


def figures_of(results: Results) -> Iterator[tuple[str, str, Figure]]:
    """(kind, caption, figure), one set for each combination of everything but the main swept key."""
    columns = results.setting_columns
    axis = "pursuers.count" if "pursuers.count" in columns else columns[-1]
    strategies = list(dict.fromkeys(row["strategy"] for row in results.summary))
    panels: dict[str, list[tuple[Row, StoredArm]]] = defaultdict(list)
    for row, arm in zip(results.summary, (arm for arms in results.settings for arm in arms)):
        if row["runs"]:
            panels[describe({key: row[key] for key in columns if key != axis}) or results.about["name"]].append(
                (row, arm)
            )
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
            _times([row for row, _ in members], axis, strategies, title),
        )
        values = list(dict.fromkeys(row[axis] for row, _ in members))
        for value in values if axis == "scenario" else [values[len(values) // 2]]:
            samples = {arm.strategy: results.sample(arm) for row, arm in members if row[axis] == value}
            place = f"{title}, {describe({axis: value})}"
            yield (
                "distribution",
                f"{place}: the share of episodes done by each time.",
                _distribution(samples, strategies, place),
            )


def _two_panels(title: str, height: float = 2.9, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure((7.2, height), layout="constrained")
    figure.suptitle(title, fontsize=10)
    return figure, list(figure.subplots(1, 2, **options))


def _add_legend(figure: Figure, axes: Axes) -> Figure:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(5, max(1, len(labels))))
    return figure


def _times(rows: list[Row], axis: str, strategies: list[str], title: str) -> Figure:
    """Curves along a continuous key, and bars along any other."""
    values = list(dict.fromkeys(row[axis] for row in rows))
    curves = len(values) > 1 and all(type(value) in (int, float) for value in values) and not axis.endswith("count")
    long_names = not curves and sum(len(str(value)) for value in values) > 36
    figure, panels = _two_panels(title, 3.7 if long_names else 2.9)
    for axes, (metric, name) in zip(panels, METRIC_NAMES.items()):
        for index, strategy in enumerate(strategies):
            own = sorted(
                (row for row in rows if row["strategy"] == strategy), key=lambda row: row[axis] if curves else 0
            )
            means = [row[metric] for row in own]
            reach = [(row[f"{metric}_high"] or row[metric]) - row[metric] for row in own]
            style: dict[str, Any] = {"color": colour(index), "label": strategy}
            if curves:
                style |= {"marker": _MARKERS[index % len(_MARKERS)], "linestyle": _DASHES[index % len(_DASHES)]}
                axes.errorbar([row[axis] for row in own], means, reach, capsize=2, markersize=4, linewidth=1.2, **style)
            elif own:
                width = 0.8 / len(strategies)
                places = [values.index(row[axis]) - 0.4 + width * (index + 0.5) for row in own]
                axes.bar(places, means, width, yerr=reach, error_kw={"linewidth": 0.8}, **style)
        if not curves:
            slant: dict[str, Any] = {"rotation": 35, "ha": "right", "fontsize": 7} if long_names else {}
            axes.set_xticks(range(len(values)), [str(value) for value in values], **slant)
        axes.set(xlabel="pursuers" if axis == "pursuers.count" else axis, ylabel=f"{name} (steps)", ylim=(0, None))
    return _add_legend(figure, panels[0])


def _distribution(samples: dict[str, np.ndarray], strategies: list[str], title: str) -> Figure:
    figure, panels = _two_panels(title, sharey=True)
    for axes, (metric, name) in zip(panels, METRIC_NAMES.items()):
        for strategy, sample in samples.items():
            index, (times, counts) = strategies.index(strategy), np.unique(sample[metric], return_counts=True)
            done = np.cumsum([0, *counts]) / len(sample)
            axes.step(
                [times[0], *times],
                done,
                where="post",
                color=colour(index),
                linestyle=_DASHES[index % len(_DASHES)],
                label=strategy,
            )
        axes.set_xlabel(f"{name} (steps)")
    panels[0].set_ylabel("episodes done")
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    return _add_legend(figure, panels[0])


def _win_rates(results: Results) -> Figure:
    shown = results.win_rates[: len(METRIC_NAMES) * _MOST_WIN_RATES]
    figure, panels = _two_panels(f"Against {results.about['baseline']}", 1.4 + 0.13 * len(shown), sharey=True)
    for axes, (metric, name) in zip(panels, METRIC_NAMES.items()):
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
