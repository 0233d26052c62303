"""Studies: how the rate grows with workers, and the driver's memory with episodes."""

import tempfile
import time

import numpy as np
import psutil

import pursuitlab as pl
from benchmarks.measure import FIRST_SEED, Bench, header, row


def _rate(study: pl.Study, workers: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        pl.run_study(study, folder, workers=workers)
        return study.runs * len(study.strategies) / (time.perf_counter() - start)


def workers(bench: Bench) -> None:
    study = pl.Study(scenarios=["caves:90x70"], strategies=["nna", "ttra"], runs=bench.repeats(300), seed=FIRST_SEED)
    _rate(study.model_copy(update={"runs": 1}), 1)  # compiles, if need be
    one, two = np.mean(
        [[_rate(study, count) for count in (1, 2)] for _ in range(1 if bench.quick else 3)], axis=0
    ).tolist()
    header("start-up included", "1 worker (episodes/s)", "2 workers (episodes/s)", "ratio")
    row("600 episodes, three times", one, two, two / one)


def driver_memory(bench: Bench) -> None:
    """Every evader starts within reach, so that the episodes themselves cost next to nothing."""
    scenario = {"map": "rooms:24x24", "pursuers": {"count": 1, "capture_radius": 99}, "evaders": {"count": 1}}
    study = pl.Study(scenarios=[scenario], strategies=["nna", "ttra"], runs=bench.repeats(50_000))
    header("episodes stored", "the driver's memory (MB)")

    def progress(done: int, total: int) -> None:
        if done and done in (total // 100, total // 10, total):
            row(done, round(psutil.Process().memory_info().rss / 1e6))

    with tempfile.TemporaryDirectory() as folder:
        pl.run_study(study, folder, workers=2, progress=progress)
