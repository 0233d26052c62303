"""Threads, the cache that workers share, and compiling ahead change no result."""

import json
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from itertools import pairwise
from operator import mul
from typing import ClassVar

import numpy as np
import pytest
from helpers import small_scenario

import pursuitlab as pl
from benchmarks import list_kernels
from pursuitlab.compute import machine, precompile, threads
from pursuitlab.fields import cache, theta
from pursuitlab.fields.ring import Ring
from pursuitlab.live import planner as live
from pursuitlab.study.sharing import shared_block
from pursuitlab.teams.evaders.paper import StillEvaders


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


def test_jobs_may_share_out_their_own_work_and_the_first_stays_with_its_caller(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 3)

    def row(i):
        first, *products = threads.run_all([threading.get_ident, *(partial(mul, i, j) for j in range(5))], 10**6)
        return first == threading.get_ident(), products

    for _ in range(200):
        found = threads.run_all([partial(row, i) for i in range(6)], 10**6)
        assert found == [(True, [i * j for j in range(5)]) for i in range(6)]


def test_of_several_errors_the_first_is_raised(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    with pytest.raises(KeyError):
        threads.run_all([list, lambda: time.sleep(0.05) or {}[0], lambda: 1 / 0], 10**6)


def test_ctrl_c_ends_the_work_in_hand_and_begins_no_more(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    begun, done = threading.Event(), []

    def slow():
        begun.set()
        time.sleep(0.2)
        done.append(1)

    def interrupt():
        assert begun.wait(30)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        threads.run_all([interrupt, lambda: threads.run_all([slow] * 50, 10**6)], 10**6)
    at_once = len(done)
    time.sleep(0.5)
    assert 1 <= at_once <= len(done) < 10
    meeting = threading.Barrier(2, timeout=30)
    assert sorted(threads.run_all([meeting.wait] * 2, 10**6)) == [0, 1]


def test_a_waiting_thread_does_not_do_another_users_work(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)

    def user(_):
        jobs = [lambda: time.sleep(0.001) or threading.current_thread()] * 4
        return threading.current_thread(), {each for _ in range(100) for each in threads.run_all(jobs, 10**6)}

    with ThreadPoolExecutor(3) as users:
        for own, workers in users.map(user, range(3)):
            assert {each for each in workers if each.name != "pursuitlab"} == {own}


def test_a_fork_waits_for_the_job_in_hand_and_both_sides_work_on(tmp_path):
    script = """
import os, threading, time
from pursuitlab import threads
lock, begun, meeting = threading.Lock(), threading.Event(), threading.Barrier(2, timeout=30)
def hold():
    with lock:
        begun.set()
        time.sleep(0.3)
threads.run_when_idle([hold], 10**6)
assert begun.wait(30)
child = os.fork()
assert not lock.locked() and sorted(threads.run_all([meeting.wait] * 2, 10**6)) == [0, 1]
assert not child or os.waitpid(child, 0)[1] == 0
"""
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"PURSUITLAB_THREADS": "2"}, check=True, timeout=200
    )


def test_between_requests_a_planner_searches_from_where_the_robots_will_be(monkeypatch):
    scenario, searchers, search = small_scenario(), [], theta.search
    seen = list(pl.simulate(scenario, 4).trace.observations())[:6]

    def replies():
        planner = pl.Planner(scenario, 4)
        return [planner.step(each.positions, each.signals, each.captured) for each in seen]

    def at_once(jobs, cells):
        searchers.append("pause")
        held[:] = [job() for job in jobs]
        searchers.append("request")

    alone, held = replies(), []
    monkeypatch.setattr(threads, "SMALLEST_MAP", 0)
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    assert replies() == alone
    monkeypatch.setattr(cache, "shared_cache", lambda: cache.FieldCache(0))
    monkeypatch.setattr(cache, "_recent", OrderedDict())
    monkeypatch.setattr(live, "run_when_idle", at_once)
    monkeypatch.setattr(theta, "search", lambda *given: searchers.append("search") or search(*given))
    assert replies() == alone
    assert ("pause", "search") in pairwise(searchers) and ("request", "search") not in pairwise(searchers)


class ThreadNoter(StillEvaders):
    threads: ClassVar = set()

    def act(self, observation):
        self.threads.add(threading.get_ident())
        return super().act(observation)


def test_a_users_team_is_asked_on_the_users_thread(monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_MAP", 0)
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    pl.simulate(small_scenario(), 4, policy=ThreadNoter, record=False)
    assert ThreadNoter.threads == {threading.get_ident()}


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
from pursuitlab.compute import precompile as p
cheap = {"fields.leaps": "_fill", "tracking.belief": "_mass_above", "tracking.motion": "_invert"}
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


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu.max": "max 100000\n", "job/cpu.max": "250000 100000\n", "job/step/cpu.max": "800000 100000\n"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
    ],
)
def test_threads_keep_within_a_containers_quota(files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "available_cores", lambda: 64)
    for name, text in {"../../../proc/self/cgroup": "0::/job/step\n", **files}.items():
        (file := (tmp_path / "sys/fs/cgroup" / name).resolve()).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    assert machine.sustained_cores(tmp_path) == cores
