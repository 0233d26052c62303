"""A study's statistics as tables of text, for the terminal and the report alike."""

from typing import Any, NamedTuple

from pursuitlab.study.labels import describe
from pursuitlab.study.results import RUNS_FOR_SURE, Results, Row
from pursuitlab.view.units import METRIC_NAMES as METRIC_NAMES
from pursuitlab.view.units import Clock, deadline_in_words, metrics_of, varying

_BAR = 20  # characters


class Table(NamedTuple):
    title: str
    explanation: str
    header: list[str]
    rows: list[list[str]]
    brief: bool  # false for one that only pools another


def as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else value


def number(value: float | None, style: str = ".1f") -> str:
    return "-" if value is None else format(value, style)


def interval(row: Row, name: str, style: str = ".1f") -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return number(row[name], style) + ("" if low is None else f" [{low:{style}}, {high:{style}}]")


def tables_of(results: Results) -> list[Table]:
    tables = [
        _team_sizes(results),
        _clearings(results),
        _times(results),
        _contrasts(results),
        _win_rates(results),
        _comparisons(results),
    ]
    return [table for table in tables if table.rows]


def _labels(row: Row, columns: list[str]) -> list[str]:
    return [str(row[column]) for column in columns]


def terminal_tables(results: Results) -> list[Table]:
    """Narrow ones, which leave out what never varies."""
    columns, ratios = [*varying(results), "strategy"], dict[tuple[str, ...], list[str]]()
    for row in (row for row in results.comparisons if row["metric"] in metrics_of(results)):
        ratios.setdefault(tuple(_labels(row, columns)), []).append(interval(row, "ratio", ".2f"))
    header = [*(key.replace("pursuers.count", "pursuers") for key in columns), *_short_names(results)]
    title = f"Against {results.about['baseline']}: ratios of mean times, with 95% intervals"
    against = Table(title, "", header, [[*labels, *cells] for labels, cells in ratios.items()], True)
    return [
        table
        for table in (_overview(results), _clearings(results, varying(results)), against, _contrasts(results))
        if table.rows
    ]


def _short_names(results: Results) -> list[str]:
    return ["time"] if results.has_one_evader else ["total", "maximum"]


def _overview(results: Results) -> Table:
    """The main results with no intervals, and a bar for the share on time or else for the total time."""
    clock, columns, late = Clock.of(results), [*varying(results), "strategy"], results.has_deadline
    rows = [clock.converted(row) for row in results.summary if row["runs"]]
    longest = max((row["total_time"] for row in rows), default=0) or 1
    header = [key.replace("pursuers.count", "pursuers") for key in columns] + [
        "runs",
        "timed out",
        *_short_names(results),
    ]
    cells = [
        [
            *_labels(row, columns),
            str(row["runs"]),
            str(row["timed_out"]),
            *(number(row[key]) for key in metrics_of(results)),
        ]
        + [f"{row['on_time']:.0%}" for _ in range(late)]
        + ["#" * round(_BAR * (row["on_time"] if late else row["total_time"] / longest))]
        for row in rows
    ]
    title = f"Mean capture times in {clock.unit}" + (
        f", and runs done within {deadline_in_words(results)}" if late else ""
    )
    return Table(title, "", [*header, *["on time"] * late, ""], cells, True)


def _times(results: Results) -> Table:
    clock, columns, deadline = Clock.of(results), [*results.setting_columns, "strategy"], results.has_deadline
    header = [
        *columns,
        "runs",
        *(word for name in metrics_of(results).values() for word in (name, "sd")),
        "timed out",
        "coverage95",
    ]
    header += ([f"done within {deadline_in_words(results)}"] if deadline else []) + [
        "seconds a step"
    ] * results.in_seconds
    rows = []
    for row in map(clock.converted, results.summary):
        cells = [*_labels(row, columns), str(row["runs"])]
        for metric in metrics_of(results):
            cells += [interval(row, metric), number(row[f"{metric}_sd"])]
        cells += [str(row["timed_out"]), number(row["coverage95"], ".2f")]
        cells += [interval(row, "on_time", ".0%")] if deadline else []
        rows.append(cells + ([number(row["step_seconds"], ".3g")] if results.in_seconds else []))
    explanation = "Means with 95% intervals. An evader that was never caught counts as max_steps."
    return Table(f"Capture times, in {clock.unit}", explanation, header, rows, True)


