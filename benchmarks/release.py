"""This tree beside release 0.1.0, in turns within one run. It needs the git history."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.measure import FIRST_SEED, Bench, header, row

ROOT, RELEASE = Path(__file__).parents[1], "6a99a22"
Trial = Callable[[dict[str, str], Path], tuple[list[float], Any]]  # gives some costs, and results that must agree


def against_the_release(bench: Bench) -> None:
    header("what", "0.1.0", "now", "share", "same results")
    with tempfile.TemporaryDirectory() as folder:
        old = ROOT
        if not bench.quick:
            archive = subprocess.run(["git", "archive", RELEASE, "src"], cwd=ROOT, capture_output=True, check=True)
            with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
                files.extractall(old := Path(folder), filter="data")
        sides = [os.environ | {"PYTHONPATH": str(tree / "src")} for tree in (old, ROOT)]
        if not bench.quick:
            sides = [side | {"PURSUITLAB_CACHE": f"{folder}/cache{k}"} for k, side in enumerate(sides)]
            _compare(["the first `run` (s)"], _first_run, sides, 1)
        seeds, source = bench.repeats(5), bench.main_map
        _compare(
            ["a step of `run` (ms)", "a reply of `plan` (ms)"],
            _timed("steps", source, seeds),
            sides,
            1 if bench.quick else 2,
        )
        _compare(
            ["an RL step with beliefs (ms)"], _timed("learning", bench.repeats(4000)), sides, 1 if bench.quick else 3
        )
        if not bench.quick:
            _compare(["a study on two workers (s)", "its peak memory (MB)"], _study(source, 200), sides, 1)


def _compare(names: list[str], trial: Trial, sides: list[dict[str, str]], rounds: int) -> None:
    costs, results = np.zeros((2, len(names))), []
    for _ in range(rounds):
        for k, side in enumerate(sides):
            with tempfile.TemporaryDirectory() as folder:
                spent, result = trial(side, Path(folder))
            costs[k] += np.array(spent) / rounds
            results.append(result)
    for name, (before, now) in zip(names, costs.T.tolist()):
        row(name, before, now, now / before, "yes" if results.count(results[0]) == len(results) else "NO")


def _first_run(side: dict[str, str], folder: Path) -> tuple[list[float], Any]:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "pursuitlab", "run", "--json"], env=side, capture_output=True, check=True
    )
    return [time.perf_counter() - start], done.stdout


def _timed(*arguments: object) -> Trial:
    command = [sys.executable, str(Path(__file__).with_name("release_trials.py")), *map(str, arguments)]
    return lambda side, _: json.loads(subprocess.run(command, env=side, stdout=subprocess.PIPE, check=True).stdout)


def _study(source: str, runs: int) -> Trial:
    """Memory is the sum of the processes' proportional set sizes, in which a shared page counts once."""

    def trial(side: dict[str, str], folder: Path) -> tuple[list[float], Any]:
        (folder / "study.toml").write_text(
            f'scenarios = [{{ map = {json.dumps(source)} }}]\nstrategies = ["ttra", "fanout"]\nseed = {FIRST_SEED}\n'
        )
        words = ["study", "study.toml", "--out", "out", "--runs", str(runs), "--workers", "2"]
        start, peak, quiet = time.perf_counter(), 0.0, subprocess.DEVNULL
        with psutil.Popen(
            [sys.executable, "-m", "pursuitlab", *words], env=side, cwd=folder, stdout=quiet, stderr=quiet
        ) as driver:
            while driver.poll() is None:
                try:
                    peak = max(peak, sum(each.memory_full_info().pss for each in [driver, *driver.children()]) / 1e6)
                    driver.wait(5)
                except psutil.Error:
                    continue
        return [time.perf_counter() - start, peak], (folder / "out/episodes.csv").read_text()

    return trial
