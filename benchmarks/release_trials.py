"""The timed parts of `release.py`. They run as a script, on whichever pursuitlab is first on the path."""

import json
import os
import sys
import time
import zlib
from typing import Any

import numpy as np

import pursuitlab as pl
from pursuitlab.fields.cache import shared_cache

FIRST_SEED = 10000


def steps(source: str, episodes: str) -> tuple[list[float], Any]:
    """By the clock, with an empty cache for each episode."""
    os.environ["PURSUITLAB_FIELD_CACHE_MB"] = "120"
    scenario, seconds, count, checksum = pl.Scenario(map=source), np.zeros(2), 0, 0
    pl.simulate(scenario, 0)
    for seed in range(FIRST_SEED, FIRST_SEED + int(episodes)):
        trace, planner, times = pl.simulate(scenario, seed).trace, pl.Planner(scenario, seed), []
        shared_cache.cache_clear()
        pl.simulate(scenario, seed, record=False, progress=lambda *_, times=times: times.append(time.perf_counter()))
        shared_cache.cache_clear()
        start = time.perf_counter()
        plans = [planner.step(seen.positions, seen.signals, seen.captured) for seen in trace.observations()]
        seconds += (times[-1] - times[0]) * len(times) / max(1, len(times) - 1), time.perf_counter() - start
        count, velocities = count + trace.steps, np.array([plan.velocities for plan in plans])
        checksum = zlib.crc32(trace.pursuers.tobytes() + trace.evaders.tobytes() + velocities.tobytes(), checksum)
    return (1e3 * seconds / count).tolist(), checksum


def learning(count: str) -> tuple[list[float], Any]:
    """`pursuitlab_v1` if there is one, and otherwise the first environment with belief rasters. Resets count."""
    import pursuitlab.env

    scenario, newer = pl.Scenario(map="rooms:32x32", pursuers={"count": 3}, evaders={"count": 2}), "pursuitlab_v1"
    module, options = (
        (getattr(pursuitlab.env, newer), {})
        if hasattr(pursuitlab.env, newer)
        else (pursuitlab.env, {"belief_raster": 16})
    )
    env, actions = (
        module.parallel_env(scenario, **options),
        np.random.default_rng(0).uniform(-0.7, 0.7, (int(count), 3, 2)),
    )
    for part in (actions[:1000], actions):  # the first is to warm up
        start, seed = time.process_time(), FIRST_SEED
        env.reset(seed=seed)
        for action in part:
            env.step(dict(zip(env.agents, action)))
            if not env.agents:
                env.reset(seed=(seed := seed + 1))
    return [1e3 * (time.process_time() - start) / len(actions)], [seed, env.match.world.evaders.tolist()]


if __name__ == "__main__":
    print(json.dumps({"steps": steps, "learning": learning}[sys.argv[1]](*sys.argv[2:])))
