"""This tree beside release 0.1.0, in turns within one run. It needs the git history."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.measure import FIRST_SEED, Bench, header, row

ROOT, RELEASE = Path(__file__).parents[1], "6a99a22"
Outcome = tuple[list[float], Any]  # some costs, and results that must agree
Trial = Callable[[dict[str, str], Path], Outcome]


def against_the_release(bench: Bench) -> None:
    header("what", "0.1.0", "now", "share", "same results", "cores withheld by the host")
    with tempfile.TemporaryDirectory() as folder:
        old = ROOT
        if not bench.quick:
            archive = subprocess.run(["git", "archive", RELEASE, "src"], cwd=ROOT, capture_output=True, check=True)
            with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
                files.extractall(old := Path(folder), filter="data")
        sides = [os.environ | {"PYTHONPATH": str(tree / "src")} for tree in (old, ROOT)]
        if not bench.quick:
            sides = [side | {"PURSUITLAB_CACHE": f"{folder}/cache{k}"} for k, side in enumerate(sides)]
            _compare(["the first `run` (s)"], _first_run, sides)
        source = bench.main_map
        names = ["a step of `run` (ms)", "a reply of `plan` (ms)", "the same, 30 ms after the last (ms)"]
        _in_turns(names, sides, bench.repeats(12), "steps", source)
        _in_turns(["an RL step with beliefs (ms)"], sides, bench.repeats(60), "learning")
        if not bench.quick:
            _compare(["a study on two workers (s)", "its peak memory (MB)"], _study(source, 200), sides)


def _compare(names: list[str], trial: Trial, sides: list[dict[str, str]]) -> None:
    outcomes, before = [], _stolen()
    for side in sides:
        with tempfile.TemporaryDirectory() as folder:
            outcomes.append(trial(side, Path(folder)))
    _report(names, [outcomes], before)


def _in_turns(names: list[str], sides: list[dict[str, str]], turns: int, *arguments: str) -> None:
    """Short turns of two standing processes, so that a change in the machine's pace falls on both alike."""
    command = [sys.executable, str(Path(__file__).with_name("release_trials.py")), *arguments]
    with ExitStack() as stack:
        pipe = subprocess.PIPE
        players = [stack.enter_context(subprocess.Popen(command, env=side, stdin=pipe, stdout=pipe)) for side in sides]
        for player in players:  # to warm up
            _take_turn(player)
        before = _stolen()
        rounds = [[_take_turn(player) for player in players] for _ in range(turns)]
    _report(names, rounds, before)


def _stolen() -> tuple[float, float]:
    """The seconds for which a virtual machine's host has kept its cores waiting, and the time."""
    return getattr(psutil.cpu_times(), "steal", 0.0), time.monotonic()


def _take_turn(player: Any) -> Outcome:
    player.stdin.write(b"\n")
    player.stdin.flush()
    return json.loads(player.stdout.readline())


def _report(names: list[str], rounds: list[list[Outcome]], since: tuple[float, float]) -> None:
    stolen, seconds = np.subtract(_stolen(), since).tolist()
    costs = np.mean([[spent for spent, _ in pair] for pair in rounds], axis=0)
    same = all(old[1] == new[1] for old, new in rounds)
    for name, (before, now) in zip(names, costs.T.tolist()):
        row(name, before, now, now / before, "yes" if same else "NO", stolen / seconds)


def _first_run(side: dict[str, str], folder: Path) -> Outcome:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "pursuitlab", "run", "--json"], env=side, capture_output=True, check=True
    )
    return [time.perf_counter() - start], done.stdout


def _study(source: str, runs: int) -> Trial:
    """Memory is the sum of the processes' proportional set sizes, in which a shared page counts once."""

    def trial(side: dict[str, str], folder: Path) -> Outcome:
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
