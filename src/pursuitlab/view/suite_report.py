"""A suite's scores as sentences, tables, LaTeX and figures."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pursuitlab.errors import counted
from pursuitlab.study.results import Row
from pursuitlab.study.suite import SuiteScores, performance_profile
from pursuitlab.view.style import DASHES, INK, colour
from pursuitlab.view.tables import Table, interval, number

_NOT_ENTERED = "not entered"
_LATEX = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
}


def suite_answer(suite: SuiteScores, own: list[str]) -> Iterator[str]:
    """About the user's own strategies if there are any, and otherwise about the best."""
    ranked = sorted(
        (row for row in suite.scores if row["iqm_common"] is not None and row["strategy"] != suite.reference),
        key=lambda row: row["iqm_common"],
    )
    for row in [row for row in ranked if row["strategy"] in own] or ranked[:1]:
        name, rivals = row["strategy"], [other["strategy"] for other in ranked if other is not row]
        yield (
            f"{name} ranks {ranked.index(row) + 1} of {len(ranked)} on {counted(len(suite.common), 'scenario')}. "
            f"It takes {interval(row, 'iqm_common', '.2f')} times the mean time of the reference, {suite.reference}."
        )
        for pair in suite.improvements:
            if rivals and (pair["strategy"], pair["over"]) == (name, rivals[0]):
                chance = interval(pair, "probability", ".0%")
                yield f"The chance that it beats {rivals[0]}, the best of the others, is {chance}."
    for name in dict.fromkeys(row["strategy"] for row in suite.not_entered):
        count = sum(row["strategy"] == name for row in suite.not_entered)
        yield f"{name} was not entered in {counted(count, 'scenario')}, which it cannot serve."


def suite_tables(suite: SuiteScores) -> list[Table]:
    pairs = {(row["strategy"], row["over"]): interval(row, "probability", ".2f") for row in suite.improvements}
    others = [name for name in suite.strategies if name != suite.reference]
    chances = [[ours, *(pairs.get((ours, theirs), "-") for theirs in others)] for ours in others]
    by_scenario = [[each, *(_cell(suite, name, each) for name in suite.strategies)] for each in suite.scenarios]
    refused = [[row["strategy"], row["scenario"], row["reason"]] for row in suite.not_entered]
    about_chances = (
        "That a run of the row's strategy is quicker than one of the column's, in a scenario that both entered."
    )
    about_means = "Time-outs are in brackets. They count as the step limit, as do episodes that failed."
    return [
        _scores(suite),
        Table("Probability of improvement", about_chances, ["strategy", *others], chances, True),
        Table("Mean normalised time, by scenario", about_means, ["scenario", *suite.strategies], by_scenario, True),
        Table("Not entered", "", ["strategy", "scenario", "why"], refused, True),
    ]


def suite_latex(suite: SuiteScores, name: str) -> str:
    """A table that needs the package booktabs."""
    table = _scores(suite)
    lines = [" & ".join(map(_for_latex, row)) + r" \\" for row in (table.header, *table.rows)]
    return "\n".join([
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_for_latex(f'pursuitlab {name}. {table.explanation}')}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        *(r"\toprule", lines[0], r"\midrule", *lines[1:-1], r"\midrule", lines[-1], r"\bottomrule"),
        r"\end{tabular}",
        "\\end{table}\n",
    ])  # fmt: skip


