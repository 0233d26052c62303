"""A study's statistics as tables of text, for the terminal and the report alike."""

from typing import Any, NamedTuple

from pursuitlab.study.results import Results, Row

METRIC_NAMES = {"total_time": "total time", "max_time": "maximum time"}


class Table(NamedTuple):
    title: str
    explanation: str
    header: list[str]
    rows: list[list[str]]
    brief: bool  # also shown on the terminal


def as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else value


def number(value: float | None, style: str = ".1f") -> str:
    return "-" if value is None else format(value, style)


def interval(row: Row, name: str, style: str = ".1f") -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return number(row[name], style) + ("" if low is None else f" [{low:{style}}, {high:{style}}]")


def tables_of(results: Results) -> list[Table]:
    tables = [_times(results), _comparisons(results), _win_rates(results), _team_sizes(results)]
    return [table for table in tables if table.rows]


def _labels(row: Row, columns: list[str]) -> list[str]:
    return [str(row[column]) for column in columns]


def _times(results: Results) -> Table:
    columns, deadline = [*results.setting_columns, "strategy"], results.about["deadline"]
    header = [*columns, "runs", "total time", "sd", "maximum time", "sd", "timed out", "coverage95"]
    header += [f"done by {deadline}"] * bool(deadline) + ["seconds a step"] * results.in_seconds
    rows = []
    for row in results.summary:
        cells = [*_labels(row, columns), str(row["runs"])]
        for metric in METRIC_NAMES:
            cells += [interval(row, metric), number(row[f"{metric}_sd"])]
        cells += [str(row["timed_out"]), number(row["coverage95"], ".2f")]
        cells += [interval(row, "on_time", ".0%")] if deadline else []
        rows.append(cells + ([number(row["step_seconds"], ".3g")] if results.in_seconds else []))
    explanation = "Means with 95% intervals. An evader that was never caught counts as max_steps."
    return Table("Capture times, in steps", explanation, header, rows, True)


def _comparisons(results: Results) -> Table:
    columns = [*results.setting_columns, "strategy"]
    rows = [
        [
            *_labels(row, columns),
            METRIC_NAMES[row["metric"]],
            *(interval(row, name, ".0%") for name in ("win", "tie", "loss")),
            interval(row, "difference", "+.1f"),
            interval(row, "ratio", ".2f"),
            number(row["p_holm"], ".2g"),
        ]
        for row in results.comparisons
    ]
    explanation = (
        "Paired by seed; a win is a lower time. The p-values are of paired t-tests, "
        "with Holm's correction for all the rows of this table."
    )
    header = [*columns, "measure", "win", "tie", "loss", "difference", "ratio", "p"]
    return Table(f"Against {results.about['baseline']}", explanation, header, rows, True)


def _win_rates(results: Results) -> Table:
    columns = [column for column in results.setting_columns if column in ("scenario", "variant")]
    swept = columns != results.setting_columns
    rows = [
        [
            *_labels(row, [*columns, "strategy"]),
            METRIC_NAMES[row["metric"]],
            *(interval(row, name, ".1%") for name in ("win", "tie", "loss")),
            interval(row, "ratio", ".3f"),
        ]
        for row in results.win_rates
        if swept
    ]
    title = f"Win rates over {results.about['baseline']}, across the sweep"
    explanation = "Settings share their seeds, so the intervals count each seed once."
    return Table(title, explanation, [*columns, "strategy", "measure", "win", "tie", "loss", "ratio"], rows, False)


def _team_sizes(results: Results) -> Table:
    columns = [column for column in [*results.setting_columns, "strategy"] if column != "pursuers.count"]
    rows = [
        [
            *_labels(row, columns),
            str(row["pursuers"] or "more than tried"),
            str(row["pursuers_for_sure"] or "needs more runs or pursuers"),
        ]
        for row in results.team_sizes
    ]
    title = f"Pursuers needed to catch everyone within {results.about['deadline']} steps in 95% of runs"
    explanation = "The second answer holds for the lower end of the 95% interval too, which takes at least 73 runs."
    return Table(title, explanation, [*columns, "in these runs", "with 95% confidence"], rows, True)
