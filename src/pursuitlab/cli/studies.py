"""`study` and `report`."""

import sys
import textwrap
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path

from pursuitlab.cli.console import note, print_table, progress_bar
from pursuitlab.errors import RunError
from pursuitlab.study.results import Results

_FAILURES_SHOWN = 5
_ROWS_SHOWN = 60
_WIDTH = 100


def run_and_report(
    study: str,
    out: Path,
    runs: int | None,
    workers: int | None,
    scheduler: str | None,
    maps: Path | None,
    strategies: Sequence[str] = (),
    policy: str | None = None,
) -> None:
    from pursuitlab.study.runner import run_study

    started = False
    with redirect_stdout(sys.stderr), progress_bar("episodes") as bar:

        def progress(done: int, total: int) -> None:
            nonlocal started
            if not started:
                note(f"{total - done:,} of {total:,} episodes to run. Ctrl-C is safe: the same command resumes.")
            started = True
            bar(done, total)

        try:
            run_study(
                study,
                out,
                runs=runs,
                workers=workers,
                scheduler=scheduler,
                maps=maps,
                progress=progress,
                strategies=strategies,
                policy=policy,
            )
        except KeyboardInterrupt:
            raise RunError("interrupted; every finished episode is stored, and the same command resumes") from None
    if failures := show_report(out).failures:
        for failure in failures[:_FAILURES_SHOWN]:
            note(f"failed: {failure['error']}\n  to repeat it: {failure['command']}")
        raise RunError(
            f"{len(failures)} episodes failed; summary.json lists them, and the same command tries them again"
        )


def show_report(folder: Path) -> Results:
    from pursuitlab.view.answer import answer_of
    from pursuitlab.view.assumptions import assumptions_of
    from pursuitlab.view.report import write_report
    from pursuitlab.view.suite_report import suite_tables
    from pursuitlab.view.tables import terminal_tables

    results = write_report(folder)
    for sentence in answer_of(results):
        print(textwrap.fill(sentence, _WIDTH))
    if len(assumed := assumptions_of(results)) == 1:
        print("\n" + textwrap.fill(" ".join(assumed[0].sentences), _WIDTH))
    tables = suite_tables(results.suite) if results.suite else terminal_tables(results)
    for table in (table for table in tables if table.rows):
        print(f"\n{table.title}")
        print_table(table.header, table.rows[:_ROWS_SHOWN])
        if len(table.rows) > _ROWS_SHOWN:
            print(f"and {len(table.rows) - _ROWS_SHOWN} more rows")
    written = "episodes.csv, summary.json, table.tex" if results.suite else "episodes.csv, summary.json"
    print(f"\nWrote {written} and figures/.\nTo read the report, open {folder / 'report.html'}")
    return results
