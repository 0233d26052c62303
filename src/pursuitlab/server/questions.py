"""The two questions that take a while. Each runs in a process of its own, which `jobs.py` starts and ends.

It reads its task from standard input, and writes JSON lines. A further line of input asks for the best so far, and the
end of the input ends it.
"""

import json
import math
import os
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab.clearing.sweep import NooksError, plan_sweep
from pursuitlab.errors import InputError, RunError, counted
from pursuitlab.scenario.arena import Arena
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.server.edits import starts_of
from pursuitlab.study.runner import run_study
from pursuitlab.study.spec import Study
from pursuitlab.view.answer import answer_of
from pursuitlab.view.page import map_data
from pursuitlab.view.report import write_report
from pursuitlab.view.sweep_page import sweep_data, sweep_page

Tell = Callable[[str, float], None]  # what is being done, and the share of it that is over


def how_many(scenario: Scenario, out: Path, tell: Tell, deadline: float, most: int, runs: int) -> dict[str, Any]:
    """Teams of each size are copies of the first robot, and set out from its place. Intruders start anywhere."""
    arena = Arena(scenario)
    first = starts_of(arena, "pursuers")[0]
    start = {"center": (arena.frame.to_world(first) if arena.frame else first).tolist(), "radius": 1e-3}
    changes: dict[str, Any] = {
        f"pursuers.{key}": value[0] for key, value in scenario.pursuers if isinstance(value, list)
    }
    changes |= {"pursuers.start": start, "pursuers.known_start": False, "evaders.known_start": False}
    changes |= {"evaders.start": "anywhere", "evaders.count": scenario.evaders.count, "name": arena.name}
    changes["max_steps"] = steps = math.ceil(deadline / (arena.step_seconds or 1))
    study = Study(
        name=f"How many robots on {arena.name}?",
        scenarios=[scenario.with_settings(changes)],
        strategies=[scenario.pursuers.strategy],
        sweep={"pursuers.count": list(range(1, most + 1))},
        deadline=f"{deadline:.3f} s" if arena.frame else steps,
        runs=runs,
        seed=scenario.seed,
    )
    study = study.model_copy(update={"source": scenario.source})
    run_study(study, out, progress=lambda done, total: tell(f"{done} of {total} chases played", done / total))
    results = write_report(out)
    if results.failures:
        raise RunError(results.failures[0]["error"])
    rows = [[row["pursuers.count"], row["on_time"]] for row in results.summary]
    return {"answer": answer_of(results, brief=True), "rows": rows}


def sweep(scenario: Scenario, out: Path, tell: Tell, intruder_size: float, robots: int | None) -> dict[str, Any]:
    def progress(done: int, total: int, best: int) -> None:
        tell(f"best so far: {counted(best, 'robot')}", done / total)

    try:
        found = plan_sweep(scenario, None, robots, intruder_size, progress=progress)
    except NooksError as error:
        return {"answer": [f"{str(error).capitalize()}."], "nooks": np.argwhere(error.nooks)[:2000, ::-1].tolist()}
    found.write_routes(out / "routes.csv")
    (out / "replay.html").write_text(sweep_page(found), "utf-8", "replace")
    return {"answer": [found.answer()], "sweep": sweep_data(found), "map": map_data(found.floor.real.grid.free)}


def main() -> None:
    question, scenario, out, options = pickle.load(sys.stdin.buffer)  # written by the server that started this
    lines, sys.stdout, enough, told = os.fdopen(os.dup(1), "w"), sys.stderr, threading.Event(), 0.0
    os.dup2(2, 1)
    warnings.simplefilter("ignore")  # the page shows them already

    def listen() -> None:
        while os.read(0, 1):
            enough.set()
        os._exit(0)

    def tell(text: str, share: float) -> None:
        nonlocal told
        if time.monotonic() > told + 0.1:
            told = time.monotonic()
            print(json.dumps({"doing": text, "share": share}), file=lines, flush=True)
        if enough.is_set() and question == "sweep":
            enough.clear()
            raise KeyboardInterrupt

    threading.Thread(target=listen, daemon=True).start()
    try:
        ask: Any = {"study": how_many, "sweep": sweep}[question]
        print(json.dumps({"result": ask(scenario, out, tell, **options)}), file=lines, flush=True)
    except (InputError, RunError, OSError) as error:
        print(json.dumps({"failure": str(error)}), file=lines, flush=True)
    except KeyboardInterrupt:
        print(json.dumps({"failure": "stopped before any sweep was found"}), file=lines, flush=True)


if __name__ == "__main__":
    main()
