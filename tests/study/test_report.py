"""What a study says of its results, and how it fits other machines."""

import errno
import fcntl
import resource
import sys

import numpy as np
import pytest
from helpers import cli, small_scenario

import pursuitlab as pl
from pursuitlab.study import local, stats
from pursuitlab.study.plan import expand
from pursuitlab.study.resources import default_workers, machine_memory, worker_environment
from pursuitlab.view.answer import answer_of
from pursuitlab.view.tables import tables_of

METRES = {"map": "rooms:36x28", "resolution": 0.5, "units": "metres", "evaders": {"count": 2}}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    sweep = {"pursuers.count": [1, 8], "evaders.speed": [1.0]}
    study = pl.Study(scenarios=[METRES], strategies=["nna", "fanout"], runs=5, deadline="5 s", sweep=sweep)
    return pl.run_study(study, tmp_path_factory.mktemp("study"), workers=1)


def test_a_study_in_metres_counts_seconds_and_opens_with_its_answer(results):
    for row in results.summary:
        own = [e for e in results if (e["strategy"], e["pursuers.count"]) == (row["strategy"], row["pursuers.count"])]
        assert row["on_time"] == np.mean([episode["max_time"] <= 10 for episode in own])
    assert answer_of(results)[:2] == [
        "How many pursuers catch everyone within 5 s, in 95% of runs?",
        "It takes 8 with nna and fanout.",
    ]
    times = next(table for table in tables_of(results) if table.title == "Capture times, in seconds")
    assert times.rows[0][5].startswith(f"{results.summary[0]['total_time'] / 2:.1f} [")


def test_the_terminal_opens_with_the_answer_and_is_narrow(results):
    lines = cli("report", results.folder).stdout.splitlines()
    assert (lines[0], max(map(len, lines[:-1])) <= 100) == (answer_of(results)[0], True)


def test_a_plain_deadline_still_counts_steps_and_seconds_need_metres(tmp_path):
    study = pl.Study(scenarios=[METRES], strategies=["nna"], runs=1, deadline=10)
    assert "within 5 s (10 steps)" in answer_of(pl.run_study(study, tmp_path, workers=1))[0]
    with pytest.raises(pl.InputError, match="needs units"):
        expand(pl.Study(scenarios=["hub"], strategies=["nna"], deadline="1 min"))


@pytest.mark.parametrize("chance", [0.02, 0.3, 0.9])
@pytest.mark.parametrize("alike", [0.0, 0.8])
def test_pooled_shares_have_intervals_that_hold_the_truth(rng, chance, alike):
    own, common = rng.random((600, 10, 4)) < chance, rng.random((600, 10, 1)) < chance
    outcomes = np.where(rng.random(own.shape) < alike, common, own)
    found = [stats.clustered_share(each.sum(axis=1), np.full(10, 4)) for each in outcomes]
    assert np.mean([low <= chance <= high for _, low, high in found]) > 0.92
    assert stats.clustered_share(np.zeros(10), np.full(10, 3)) == pytest.approx((0, 0, 0.2775), abs=1e-4)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_with_no_locks_is_named(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "refused")

    monkeypatch.setattr(fcntl, "lockf", refuse)
    with pytest.raises(pl.InputError, match="no file locks"):
        pl.run_study(pl.Study(scenarios=["hub"], strategies=["nna"]), tmp_path)


def test_caches_are_sized_by_the_tightest_limit_of_a_container(tmp_path, monkeypatch):
    for name, text in (("proc/self/cgroup", "0::/job/step\n"), ("sys/fs/cgroup/job/memory.max", "2000000000\n")):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    monkeypatch.delenv("PURSUITLAB_FIELD_CACHE_MB", raising=False)
    sizes = [worker_environment(machine_memory(tmp_path), count)["PURSUITLAB_FIELD_CACHE_MB"] for count in (1, 4, 64)]
    assert sizes == ["660", "100", "20"]


def test_windows_gets_its_own_quoting_and_at_most_61_workers(monkeypatch):
    study = pl.Study(scenarios=[{"map": "hub", "name": "my hall"}], strategies=["nna"])
    arms, asked = expand(study), []
    monkeypatch.setattr(local, "_run_until_a_death", lambda packed, tasks, workers, *_: asked.append(workers) or [])
    monkeypatch.setattr(sys, "platform", "win32")
    list(local.run_locally(arms, iter([]), 128))
    command = expand(study)[0].command
    monkeypatch.undo()
    assert asked == [61]
    assert command.startswith("""pursuitlab run --set "map='hub'" --set "name='my hall'" --set """)


@pytest.mark.parametrize("suffix", ["mp4", "gif", "png", "html"])
def test_a_writer_that_runs_out_of_room_fails_and_keeps_the_older_file(tmp_path, suffix):
    pl.simulate(small_scenario(max_steps=12), 1).trace.save(tmp_path / "trace.npz")
    pl.write_replay(tmp_path, out := tmp_path / f"chase.{suffix}")
    older, room = out.read_bytes(), out.stat().st_size - 200
    done = cli(
        "replay", tmp_path, "--out", out, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room,) * 2)
    )
    assert (done.returncode, done.stdout, "error: " in done.stderr, out.read_bytes() == older) == (1, "", True, True)
    assert {path.name for path in tmp_path.iterdir()} == {"trace.npz", out.name}


@pytest.mark.parametrize(
    ("limits", "workers"),
    [({}, 16), ({"cpu.max": "300000 100000"}, 3), ({"memory.max": "1000000000"}, 2), ({"memory.max": "100000000"}, 1)],
)
def test_the_default_workers_fit_a_containers_quota_and_memory(limits, workers, tmp_path, monkeypatch):
    monkeypatch.setattr("pursuitlab.compute.machine.available_cores", lambda: 16)
    monkeypatch.setattr("os.sysconf", lambda name: 2**20)
    (tmp_path / "sys/fs/cgroup").mkdir(parents=True)
    for name, text in limits.items():
        (tmp_path / "sys/fs/cgroup" / name).write_text(text)
    assert default_workers(tmp_path) == workers
