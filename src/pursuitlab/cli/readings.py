"""`calibrate` and `track`."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from pursuitlab.cli.console import announce_compiling, print_table, progress_bar
from pursuitlab.cli.options import parse_columns, parse_sets
from pursuitlab.compute.jit import on_first_compile
from pursuitlab.errors import counted
from pursuitlab.scenario.scenario import Scenario

_ROWS_SHOWN = 100


def log_options(
    columns: list[str] | None, time_unit: str | None, truth: str | None, frame: str, **more: Any
) -> dict[str, Any]:
    return {"columns": parse_columns(columns or []), "time_unit": time_unit, "truth": truth, "frame": frame} | more


def calibrate_site(
    surveys: list[Path],
    map: str | None,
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
    (_print_cameras if "looks" in summary else _print_radios)(summary)
    print(f"\nThe target's top speed is taken as {summary['speed']:.3g} m/s.")
    print(f"Wrote {summary['site']}. To see the fit, open {out / 'calibration.html'}")


def _print_cameras(summary: dict[str, Any]) -> None:
    tracking, sensor = summary["tracking"], summary["sensor"]
    print(f"Expect people to have a track {tracking['found']:.0%} of the time here, ", end="")
    print(f"with a mean error of {tracking['mean_error']:.2g} m.")
    print(f"That rests on {counted(summary['looks'], 'look')} by {counted(summary['cameras'], 'camera')}.\n")
    cells = f"{sensor['reach']:.3g} m", f"{sensor['field_of_view']:.0f} degrees", f"{sensor['detection']:.0%}"
    print_table(
        ("reach", "field of view", "detection", "false alarms"), [(*cells, f"{sensor['false_alarms']:.2g} a look")]
    )


def _print_radios(summary: dict[str, Any]) -> None:
    tracking, counts = summary["tracking"], [counted(summary[f"{noun}s"], noun) for noun in ("reading", "receiver")]
    print(f"Expect a mean tracking error of about {tracking['mean_error']:.2g} m here, by places held out of the fit.")
    print(f"That rests on {counts[0]} by {counts[1]}, at {counted(summary['places'], 'place')}.\n")
    rows = [(each["name"], f"{each['error']:.2g} m", "yes" if each["kept"] else "no") for each in tracking["trackers"]]
    print_table(("tracker", "mean error", "chosen"), rows)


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
    print_table(("target", "rows", "restarts", *scores), rows[:_ROWS_SHOWN])
    if len(rows) > _ROWS_SHOWN:
        print(f"and {len(rows) - _ROWS_SHOWN} more")
    if "gospa" in summary:
        print(f"\nGOSPA {summary['gospa']:.2f} m a frame. Identity switches: {summary['identity_switches']}.")
    print(f"\nWrote estimates.csv. To watch, open {out / 'replay.html'}")
