"""Studies on a Dask cluster of real processes, on loopback."""

import shutil
import signal
import subprocess
import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import COMMAND, EXAMPLES

import pursuitlab as pl
from pursuitlab.scenario.arena import stream

STUDY = 'scenarios = [{ map = "rooms:30x24", max_steps = 2 }]\nstrategies = ["mine:Team"]\nruns = 12\n'
PLUGIN = """
import importlib, os, pathlib, time
import pursuitlab as pl

PURSUITLAB_FILES = ["owner.txt"]

class Team:
    def __init__(self, game, rng, tracker):
        self.unlucky = rng.random() < 0.2
    def act(self, observation):
        time.sleep(0.05)
        late = importlib.import_module("help" + "er")
        raise ValueError(late.say(self, pathlib.Path(__file__).with_name("owner.txt").read_text()))
"""


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": "1GB"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as running:
        yield running


def start(folder, cluster, answer):
    folder.mkdir(exist_ok=True)
    (folder / "study.toml").write_text(STUDY)
    (folder / "mine.py").write_text(PLUGIN)
    (folder / "owner.txt").write_text(folder.name)
    (folder / "helper.py").write_text(f"import os\ndef say(team, owner):\n    return {answer}\n")
    command = [*COMMAND, "study", "study.toml", "--out", "out", "--scheduler", cluster.scheduler_address]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def errors(driver, folder):
    driver.communicate(timeout=240)
    return [row["error"] for row in pl.Results(folder / "out").failures]


def test_two_studies_at_once_each_run_their_own_files_with_a_cache_that_fits(cluster, tmp_path):
    answer = "f'{} and {{owner}} with {{os.environ[\"PURSUITLAB_FIELD_CACHE_MB\"]}} MB'"
    drivers = {name: start(tmp_path / name, cluster, answer.format(name)) for name in ("ours", "theirs")}
    for name, driver in drivers.items():
        assert [f"{name} and {name} with 50 MB" in error for error in errors(driver, tmp_path / name)] == [True] * 12


def test_a_crash_is_blamed_on_its_own_episode_alone(cluster, tmp_path):

    found = errors(start(tmp_path, cluster, "os._exit(9) if team.unlucky else 'innocent'"), tmp_path)
    unlucky = [stream(seed, "pursuers").random() < 0.2 for seed in range(12)]
    assert [("died" in error, "innocent" in error) for error in found] == [(each, not each) for each in unlucky]
    assert any(unlucky)


def test_a_study_with_no_workers_left_says_so_and_goes_on_when_some_return(cluster, tmp_path):
    with Client(cluster) as client:
        client.run(lambda dask_worker: setattr(dask_worker.memory_manager, "memory_pause_fraction", 0.001))
        driver = start(tmp_path, cluster, "'done'")
        (watchdog := threading.Timer(120, driver.kill)).start()
        assert "resumes" in next(line for line in driver.stderr if "paused" in line)
        cluster.scale(0)
        assert "resumes" in next(line for line in driver.stderr if "no workers" in line)
        cluster.scale(1)
        watchdog.cancel()
        assert len(errors(driver, tmp_path)) == 12


def test_a_saved_network_scores_on_a_cluster_as_it_does_in_the_simulator(cluster, tmp_path):
    chase = np.zeros((2, 76))
    chase[[0, 1], [33, 34]] = 9  # straight at the first opponent
    np.savez(tmp_path / "weights.npz", chase, np.zeros(2))
    shutil.copy(EXAMPLES / "saved_network.py", tmp_path / "trained.py")
    scenario = 'map = "rooms:32x32"\nmax_steps = 60\npursuers = { count = 3 }\nevaders = { count = 2 }\n'
    (tmp_path / "scenario.toml").write_text(scenario)
    (tmp_path / "study.toml").write_text('scenarios = ["scenario.toml"]\nstrategies = ["trained:strategy"]\nruns = 4\n')
    command = [*COMMAND, "study", "study.toml", "--out", "out", "--scheduler", cluster.scheduler_address]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=True, timeout=240)
    rows = list(pl.Results(tmp_path / "out"))
    here = [pl.simulate(tmp_path / "scenario.toml", row["seed"], "trained:strategy").total_time for row in rows]
    assert [row["total_time"] for row in rows] == here and len(set(here)) > 2


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_driver_that_is_ended_leaves_nothing_on_the_scheduler(cluster, tmp_path, ending):
    def ours():
        return [name for name in (*cluster.scheduler.worker_plugins, *cluster.scheduler.plugins) if "pursuit" in name]

    def comes_true(condition):
        deadline = time.monotonic() + 60
        while not condition() and time.monotonic() < deadline:
            time.sleep(0.05)
        return bool(condition())

    with start(tmp_path, cluster, "__import__('time').sleep(1)") as driver:
        assert comes_true(lambda: cluster.scheduler.tasks and ours())
        driver.send_signal(ending)
    assert comes_true(lambda: not ours())
