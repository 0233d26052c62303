"""Writing a study's `episodes.csv`, `summary.json`, figures and `report.html`."""

import base64
import csv
import itertools
import re
from pathlib import Path

from pursuitlab.io.files import StrPath, replacing
from pursuitlab.study.results import Results, describe
from pursuitlab.study.store import RESULT_COLUMNS
from pursuitlab.view.answer import answer_of
from pursuitlab.view.figures import figures_of
from pursuitlab.view.style import plot_style, render_template
from pursuitlab.view.tables import as_text, tables_of
from pursuitlab.view.units import Clock

_MOST_FIGURES = 41
_FAILURES_SHOWN = 50
_FIGURE_NAME = re.compile(r"(capture|on-time|win-rates|times|distribution)-\d\d\.(png|pdf)")


def write_report(folder: StrPath) -> Results:
    """Write every output from what a study's folder holds so far."""
    results = Results(folder)
    _write_episodes(results)
    with replacing(results.folder / "summary.json") as scratch:
        scratch.write_text(results.as_json() + "\n", "utf-8")
    figures = _write_figures(results)
    page = render_template(
        "report.html",
        results=results,
        stored=sum(row["runs"] for row in results.summary),
        answer=answer_of(results),
        clock=Clock.of(results),
        tables=tables_of(results),
        figures=figures,
        figures_cut=len(figures) == _MOST_FIGURES,
        failures=results.failures[:_FAILURES_SHOWN],
        setting_of=lambda row: describe({column: row[column] for column in results.setting_columns}),
    )
    with replacing(results.folder / "report.html") as scratch:
        scratch.write_text(page, "utf-8")
    return results


def _write_episodes(results: Results) -> None:
    columns = [*results.setting_columns, "strategy", "seed", *RESULT_COLUMNS]
    columns += ["cleared_at", "missed"] if results.has_unknown_count else []
    columns += ["total_seconds", "max_seconds"] if results.in_seconds else []
    with (
        replacing(results.folder / "episodes.csv") as scratch,
        scratch.open("w", encoding="utf-8", newline="") as stream,
    ):
        writer = csv.writer(stream)
        writer.writerow(map(as_text, columns))
        writer.writerows([as_text(row[column]) for column in columns] for row in results)


def _write_figures(results: Results) -> list[dict[str, str]]:
    folder, shown, written = results.folder / "figures", [], set[Path]()
    with plot_style():
        for number, (kind, caption, figure) in enumerate(itertools.islice(figures_of(results), _MOST_FIGURES), 1):
            picture = folder / f"{kind}-{number:02}.png"
            for path in (picture, picture.with_suffix(".pdf")):
                with replacing(path) as scratch:
                    figure.savefig(scratch, dpi=200)
                written.add(path)
            shown.append(
                {"caption": caption, "file": picture.stem, "data": base64.b64encode(picture.read_bytes()).decode()}
            )
    for stale in set(folder.glob("*")) - written:
        if _FIGURE_NAME.fullmatch(stale.name):
            stale.unlink()
    return shown
