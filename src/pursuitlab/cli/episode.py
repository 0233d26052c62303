"""`run` and `plan`."""

import json
import os
import signal
import sys
import warnings
from contextlib import redirect_stdout, suppress
from functools import partial
from pathlib import Path
from typing import Any

from pursuitlab.cli.console import announce_compiling, note, print_table, progress_bar, status_line
from pursuitlab.cli.options import parse_sets
from pursuitlab.compute.jit import on_first_compile
from pursuitlab.compute.precompile import precompile
from pursuitlab.errors import InputError, counted
from pursuitlab.io.files import make_folder
from pursuitlab.scenario.advice import cost_advice, strategy_advice
from pursuitlab.scenario.arena import Arena, scenario_grid
from pursuitlab.scenario.scenario import Scenario, as_scenario
from pursuitlab.sim.episode import Episode, play
from pursuitlab.teams.registry import STRATEGIES

_ONE_EPISODE_CACHE_MB = "120"  # one episode seldom returns to a cell, so a large cache would only hold memory


def chosen_scenario(file: Path | None, sets: list[str] | None, flags: dict[str, Any]) -> Scenario:
    given = {key: value for key, value in flags.items() if value is not None}
    return as_scenario(file).with_settings(parse_sets(sets or []) | given)


def compile_for(scenario: Scenario, *, trace: bool = False, evaders: bool = True) -> None:
    pursuers = scenario.pursuers
    tracker = pursuers.tracker or getattr(STRATEGIES.get(pursuers.strategy), "tracker", "")
    tracker = tracker if scenario.evaders.least is None else "bernoulli"
    choices = {"strategy": pursuers.strategy, "tracker": tracker, "sensor": scenario.sensor.model}
    choices |= {"policy": scenario.evaders.policy if evaders else "still", "trace": "yes" if trace else "no"}
    with progress_bar("compiling") as progress:
        precompile(choices, progress, partial(_check_map, scenario))


def _check_map(scenario: Scenario) -> None:
    """So that a wrong file name is not reported only after the compiling."""
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore")
        scenario_grid(scenario)
        return
    Arena(scenario)


def run_episode(scenario: Scenario, out: Path | None, as_json: bool) -> None:
    os.environ.setdefault("PURSUITLAB_FIELD_CACHE_MB", _ONE_EPISODE_CACHE_MB)
    # What a plug-in prints must not get into the results.
    with on_first_compile(announce_compiling), redirect_stdout(sys.stderr):
        compile_for(scenario, trace=out is not None)
        arena = Arena(scenario)
        speeds = arena.deal(scenario.seed).game.speeds
        for advice in filter(None, (cost_advice(scenario, arena.grid), strategy_advice(scenario, speeds))):
            note(advice)
        if out:
            make_folder(out)
        with status_line() as show:

            def progress(step: int, captured: int) -> None:
                show(f"step {step} of at most {arena.max_steps}: {captured} captured")

            episode = play(arena, scenario.seed, record=out is not None, progress=progress)
    if as_json:
        print(json.dumps(episode.summary()))
    else:
        _print_episode(episode, arena)
    if out:
        from pursuitlab.view.replay import write_replay

        episode.trace.save(out / "trace.npz")
        for name in ("replay.html", "paths.png"):
            write_replay(episode.trace, out / name)
        (note if as_json else print)(f"Wrote trace.npz and paths.png. To watch the chase, open {out / 'replay.html'}")


def _print_episode(episode: Episode, arena: Arena) -> None:
    scenario, seconds = arena.scenario, episode.step_seconds

    def duration(steps: int) -> str:
        return counted(steps, "step") + (f" ({steps * seconds:.1f} s)" if seconds else "")

    print(f"{arena.name}: {counted(scenario.pursuers.count, 'pursuer')} against ", end="")
    unknown = (
        f" (they knew only of {scenario.evaders.least} to {scenario.evaders.most})" if episode.count_is_unknown else ""
    )
    print(f"{counted(len(episode.capture_steps), 'evader')}{unknown}, ", end="")
    print(f"strategy {episode.strategy}, seed {episode.seed}\n")
    order = sorted(
        enumerate(zip(episode.capture_steps, episode.captured_by)), key=lambda item: (item[1][0] is None, item[1][0])
    )
    rows = [
        (str(j), "nobody", "still free") if step is None else (str(j), f"pursuer {i}", duration(step))
        for j, (step, i) in order
    ]
    if rows:
        print_table(("evader", "caught by", "after"), rows)
        print()
    if episode.cleared_at is not None:
        verdict = f"wrongly: {episode.missed} still free" if episode.missed else "and nobody was left"
        print(f'The pursuers said "clear" after {duration(episode.cleared_at)}, {verdict}.')
    print(f"Total time {duration(episode.total_time)}, maximum time {duration(episode.max_time)}.")
    if 0 in episode.capture_steps:
        print("An evader that starts within a capture radius is caught at once; evaders.start can keep them apart.")
    if episode.timed_out:
        never = ' before they said "clear"' if episode.count_is_unknown else ""
        print(f"Timed out{never}: each free evader counts as max_steps.")
    if episode.coverage95 is not None:
        print(f"The pursuers' 95% regions held the evaders {episode.coverage95:.0%} of the time.")


def serve_plans(scenario: Scenario, wheels: bool = False, out: Path | None = None, watcher: Any = None) -> None:
    from pursuitlab.live.json_lines import serve
    from pursuitlab.robots.pilot import Pilot

    replies = sys.stdout
    with on_first_compile(announce_compiling), redirect_stdout(sys.stderr):
        compile_for(scenario, trace=out is not None, evaders=False)
        pilot = Pilot(scenario, wheels=wheels, out=out)
        pilot.warm_up()
        if watcher:
            pilot.watch(watcher)
        if out:
            signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        note("Ready: one JSON object a line.")
        try:
            serve(pilot, sys.stdin.buffer, replies)
        finally:
            finish_record(pilot)


def finish_record(pilot: Any) -> None:
    if record := getattr(pilot, "record", None):
        from pursuitlab.view.replay import write_replay

        record.close()
        write_replay(record.path, page := record.path.with_name("replay.html"))
        note(f"Wrote {record.path}. To see what the planner believed, open {page}")
