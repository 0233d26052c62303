"""The ways in: the command's start-up, the live planner and the RL environment."""

import io
import json
import os
import subprocess
import sys
import time
from typing import Any

import numpy as np

import pursuitlab as pl
from benchmarks.measure import FIRST_SEED, Bench, Unit, cpu_seconds, header, peak_megabytes, row
from pursuitlab.fields.cache import shared_cache
from pursuitlab.live.json_lines import serve


def _command(*arguments: str) -> tuple[float, float]:
    """Wall seconds and peak megabytes."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, "-m", "pursuitlab", *arguments], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"pursuitlab {' '.join(arguments)} failed")
    return time.perf_counter() - start, peak_megabytes(usage)


def startup(bench: Bench) -> None:
    header("command", "median seconds", "peak memory (MB)")
    run = ("run", "--map", bench.main_map)
    for name, arguments in (
        ("`--help`", ("--help",)),
        ("`run`, one step and exit", (*run, "--max-steps", "1")),
        ("`run`, a whole episode", run),
    ):
        seconds, megabytes = np.median([_command(*arguments) for _ in range(1 + bench.repeats(4))][1:], axis=0)
        row(name, float(seconds), "" if "help" in name else round(megabytes))


def live(bench: Bench) -> None:
    header(
        "`plan`, line in to line out, empty cache",
        "replies",
        "median (units)",
        "99th percentile (units)",
        "99th percentile (ms)",
    )
    for strategy in ("ttra", "fanout"):
        scenario = pl.Scenario(map=bench.main_map, pursuers={"strategy": strategy})
        unit, seconds = Unit(pl.load_map(bench.main_map)), []
        for seed in range(FIRST_SEED, FIRST_SEED + bench.repeats(10)):
            trace, planner = pl.simulate(scenario, seed).trace, pl.Planner(scenario, seed)
            shared_cache.cache_clear()
            unit.sample()
            for seen in trace.observations():
                line = json.dumps({key: getattr(seen, key).tolist() for key in ("positions", "signals", "captured")})
                seconds.append(cpu_seconds(serve, planner, io.BytesIO(line.encode()), io.StringIO())[0])
        median, slow = map(float, np.percentile(seconds, [50, 99]))
        row(strategy, len(seconds), median / unit.seconds, slow / unit.seconds, 1e3 * slow)


def reinforcement_learning(bench: Bench) -> None:
    os.environ["SDL_VIDEODRIVER"] = "dummy"
    from pettingzoo.sisl.pursuit import pursuit

    from pursuitlab.env import parallel_env

    header("map", "pursuers, evaders", "ours (steps/s)", "PettingZoo `pursuit` (steps/s)", "ratio")
    for source, pursuers, evaders in ((bench.main_map, 7, 5), ("rooms:32x32", 7, 5), ("rooms:32x32", 8, 30)):
        teams = {"pursuers": {"count": pursuers}, "evaders": {"count": evaders, "policy": "random"}}
        ours = parallel_env(pl.Scenario(map=source, **teams), max_cycles=500, continuous=False)
        theirs = pursuit.parallel_env(
            x_size=ours.grid.width, y_size=ours.grid.height, n_pursuers=pursuers, n_evaders=evaders
        )
        steps = 20 if bench.quick else 500
        rounds = [[cpu_seconds(_random_steps, env, steps, seed)[0] for env in (ours, theirs)] for seed in range(5)]
        rates = steps / np.mean(rounds[1:], axis=0)
        row(
            f"{ours.grid.width} x {ours.grid.height}",
            f"{pursuers}, {evaders}",
            *map(round, rates),
            float(rates[0] / rates[1]),
        )


def learning_rates(bench: Bench) -> None:
    from pursuitlab.env import parallel_env, pursuitlab_v1

    header("steps/s on `rooms:32x32`, 3 against 2", "`v1`, beliefs", "`v1`, raw", "`v0`, belief rasters", "`v0`, raw")
    for policy in ("paper", "random"):
        scenario = pl.Scenario(map="rooms:32x32", pursuers={"count": 3}, evaders={"count": 2, "policy": policy})
        envs = [pursuitlab_v1.parallel_env(scenario, continuous=False, beliefs=beliefs) for beliefs in (True, False)]
        envs += [parallel_env(scenario, continuous=False, belief_raster=side) for side in (16, None)]
        steps = bench.repeats(600)
        rounds = [[cpu_seconds(_random_steps, env, steps, seed)[0] for env in envs] for seed in range(5)]
        row(f"`{policy}` evaders", *(round(rate, -1) for rate in map(int, steps / np.mean(rounds[1:], axis=0))))


def _random_steps(env: Any, steps: int, seed: int) -> None:
    """Resets are included in the time."""
    env.reset(seed=FIRST_SEED + seed)
    shape = (steps, len(env.possible_agents))
    for actions in np.random.default_rng(seed).integers(env.action_space(env.agents[0]).n, size=shape).tolist():
        env.step(dict(zip(env.agents, actions)))
        if not env.agents:
            env.reset()
