import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest
from helpers import COMMAND, cli
from PIL import Image

import pursuitlab as pl

SMALL = ["--map", "rooms:48x36", "--pursuers", "3", "--evaders", "2"]


def test_run_prints_one_json_object_and_writes_its_files(tmp_path):
    (tmp_path / "s.toml").write_text('map = "hub"\nseed = 9\n[pursuers]\nstrategy = "nna"\n')
    done = cli(
        "run", tmp_path / "s.toml", *SMALL, "--seed", 0, "--set", "sensor.k2=0.2", "--json", "--out", tmp_path / "o u t"
    )
    scenario = pl.Scenario(map="rooms:48x36", pursuers={"count": 3}, evaders={"count": 2}, sensor={"k2": 0.2})
    assert done.returncode == 0
    assert json.loads(done.stdout) == pl.simulate(scenario, 0, "nna").summary()
    assert "replay.html" in done.stderr
    assert sorted(path.name for path in (tmp_path / "o u t").iterdir()) == ["paths.png", "replay.html", "trace.npz"]


def test_a_name_that_the_terminal_cannot_show_is_escaped():
    command = [*COMMAND, "run", *SMALL, "--set", "name=Café", "--max-steps", "1"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stdout[:8]) == (0, rb"Caf\xe9:")


def test_run_tells_who_caught_whom_and_a_time_out_is_a_success():
    episode = pl.simulate(pl.Scenario(map="rooms:48x36", pursuers={"count": 3}, evaders={"count": 2}))
    first = int(np.argmin(episode.capture_steps))
    done = cli("run", *SMALL, "--max-steps", episode.capture_steps[first])
    rows = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert done.returncode == 0
    assert "strategy fanout" in rows[0]
    assert f"{first} pursuer {episode.captured_by[first]} {episode.capture_steps[first]} steps" in rows
    assert f"{1 - first} nobody still free" in rows


def test_run_shows_progress_on_a_terminal():
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, "run", *SMALL], stdout=subprocess.DEVNULL, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(terminal)
        shown = b""
        with (
            os.fdopen(screen, "rb", buffering=0) as stream,
            pytest.raises(OSError),
        ):  # how a terminal says that it is over
            while chunk := stream.read(4096):
                shown += chunk
    assert b"2 captured" in shown


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run gone.toml", "gone.toml: no such file"),
        ("run --map gone.map", "gone.map: no such file"),
        ("run --map bad.map", "bad.map, line 2, column 1"),
        ("run --strategy tra", "did you mean 'ttra'"),
        ("run --strategy nowhere:thing", "no module 'nowhere'"),
        ("run --set sensor.k3=1", "unknown key 'k3'"),
        ("run --set sensor.k2=nan", "finite"),
        ("run --set sensor.k2=0,3", "decimal point"),
        ("run --set pursuers.speed=0", "positive"),
        ("run --set pursuers.start=[[0,0]]", "in a wall"),
        ("run --set seed", "KEY=VALUE"),
        ("run --pursuers 0", "pursuers.count"),
        ("run --evaders many", "--evaders"),
        ("run --out bad.map", "a file is in the way"),
        ("study papr --out o", "did you mean 'paper'"),
        ("study paper --out o", "map fetch bgmaps"),
        ("report .", "no study is stored here"),
        ("replay bad.map --out o.html", "not a trace"),
        ("map info caves --picture o.doc", ".png"),
    ],
)
def test_bad_input_exits_2_with_its_cause(tmp_path, arguments, cause):
    (tmp_path / "bad.map").write_text("..\n?.\n")
    done = cli(*arguments.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["bad.map"]


def test_map_info(tmp_path):
    (tmp_path / "m.txt").write_text("..#.\n..#.\n")
    done = cli("map", "info", tmp_path / "m.txt", "--json", "--set", "resolution=0.5", "--picture", tmp_path / "m.png")
    facts = json.loads(done.stdout)
    assert [facts[key] for key in ("width", "height", "free_cells", "regions", "resolution")] == [4, 2, 6, 2, 0.5]
    assert Image.open(tmp_path / "m.png").width > 500


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pursuitlab", "--help"], capture_output=True, text=True
    )
    assert "replay" in done.stdout
    assert not [name for name in ("numba", "numpy", "scipy", "matplotlib", "pydantic") if name in done.stderr]


def test_compiling_is_announced_once_and_survives_a_damaged_or_missing_cache(tmp_path):
    script = (
        "import numpy, pursuitlab.compute.jit, pursuitlab.tracking.belief as d\n"
        "with pursuitlab.compute.jit.on_first_compile(lambda: print('compiling')):\n"
        "    print(d.Belief.from_dense(numpy.array([0.0, 1.0])).likeliest())"
    )

    def output(cache):
        environment = os.environ | {"PURSUITLAB_CACHE": str(cache)}
        return subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, env=environment
        ).stdout.split()

    assert [output(tmp_path), output(tmp_path)] == [["compiling", "1"], ["1"]]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert [output(tmp_path), output(tmp_path)] == [["compiling", "1"], ["1"]]
    assert output(index / "not a folder")[-1] == "1"


def test_examples_are_written_once_and_map_info_reads_a_scenario(tmp_path):
    assert cli("examples", tmp_path / "new").returncode == 0
    assert "not empty" in cli("examples", tmp_path / "new").stderr
    facts = json.loads(cli("map", "info", tmp_path / "new/sweep.toml", "--json", "--set", "cell_size=0.8").stdout)
    assert (facts["width"], facts["resolution"]) == (50, 0.8)


@pytest.mark.parametrize("command", ["replay", "calibrate", "study"])
def test_the_help_shows_no_python_types(command):
    assert "list[" not in cli(command, "--help").stdout
