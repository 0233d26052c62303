"""`calibrate` and `track`."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from pursuitlab.cli.console import announce_compiling, print_table, progress_bar
from pursuitlab.cli.options import parse_columns, parse_sets
from pursuitlab.compute.jit import on_first_compile
from pursuitlab.scenario.scenario import Scenario


def log_options(columns: list[str] | None, time_unit: str | None, truth: str | None, frame: str) -> dict[str, Any]:
    return {"columns": parse_columns(columns or []), "time_unit": time_unit, "truth": truth, "frame": frame}


def calibrate_site(
    surveys: list[Path],
    map: str,
    model: str,
    out: Path,
    speed: float | None,
    sets: list[str],
    options: dict[str, Any],
    as_json: bool,
) -> None:
    from pursuitlab.workflows.calibrate import calibrate

    with on_first_compile(announce_compiling), progress_bar("survey", in_bytes=True) as progress:
        summary = calibrate(
            surveys, map, model, out, speed=speed, settings=parse_sets(sets), progress=progress, **options
        )
    if as_json:
        print(json.dumps(summary))
        return
    unit = summary["unit"]
    print(f"{summary['readings']:,} readings by {summary['receivers']} receivers, at {summary['places']} places.\n")
    rows = [
        (trial["name"], f"{trial['error']:.3g} {unit}", "yes" if trial["kept"] else "no") for trial in summary["trials"]
    ]
    print_table(("tried", "median error, held out", "kept"), rows)
    print(f"\nThe target's top speed is taken as {summary['speed']:.3g} m/s.")
    print(f"Wrote {summary['site']}. To see the fit, open {out / 'calibration.html'}")


def track_log(scenario: Scenario, log: Path, out: Path, options: dict[str, Any], as_json: bool) -> None:
    from pursuitlab.workflows.track import track

    with on_first_compile(announce_compiling), redirect_stdout(sys.stderr), progress_bar("log", True) as progress:
        summary = track(scenario, log, out, progress=progress, **options)
    if as_json:
        print(json.dumps(summary))
        return
    print(f"{summary['readings']:,} readings over {summary['duration']:.1f} s.\n")
    scores = {"mean error": ("mean_error", "{:.2f} m"), "RMSE": ("rmse", "{:.2f} m")}
    scores = scores | {"truth within radius95": ("coverage95", "{:.0%}")} if summary["scored_rows"] else {}
    rows = [
        [name if name.isprintable() else ascii(name), str(each["rows"]), str(each["restarts"])]
        + ["-" if each[key] is None else form.format(each[key]) for key, form in scores.values()]
        for name, each in summary["targets"].items()
    ]
    print_table(("target", "rows", "restarts", *scores), rows)
    print(f"\nWrote estimates.csv. To watch, open {out / 'replay.html'}")
