"""Studies under real signals, real worker deaths, a real full disk and a real Dask cluster on loopback."""

import contextlib
import json
import os
import resource
import shlex
import signal
import sqlite3
import subprocess
import sys
import time

import psutil
import pytest
from helpers import COMMAND, cli

import pursuitlab as pl

STUDY = """scenarios = [{{ map = "floor.txt", pursuers = {{ count = 3 }}, evaders = {{ count = 2 }} }}]
strategies = {}
runs = {}
"""
PLUGIN = """
import os, pathlib, time
import pursuitlab as pl
from neighbour import NAME

def paced(times):
    time.sleep(0.002)
    return pl.assign(times, NAME)

class Fragile:
    def __init__(self, game, rng, tracker):
        self.unlucky = rng.random() < 0.3 and not pathlib.Path(__file__).with_name("mended").exists()
    def act(self, observation):
        if self.unlucky:
            self.fail()
        return pl.Commands(observation.positions * 0)
    def fail(self):
        raise ZeroDivisionError("no luck")

class Fatal(Fragile):
    def fail(self):
        os._exit(9)
"""
EPISODES = 80


def prepare(folder, strategies=("nna", "survival_plugin:paced"), runs=EPISODES // 2, extra=""):
    rows = pl.load_map("rooms:48x36").free
    (folder / "floor.txt").write_text("\n".join("".join(".#"[not free] for free in row) for row in rows))
    (folder / "survival_plugin.py").write_text(PLUGIN)
    (folder / "neighbour.py").write_text("NAME = 'ttra'\n")
    (folder / "study.toml").write_text(STUDY.format(json.dumps(strategies), runs) + extra)
    return ["study", "study.toml", "--out", "out"]


def stored(folder):
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(f"file:{folder}/out/results.sqlite?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT count(*) FROM episodes").fetchone()[0]
    return 0


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextlib.contextmanager
def running(arguments, folder):
    process = subprocess.Popen(
        arguments, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def workers_of(driver):
    return [child for child in psutil.Process(driver.pid).children() if "spawn_main" in " ".join(child.cmdline())]


def has_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """The CSV file of an undisturbed run on one worker."""
    folder = tmp_path_factory.mktemp("undisturbed")
    assert cli(*prepare(folder), "--workers", 1, cwd=folder).returncode == 0
    text = (folder / "out/episodes.csv").read_text()
    assert len(text.splitlines()) == EPISODES + 1
    return text


@pytest.mark.parametrize("blow", ["ctrl-c", "kill"])
def test_a_stopped_driver_leaves_no_workers_and_resumes(tmp_path, expected, blow):
    arguments = [*prepare(tmp_path), "--workers", "2"]
    with running([*COMMAND, *arguments], tmp_path) as driver:
        wait_for(lambda: stored(tmp_path) >= 5)
        workers = workers_of(driver)
        if blow == "kill":
            driver.kill()
        else:
            os.killpg(driver.pid, signal.SIGINT)
        assert "Traceback" not in driver.communicate(timeout=60)[1]
        assert (driver.returncode, len(workers)) == (-9 if blow == "kill" else 1, 2)
        wait_for(lambda: all(map(has_gone, workers)))
    assert 5 <= len(pl.Results(tmp_path / "out").episodes) < EPISODES
    assert cli(*arguments, cwd=tmp_path).returncode == 0
    assert (tmp_path / "out/episodes.csv").read_text() == expected


def test_a_killed_worker_costs_nothing_and_a_second_driver_is_refused(tmp_path, expected):
    arguments = [*prepare(tmp_path), "--workers", "2"]
    with running([*COMMAND, *arguments], tmp_path) as driver:
        wait_for(lambda: stored(tmp_path) >= 5)
        workers = workers_of(driver)
        for worker in workers:
            worker.suspend()
        second, partial = cli(*arguments, cwd=tmp_path), cli("report", "out", cwd=tmp_path)
        workers[1].resume()
        workers[0].kill()
        assert driver.wait(240) == 0
    assert (second.returncode, partial.returncode) == (2, 0)
    assert "another study is running" in second.stderr
    assert (tmp_path / "out/episodes.csv").read_text() == expected


def test_a_full_disk_loses_nothing(tmp_path):
    arguments = prepare(tmp_path, ["nna"], 400, "[sweep]\nmax_steps = [1]\n")
    assert cli(*arguments, "--runs", 1, cwd=tmp_path).returncode == 0
    room = (tmp_path / "out/results.sqlite").stat().st_size + 8192
    full = cli(*arguments, cwd=tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    kept = pl.Results(tmp_path / "out").episodes
    assert (full.returncode, "disk full" in full.stderr, "Traceback" in full.stderr) == (1, True, False)
    assert 1 < len(kept) < 400
    assert cli(*arguments, cwd=tmp_path).returncode == 0
    rows = pl.Results(tmp_path / "out").episodes
    assert [row["seed"] for row in rows] == list(range(400))
    assert all(row in rows for row in kept)


@pytest.mark.parametrize(
    ("team", "cause", "status"), [("Fragile", "ZeroDivisionError: no luck", 1), ("Fatal", "died", 9)]
)
def test_failing_episodes_are_recorded_and_the_others_go_on(tmp_path, team, cause, status):
    arguments = prepare(tmp_path, ["nna", f"survival_plugin:{team}"], 5, "[sweep]\nmax_steps = [2]\n")
    done = cli(*arguments, cwd=tmp_path)
    results = pl.Results(tmp_path / "out")
    assert (done.returncode, len(results.episodes) + len(results.failures)) == (1, 10)
    assert 0 < len(results.failures) < 5
    assert cause in results.failures[0]["error"]
    assert results.failures[0]["command"] in done.stderr
    assert cli(*shlex.split(results.failures[0]["command"])[1:], cwd=tmp_path).returncode == status
    (tmp_path / "mended").touch()
    assert cli(*arguments, cwd=tmp_path).returncode == 0
    assert (stored(tmp_path), pl.Results(tmp_path / "out").failures) == (10, [])
    (tmp_path / "survival_plugin.py").write_text(PLUGIN + "# edited\n")
    assert "the strategy's code has changed" in cli(*arguments, cwd=tmp_path).stderr


def test_a_dask_cluster_with_no_files_of_ours_gives_the_same_results(tmp_path, expected):
    home, elsewhere = tmp_path / "driver", tmp_path / "cluster"
    home.mkdir()
    elsewhere.mkdir()
    dask, local = (
        [sys.executable, "-m", "dask"],
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            running([*dask, "scheduler", *local, "--port", "0", "--scheduler-file", "where.json"], elsewhere)
        )
        wait_for(
            lambda: (
                (elsewhere / "where.json").exists() and (elsewhere / "where.json").read_text().rstrip().endswith("}")
            )
        )
        address = json.loads((elsewhere / "where.json").read_text())["address"]

        def worker(threads):
            return stack.enter_context(
                running([*dask, "worker", address, *local, "--no-nanny", "--nthreads", threads], elsewhere)
            )

        first = worker("1")
        command = [*COMMAND, *prepare(home), "--scheduler", address]
        with running(command, home) as killed:
            wait_for(lambda: stored(home) >= 3 or killed.poll() is not None)
        before = stored(home)
        driver = stack.enter_context(running(command, home))
        wait_for(lambda: stored(home) > before or driver.poll() is not None)
        for name in ("floor.txt", "survival_plugin.py", "neighbour.py"):
            (home / name).unlink()
        first.kill()
        assert stored(home) < EPISODES
        worker("2")  # joins late, when the files are gone
        assert driver.wait(240) == 0, driver.stderr.read()
    assert (home / "out/episodes.csv").read_text() == expected