def _clearings(results: Results, settings: list[str] | None = None) -> Table:
    clock, columns = Clock.of(results), [*(results.setting_columns if settings is None else settings), "strategy"]
    rows = [
        [
            *_labels(row, columns),
            number(row["cleared"], ".0%"),
            interval(row, "cleared_at"),
            interval(row, "wrong", ".1%"),
        ]
        for row in map(clock.converted, results.summary)
        if row.get("cleared") is not None
    ]
    explanation = 'A "clear" is wrong if an evader was still free. The maximum time of these runs is when it was said.'
    return Table('Saying "clear"', explanation, [*columns, "said in", f"after ({clock.unit})", "wrong in"], rows, True)


def _comparisons(results: Results) -> Table:
    clock, columns = Clock.of(results), [*results.setting_columns, "strategy"]
    rows = [
        [
            *_labels(row, columns),
            metrics_of(results)[row["metric"]],
            *(interval(row, name, ".0%") for name in ("win", "tie", "loss")),
            interval(row, "difference", "+.1f"),
            interval(row, "ratio", ".2f"),
            number(row["p_holm"], ".2g"),
        ]
        for row in map(clock.converted, results.comparisons)
        if row["metric"] in metrics_of(results)
    ]
    explanation = (
        f"Paired by seed; a win is a lower time, and differences are in {clock.unit}. "
        "The p-values are of paired t-tests, with Holm's correction for all the rows of this table."
    )
    header = [*columns, "measure", "win", "tie", "loss", "difference", "ratio", "p"]
    return Table(f"Against {results.about['baseline']}", explanation, header, rows, True)


def _contrasts(results: Results) -> Table:
    columns = [*varying(results), "strategy"]
    rows = [
        [
            *_labels(row, columns),
            describe({row["changed"]: row["against"]}),
            interval(row, "ratio", ".2f"),
            number(row["p_holm"], ".2g"),
        ]
        for row in results.contrasts
    ]
    explanation = (
        f"Each row's {metrics_of(results)[results.main_metric]} over that of the setting which differs from it in one "
        "thing, on the same seeds. The p-values have Holm's correction for all the rows of this table."
    )
    return Table("Settings compared in pairs", explanation, [*columns, "against", "ratio", "corrected p"], rows, True)


def _win_rates(results: Results) -> Table:
    columns = [column for column in results.setting_columns if column in ("scenario", "variant")]
    swept = columns != results.setting_columns
    rows = [
        [
            *_labels(row, [*columns, "strategy"]),
            metrics_of(results)[row["metric"]],
            *(interval(row, name, ".1%") for name in ("win", "tie", "loss")),
            interval(row, "ratio", ".3f"),
        ]
        for row in results.win_rates
        if swept and row["metric"] in metrics_of(results)
    ]
    title = f"Win rates over {results.about['baseline']}, across the sweep"
    explanation = "Settings share their seeds, so the intervals count each seed once."
    return Table(title, explanation, [*columns, "strategy", "measure", "win", "tie", "loss", "ratio"], rows, False)


def _team_sizes(results: Results) -> Table:
    if not results.team_sizes:
        return Table("", "", [], [], True)
    columns = [column for column in [*results.setting_columns, "strategy"] if column != "pursuers.count"]
    more = f"more than {max(row['pursuers.count'] for row in results.summary)}"
    sure = min(row["runs"] for row in results.summary) >= RUNS_FOR_SURE
    answers = {"pursuers": "in these runs"} | ({"pursuers_for_sure": "with 95% confidence"} if sure else {})
    rows = [[*_labels(row, columns), *(str(row[key] or more) for key in answers)] for row in results.team_sizes]
    title = f"Pursuers needed to catch everyone within {deadline_in_words(results)} in 95% of runs"
    explanation = (
        f"Only swept sizes count. An answer that holds with 95% confidence takes {RUNS_FOR_SURE} runs or more."
    )
    return Table(title, explanation, [*columns, *answers.values()], rows, True)
