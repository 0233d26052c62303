"""This tree beside the last release, in turns within one run. It needs the git history."""

import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.measure import FIRST_SEED, Bench, header, row

ROOT = Path(__file__).parents[1]
RELEASE = "ddbba89"
Outcome = tuple[list[float], Any]  # some costs, and results that must agree
_SLICE = 1.0  # seconds


def against_the_release(bench: Bench) -> None:
    header("what", "0.2.0", "now", "share", "same results", "cores withheld by the host")
    with tempfile.TemporaryDirectory() as folder:
        old = ROOT
        if not bench.quick:
            command = ["git", "archive", "--format=zip", RELEASE, "src"]
            archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
            with zipfile.ZipFile(BytesIO(archive.stdout)) as files:
                files.extractall(old := Path(folder))
        sides = [os.environ | {"PYTHONPATH": str(tree / "src")} for tree in (old, ROOT)]
        if not bench.quick:
            sides = [side | {"PURSUITLAB_CACHE": f"{folder}/cache{k}"} for k, side in enumerate(sides)]
            _in_slices(["the first `run` (s)"], sides, "printed", "run", "--json")
        source = bench.main_map
        names = ["a step of `run` (ms)", "a reply of `plan` (ms)", "the same, 30 ms after the last (ms)"]
        _in_turns(names, sides, bench.repeats(12), "steps", source)
        _in_turns(["an RL step with beliefs (ms)"], sides, bench.repeats(60), "learning")
        if not bench.quick:
            (study := Path(folder, "study.toml")).write_text(
                f'scenarios = [{{ map = {json.dumps(source)} }}]\nstrategies = ["ttra", "fanout"]\nseed = {FIRST_SEED}'
            )
            words = "study", str(study), "--out", "out", "--runs", "200", "--workers", "2"
            _in_slices(["a study on two workers (s)", "its peak memory (MB)"], sides, "out/episodes.csv", *words)


def _in_slices(names: list[str], sides: list[dict[str, str]], result: str, *words: str) -> None:
    """A command on each side, each paused while the other runs. It leaves its `result` in a file of that name.

    The costs are its running time and the peak sum of its processes' proportional set sizes, in which a shared page
    counts once.
    """
    before, command = _stolen(), [sys.executable, "-m", "pursuitlab", *words]
    with ExitStack() as stack:
        folders = [Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in sides]
        drivers, costs = [], np.zeros((len(sides), 2))
        for side, folder in zip(sides, folders):
            printed = stack.enter_context((folder / "printed").open("w"))
            drivers.append(psutil.Popen(command, env=side, cwd=folder, stdout=printed, stderr=subprocess.DEVNULL))
            stack.callback(_to_all, drivers[-1], psutil.Process.kill)
            drivers[-1].suspend()
        while running := [k for k, driver in enumerate(drivers) if driver.poll() is None]:
            for k in running:
                start = time.perf_counter()
                _to_all(drivers[k], psutil.Process.resume)
                with suppress(psutil.TimeoutExpired):
                    drivers[k].wait(_SLICE)
                _to_all(drivers[k], psutil.Process.suspend)
                costs[k, 0] += time.perf_counter() - start
                costs[k, 1] = max(costs[k, 1], sum(_to_all(drivers[k], lambda each: each.memory_full_info().pss / 1e6)))
        _report(names, [[(own.tolist(), (at / result).read_text()) for own, at in zip(costs, folders)]], before)


def _to_all(driver: psutil.Process, act: Callable[[psutil.Process], Any]) -> list[Any]:
    """To a process and its children, as far as they still live."""
    answers, family = [], [driver]
    with suppress(psutil.Error):
        family += driver.children(recursive=True)
    for each in family:
        with suppress(psutil.Error):
            answers.append(act(each))
    return answers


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
