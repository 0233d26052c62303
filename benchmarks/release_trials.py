"""The timed parts of `release.py`. They run as a script, on whichever pursuitlab is first on the path.

Each line of input asks for one more turn.
"""

from __future__ import annotations

import json
import os
import sys
import time
import zlib
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

import pursuitlab as pl
from pursuitlab.fields.cache import shared_cache

FIRST_SEED = 10000
PAUSE = 0.03  # seconds from a reply to the next request


def steps(source: str) -> Iterator[tuple[list[float], Any]]:
    """An episode a turn, by the clock, with an empty cache."""
    os.environ["PURSUITLAB_FIELD_CACHE_MB"] = "120"
    scenario = pl.Scenario(map=source)
    for seed in count(FIRST_SEED):
        trace, times = pl.simulate(scenario, seed).trace, []
        shared_cache.cache_clear()
        pl.simulate(scenario, seed, record=False, progress=lambda *_, times=times: times.append(time.perf_counter()))
        plans, at_once = _replies(scenario, seed, trace, 0.0)
        seconds = (times[-1] - times[0]) / max(1, len(times) - 1), at_once, _replies(scenario, seed, trace, PAUSE)[1]
        velocities = np.array([plan.velocities for plan in plans])
        checksum = zlib.crc32(trace.pursuers.tobytes() + trace.evaders.tobytes() + velocities.tobytes())
        yield [1e3 * each for each in seconds], checksum


def _replies(scenario: pl.Scenario, seed: int, trace: pl.Trace, pause: float) -> tuple[list[pl.Plan], float]:
    """A planner's answers to an episode, and the mean wait for one."""
    planner, plans, waited = pl.Planner(scenario, seed), [], 0.0
    shared_cache.cache_clear()
    for seen in trace.observations():
        start = time.perf_counter()
        plans.append(planner.step(seen.positions, seen.signals, seen.captured))
        waited += time.perf_counter() - start
        if pause:
            time.sleep(pause)
    return plans, waited / len(plans)


def learning() -> Iterator[tuple[list[float], Any]]:
    """`pursuitlab_v1` if there is one, and otherwise the first environment with belief rasters. Resets count."""
    import pursuitlab.env

    scenario = pl.Scenario(map="rooms:32x32", pursuers={"count": 3}, evaders={"count": 2})
    if hasattr(pursuitlab.env, "pursuitlab_v1"):
        env = pursuitlab.env.pursuitlab_v1.parallel_env(scenario)
    else:
        env = pursuitlab.env.parallel_env(scenario, belief_raster=16)
    rng, seed = np.random.default_rng(0), FIRST_SEED
    env.reset(seed=seed)
    for turn in count():
        actions = rng.uniform(-0.7, 0.7, (200 if turn else 1500, 3, 2))
        start = time.process_time()
        for action in actions:
            env.step(dict(zip(env.agents, action)))
            if not env.agents:
                env.reset(seed=(seed := seed + 1))
        yield [1e3 * (time.process_time() - start) / len(actions)], [seed, env.match.world.evaders.tolist()]


if __name__ == "__main__":
    for _, outcome in zip(sys.stdin, {"steps": steps, "learning": learning}[sys.argv[1]](*sys.argv[2:])):
        print(json.dumps(outcome), flush=True)
