"""`clear`."""

import json
import math
import textwrap
from pathlib import Path
from typing import Any

from pursuitlab.cli.console import announce_compiling, note, share_bar
from pursuitlab.compute.jit import on_first_compile
from pursuitlab.errors import InputError, brief, counted
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.workflows.clear import clear


def clear_floor(scenario: Scenario, out: Path, start: str | None, as_json: bool, **options: Any) -> None:
    point = None if start is None else _point(start)
    if math.isinf(options["effort"]):
        note("Searching until no fewer robots can do it. Ctrl-C keeps the best so far.")
    with on_first_compile(announce_compiling), share_bar() as show:

        def progress(done: int, total: int, robots: int) -> None:
            show(f"best so far: {counted(robots, 'robot')} (Ctrl-C keeps it)", done / total if total else None)

        show("looking at the floor", 0)
        sweep = clear(scenario, out, start=point, progress=progress, **options)
    if as_json:
        print(json.dumps(sweep.summary()))
    else:
        print(textwrap.fill(sweep.answer(), 100))
        print("The routes have been checked. They assume that a camera never misses what is in its view.")
    if sweep.interrupted:
        note("Interrupted: this is the best sweep so far.")
    (note if as_json else print)(f"Wrote routes.csv and routes.png. To watch the sweep, open {out / 'replay.html'}")


def _point(text: str) -> tuple[float, float]:
    try:
        x, y = map(float, text.strip(" ()[]").split(","))
    except ValueError:
        raise InputError(f"--start {brief(text)}: write X,Y with decimal points, such as --start 12.5,3") from None
    return x, y