def suite_figures(suite: SuiteScores, own: list[str]) -> Iterator[tuple[str, str, Figure]]:
    scored = [row for row in suite.scores if row["iqm_common"] is not None]
    if not scored:
        return
    over = f"over {counted(len(suite.common), 'scenario')}, with 95% intervals"
    colours = {row["strategy"]: colour(index) for index, row in enumerate(scored)} | {suite.reference: INK}
    axes = _intervals(scored[:-1], "iqm_common", [row["strategy"] for row in scored[:-1]], colours)
    axes.axvline(scored[-1]["iqm_common"], color=INK, linestyle=":", label=f"reference: {suite.reference}")
    axes.set(xlabel="interquartile mean of normalised time (less is better)", xlim=(0, None))
    yield "scores", f"Normalised times {over}.", _with_legend(axes)
    yield "profiles", f"Performance profiles {over}. Higher is better.", _profiles(suite, colours)
    subjects = own or [min(scored[:-1] or scored, key=lambda row: row["iqm_common"])["strategy"]]
    if pairs := [row for row in suite.improvements if row["strategy"] in subjects and row["over"] != suite.reference]:
        axes = _intervals(pairs, "probability", [f"{row['strategy']} over {row['over']}" for row in pairs], colours)
        axes.axvline(0.5, color=INK, linestyle=":", label="no difference")
        axes.set(xlabel="probability of improvement", xlim=(0, 1))
        yield "improvement", "The chance that a run is quicker, with 95% intervals.", _with_legend(axes)


def _scores(suite: SuiteScores) -> Table:
    columns = {"iqm": "IQM"} | (
        {} if suite.common == suite.scenarios else {"iqm_common": f"IQM, common {len(suite.common)}"}
    )
    rows = [
        [
            row["strategy"],
            f"{row['scenarios']} of {len(suite.scenarios)}",
            *(_NOT_ENTERED if row[key] is None else interval(row, key, ".2f") for key in columns),
            f"{row['timed_out']} of {row['runs']}",
            number(row["decision_ms"]),
        ]
        for row in suite.scores
    ]
    explanation = (
        f"IQM is the interquartile mean of a run's time over the mean time of the reference, {suite.reference}, in its "
        "scenario, with a 95% stratified bootstrap interval; less is better. Time-outs count as the step limit."
    )
    return Table(
        "Scores", explanation, ["strategy", "scenarios", *columns.values(), "timed out", "decision (ms)"], rows, True
    )


def _cell(suite: SuiteScores, strategy: str, scenario: str) -> str:
    if (strategy, scenario) not in suite.entries:
        refused = any((row["strategy"], row["scenario"]) == (strategy, scenario) for row in suite.not_entered)
        return _NOT_ENTERED if refused else "not run"
    mean, late = suite.normalised[strategy, scenario].mean(), suite.entries[strategy, scenario].timed_out
    return f"{mean:.2f} ({late})" if late else f"{mean:.2f}"


def _for_latex(text: str) -> str:
    return "".join(_LATEX.get(letter, letter) for letter in text)


def _intervals(rows: list[Row], column: str, labels: list[str], colours: dict[str, str]) -> Axes:
    axes = Figure((5.5, 1.2 + 0.3 * len(rows)), layout="constrained").subplots()
    for place, row in enumerate(rows):
        axes.hlines(
            -place,
            row[f"{column}_low"],
            row[f"{column}_high"],
            colours.get(row["strategy"], INK),
            linewidth=8,
            alpha=0.6,
        )
        axes.plot(row[column], -place, "|", color=INK, markersize=12)
    axes.set_yticks(-np.arange(len(rows)), labels)
    axes.set_ylim(0.5 - max(1, len(rows)), 0.5)
    return axes


def _profiles(suite: SuiteScores, colours: dict[str, str]) -> Figure:
    axes = Figure((5.5, 3.4), layout="constrained").subplots()
    runs = {name: suite.runs(name, suite.common) for name in colours}
    limits = np.linspace(0, np.percentile(np.concatenate([each for own in runs.values() for each in own]), 98), 80)
    for index, (name, own) in enumerate(runs.items()):
        shares, low, high = performance_profile(own, limits)
        dashes = ":" if name == suite.reference else DASHES[index % 3]
        axes.plot(limits, shares, color=colours[name], linestyle=dashes, label=name)
        axes.fill_between(limits, low, high, color=colours[name], alpha=0.15, linewidth=0)
    axes.set(xlabel="normalised time", ylabel="runs done within it", ylim=(0, 1.02), xlim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(axes)


def _with_legend(axes: Axes) -> Figure:
    figure = axes.get_figure()
    assert isinstance(figure, Figure)
    figure.legend(loc="outside lower center", ncols=3)
    return figure
