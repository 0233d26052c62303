"""`clear`: a certain sweep, with its routes as a table, a page and a picture."""

from pathlib import Path

from numpy.typing import ArrayLike

from pursuitlab.clearing.planner import Progress
from pursuitlab.clearing.sweep import NooksError, Sweep, plan_sweep
from pursuitlab.errors import RunError
from pursuitlab.io.files import StrPath, make_folder, replacing
from pursuitlab.scenario.scenario import Scenario, as_scenario
from pursuitlab.view.sweep_page import sweep_page, write_nooks_picture, write_routes_picture


def clear(
    scenario: Scenario | StrPath,
    out: StrPath | None = None,
    *,
    start: ArrayLike | None = None,
    robots: int | None = None,
    intruder_size: float = 0.0,
    effort: float = 1.0,
    progress: Progress | None = None,
) -> Sweep:
    """Plan routes that no intruder can slip past, for the fewest robots that can be found or for exactly `robots`.

    `start` is (x, y) and `intruder_size` a diameter, in the scenario's units. `effort` scales the search. The folder
    `out` gets `routes.csv`, `replay.html` and `routes.png`. If no sweep is found, it raises `RunError`.
    """
    chosen, folder = as_scenario(scenario), None if out is None else Path(out)
    if folder:
        make_folder(folder)
    try:
        sweep = plan_sweep(chosen, start, robots, intruder_size, effort, progress)
    except NooksError as error:
        if folder is None:
            raise
        write_nooks_picture(error, folder / "nooks.png")
        raise RunError(f"{error}. {folder / 'nooks.png'} shows where") from None
    if folder:
        sweep.write_routes(folder / "routes.csv")
        with replacing(folder / "replay.html") as scratch:
            scratch.write_text(sweep_page(sweep), "utf-8", "replace")
        write_routes_picture(sweep, folder / "routes.png")
    return sweep
