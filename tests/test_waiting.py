"""Threads, the cache that workers share, and compiling ahead change no result."""

import json
import multiprocessing
import os
import subprocess
import sys
import threading
from contextlib import nullcontext

import numpy as np
import pytest
from helpers import small_scenario

import pursuitlab as pl
from benchmarks import list_kernels
from pursuitlab import precompile, threads
from pursuitlab.fields import cache
from pursuitlab.fields.ring import Ring
from pursuitlab.study.sharing import shared_block


@pytest.mark.parametrize(("strategy", "policy"), [("ttra", "lookahead"), ("fanout", "paper"), ("cordon", "trail")])
def test_threads_change_no_bit(strategy, policy, monkeypatch):
    scenario, traces = small_scenario(evaders__policy=policy, pursuers__strategy=strategy), []
    monkeypatch.setattr(threads, "SMALLEST_MAP", 0)
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        traces.append(pl.simulate(scenario, 4).trace)
    for name in ("pursuers", "evaders", "tracking_error"):
        assert np.array_equal(getattr(traces[0], name), getattr(traces[1], name), equal_nan=True)


def test_jobs_do_run_side_by_side_and_their_errors_come_through(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    meeting = threading.Barrier(2, timeout=30)
    assert sorted(threads.run_all([meeting.wait, meeting.wait], 10**6)) == [0, 1]
    with pytest.raises(ZeroDivisionError):
        threads.run_all([meeting.wait, lambda: meeting.wait() / 0], 10**6)


def test_a_ring_never_returns_what_was_overwritten(rng):
    ring, found = Ring(np.zeros(20_000, np.uint8), nullcontext()), 0
    for number in rng.integers(14, size=2000).tolist():
        value = np.full(100 * number + 1, number, np.int32)
        found += ring.find((7, number)) is not None
        assert np.array_equal(ring.get((7, number), lambda value=value: value), value)
    assert 300 < found < 1500


def look_or_store(block, number):
    block.attach(2)
    return cache.shared_cache().trees.get((1, 1), lambda: np.array([number], np.int32))[0]


def exit_with_what_is_stored(block, number):
    sys.exit(int(look_or_store(block, number)))


@pytest.mark.skipif(not hasattr(os, "memfd_create"), reason="only Linux shares the cache")
def test_what_one_worker_stores_another_finds():
    context = multiprocessing.get_context("spawn")
    with shared_block(context, "1", 2) as block:
        for number in (5, 6):
            worker = context.Process(target=exit_with_what_is_stored, args=(block, number))
            worker.start()
            worker.join()
            assert worker.exitcode == 5


def test_the_list_of_kernels_is_that_of_a_usual_run():
    usual = list_kernels.USUAL
    rows = json.loads(precompile.LIST.read_text())
    listed = {tuple(row[:3]) for row in rows if all(usual[key] in values.split() for key, values in row[3].items())}
    assert listed == list_kernels.kernels_used(usual), "run python -m benchmarks.list_kernels"


def test_helpers_leave_their_kernels_in_the_cache(tmp_path):
    script = """
import json, pathlib, sys
from pursuitlab import precompile as p
cheap = {"fields.leaps": "_fill", "belief.distribution": "_mass_above", "belief.motion": "_invert"}
rows = [row for row in json.loads(p.LIST.read_text()) if cheap.get(row[0]) == row[1]]
p.LIST, p._FEWEST_MODULES = pathlib.Path(sys.argv[1]), 1
p.LIST.write_text(json.dumps([[*row[:3], {}] for row in rows]))
for _ in range(2):
    told = []
    p.precompile({}, lambda *counts: told.append(counts), lambda: None)
    print(told[-1:])
"""
    environment = os.environ | {"PURSUITLAB_CACHE": str(tmp_path), "PURSUITLAB_THREADS": "2"}
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "list"], env=environment, capture_output=True, text=True
    )
    assert done.stdout.splitlines() == ["[(3, 3)]", "[]"], done.stderr
