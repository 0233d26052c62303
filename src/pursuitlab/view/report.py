"""Writing a study's `episodes.csv`, `summary.json`, figures and `report.html`."""

import base64
import csv
import io
import itertools
import re
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from pursuitlab.arrays import Bools
from pursuitlab.io.files import StrPath, replacing
from pursuitlab.maps.frame import Frame
from pursuitlab.study.results import Results, describe
from pursuitlab.study.store import RESULT_COLUMNS, StoredArm
from pursuitlab.view.answer import answer_of
from pursuitlab.view.assumptions import assumptions_of
from pursuitlab.view.figures import figures_of
from pursuitlab.view.style import FLOOR, INK, WALL, plot_style, render_template
from pursuitlab.view.suite_report import suite_figures, suite_latex, suite_tables
from pursuitlab.view.tables import as_text, tables_of
from pursuitlab.view.units import Clock

_MOST_FIGURES = 41
_FAILURES_SHOWN = 50
_FIGURE_NAME = re.compile(
    r"(capture|on-time|win-rates|times|distribution|scores|profiles|improvement)-\d\d\.(png|pdf|svg)"
)


def write_report(folder: StrPath) -> Results:
    """Write every output from what a study's folder holds so far."""
    results = Results(folder)
    _write_episodes(results)
    with replacing(results.folder / "summary.json") as scratch:
        scratch.write_text(results.as_json() + "\n", "utf-8")
    if results.suite and results.suite.scenarios:
        with replacing(results.folder / "table.tex") as scratch:
            scratch.write_text(suite_latex(results.suite, results.about["name"]), "utf-8")
    figures = _write_figures(results)
    page = render_template(
        "report.html",
        results=results,
        stored=sum(row["runs"] for row in results.summary),
        answer=answer_of(results),
        clock=Clock.of(results),
        tables=[
            *(table for table in (suite_tables(results.suite) if results.suite else []) if table.rows),
            *tables_of(results),
        ],
        assumed=[(each, [*map(_floor_picture, each.arms, each.floors)]) for each in assumptions_of(results)],
        figures=figures,
        figures_cut=len(figures) == _MOST_FIGURES,
        failures=results.failures[:_FAILURES_SHOWN],
        setting_of=lambda row: describe({column: row[column] for column in results.setting_columns}),
    )
    with replacing(results.folder / "report.html") as scratch:
        scratch.write_text(page, "utf-8")
    return results


def _floor_picture(arm: StoredArm, floor: Bools) -> str:
    """A PNG in base 64, with a pixel for each cell and the stations marked."""
    pixels = np.array([ImageColor.getrgb(WALL), ImageColor.getrgb(FLOOR)], np.uint8)[floor.astype(int)]
    picture, (resolution, *origin) = Image.fromarray(pixels), arm.resolved["map_frame"]
    for station in arm.resolved.get("stations", []):
        in_metres, side = arm.resolved["units"] == "metres", max(floor.shape) / 90
        x, y = (
            Frame(resolution, tuple(origin), len(floor)).to_cells(station["position"])
            if in_metres
            else station["position"]
        )
        ImageDraw.Draw(picture).rectangle((x - side, y - side, x + side, y + side), INK)
    picture.save(stream := io.BytesIO(), "png")
    return base64.b64encode(stream.getvalue()).decode()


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
    drawn = suite_figures(results.suite, results.own_strategies) if results.suite else figures_of(results)
    with plot_style():
        for number, (kind, caption, figure) in enumerate(itertools.islice(drawn, _MOST_FIGURES), 1):
            picture = folder / f"{kind}-{number:02}.png"
            for path in map(picture.with_suffix, (".png", ".pdf", ".svg") if results.suite else (".png", ".pdf")):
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
