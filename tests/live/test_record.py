import json
import signal
import subprocess

import pytest
from helpers import COMMAND, cli

import pursuitlab as pl
from pursuitlab.live.record import read_record

SCENARIO = 'map = "rooms:30x24"\npursuers.count = 2\nevaders.count = 2\n'
LINE = json.dumps({"positions": [[4, 4], None], "signals": [[2.0, 0.5], None]})


@pytest.mark.parametrize("ending", [None, signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_every_answered_step_is_kept_however_the_run_ends(ending, tmp_path):
    (tmp_path / "s.toml").write_text(SCENARIO)
    command = [*COMMAND, "plan", tmp_path / "s.toml", "--out", tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as planner:
        print(*[LINE] * 5, sep="\n", file=planner.stdin, flush=True)
        replies = [json.loads(planner.stdout.readline()) for _ in range(5)]
        planner.send_signal(ending) if ending else planner.stdin.close()
        planner.wait(60)
    lines = [json.loads(line) for line in (tmp_path / "record.jsonl").read_text().splitlines()[1:]]
    assert [(line["request"], line["reply"]) for line in lines] == [(json.loads(LINE), reply) for reply in replies]
    assert (tmp_path / "replay.html").exists() == (ending != signal.SIGKILL)
    with (tmp_path / "record.jsonl").open("a") as record:
        record.write('{"time": 6, "requ')
    assert cli("replay", tmp_path, "--out", tmp_path / "again.html").returncode == 0
    frames = read_record(tmp_path / "record.jsonl")[0].frames["evader 1"]
    assert [frame.mean for frame in frames] == [reply["evaders"][1]["mean"] for reply in replies]


def test_an_earlier_record_is_kept_and_a_damaged_one_is_refused(tmp_path):
    for steps in (2, 1):
        pilot = pl.Pilot(pl.Scenario(map="rooms:30x24", pursuers={"count": 1}), wheels=False, out=tmp_path)
        for _ in range(steps):
            pilot.step([[4, 4]])
        pilot.record.close()
    text = (tmp_path / "record-1.jsonl").read_text()
    assert text.count("\n") == 3
    for old, new, fault in (('"beliefs"', '"b"', "line 2"), ('"format_version": 1', '"format_version": 9', "upgrade")):
        (tmp_path / "record.jsonl").write_text(text.replace(old, new))
        with pytest.raises(pl.InputError, match=fault):
            pl.write_replay(tmp_path, tmp_path / "page.html")


@pytest.mark.parametrize(
    ("units", "robots", "fault"),
    [("metres", "a,b", "setup.bash"), ("cells", "a,b", "metres"), ("metres", "a,a", "different names")],
)
def test_ros_says_what_it_needs(units, robots, fault, tmp_path):
    (tmp_path / "s.toml").write_text(f'units = "{units}"\nresolution = 0.2\n{SCENARIO}')
    (tmp_path / "rclpy.py").write_text("raise ImportError('no rclpy here')")
    done = cli("ros", "s.toml", "--robots", robots, "--ros-args", "-r", "map:=floor", cwd=tmp_path)
    assert done.returncode == 2 and fault in done.stderr
