import io
import json
import subprocess

import numpy as np
import pytest
from helpers import COMMAND, drawn, small_scenario

import pursuitlab as pl
from pursuitlab.io import limits
from pursuitlab.live.json_lines import serve


def requests(trace):
    for seen in trace.observations():
        signals = [[None if np.isnan(value) else value for value in row] for row in seen.signals.tolist()]
        yield {
            "positions": seen.positions.tolist(),
            "signals": signals,
            "captured": np.flatnonzero(seen.captured).tolist(),
        }


def replies_to(lines, scenario):
    output = io.StringIO()
    serve(pl.Planner(scenario), io.BytesIO(b"\n".join(lines)), output)
    return [json.loads(line) for line in output.getvalue().splitlines()]


@pytest.mark.parametrize("strategy", ["ttra", "fanout"])
def test_plan_answers_each_line_at_once_with_the_recorded_commands(tmp_path, strategy):
    (tmp_path / "s.toml").write_text(f'map = "rooms:48x36"\nseed = 3\n[pursuers]\ncount = 3\nstrategy = "{strategy}"\n')
    trace = pl.simulate(tmp_path / "s.toml").trace
    with subprocess.Popen(
        [*COMMAND, "plan", tmp_path / "s.toml"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as planner:
        for step, request in enumerate(requests(trace)):
            print(json.dumps(request), file=planner.stdin, flush=True)
            reply = json.loads(planner.stdout.readline())
            assert reply["velocities"] == trace.velocities[step].tolist()
            assert reply["assignment"] == trace.assignment[step].tolist()
            assert [estimate is None for estimate in reply["evaders"]] == trace.captured_at(step).tolist()
    assert (planner.returncode, trace.steps > 5) == (0, True)


@pytest.mark.parametrize("sensor", ["rssi", "range"])
def test_metres_and_seconds_in_a_turned_frame(sensor):
    grid = pl.Grid(pl.load_map("rooms:48x36").free, resolution=0.25, origin=(5.0, -3.0, 0.8))
    scenario = small_scenario(map=grid, units="metres", evaders__speed=0.5, sensor__model=sensor)
    trace, planner = pl.simulate(scenario).trace, pl.Planner(scenario)
    for step, seen in enumerate(trace.observations()):
        plan = planner.step(grid.frame.to_world(seen.positions), seen.signals, seen.captured, time=100 + 0.5 * step)
        arrival = grid.frame.to_cells(grid.frame.to_world(seen.positions) + 0.5 * np.array(plan.velocities))
        assert arrival == pytest.approx(seen.positions + trace.velocities[step], abs=1e-6)
    last = int(trace.capture_steps.argmax())
    assert np.hypot(*(plan.evaders[last].position - grid.frame.to_world(trace.evaders[-2, last]))) < 2


def test_malformed_lines_get_an_error_and_leave_the_state_intact(monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 20_000)
    scenario = small_scenario(pursuers__strategy="fanout")
    good = [request | {"time": step} for step, request in enumerate(requests(pl.simulate(scenario).trace))][:4]
    spoiled = [
        {"positions": [[1, 2]]},
        {"positions": [[5, 5], [5, 5], [900, 5]]},
        {"positions": [[5, 5], [5, 5], [5, None]]},
        {"signals": [[1, "loud"]] * 3},
        {"signals": [[1, 10**400]] * 3},
        {"signals": [[-71, -60]] * 3},
        {"captured": [2]},
        {"captured": [1, 1]},
        {"captured": [0], "time": 0.5},
        {"time": "noon"},
        {"signal": []},
    ]
    bad = [json.dumps(good[2] | change).encode() for change in spoiled] + [
        b"{",
        b"[]",
        b"{}",
        b"\xff",
        b"[" * 9000,
        b"7" * 50_000,
    ]
    lines = [json.dumps(request).encode() for request in good]
    replies = replies_to([b"\xef\xbb\xbf" + lines[0] + b"\r", lines[1], *bad, b" ", *lines[2:]], scenario)
    assert [reply.get("line") for reply in replies[2:-2]] == list(range(3, 3 + len(bad)))
    assert replies[:2] + replies[-2:] == replies_to(lines, scenario)


@pytest.mark.parametrize("strategy", ["mtra", "fanout"])
def test_ragged_readings(strategy):
    grid = drawn(*["." * 30] * 9, "@" * 30)
    planner = pl.Planner(pl.Scenario(map=grid, pursuers={"count": 2, "strategy": strategy}, evaders={"count": 2}))
    out = planner.step([[1, 1], None], [[None, 2.0], [5.0, 5.0]])
    assert (out.velocities[1], out.assignment[1], out.assignment[0] >= 0) == ([0, 0], -1, True)
    assert planner.step([None, None]).velocities == [[0, 0], [0, 0]]
    back = planner.step([[1, 1], [20, 8.9]], captured=[0])  # returned, and a little inside the wall
    assert (back.assignment, back.evaders[0], back.done) == ([1, 1], None, False)
    assert np.hypot(*back.velocities[1]) > 0
    assert planner.step([[1, 1], [20, 8]], captured=[False, True]).done


def test_beliefs_spread_with_the_time_that_has_passed():
    evaders = {"start": [[40, 40]], "known_start": True}
    scenario = pl.Scenario(map=np.ones((81, 81), bool), pursuers={"count": 1}, evaders=evaders)

    def spread(*times):
        planner = pl.Planner(scenario)
        return [planner.step([[0, 0]], time=time) for time in times][-1].evaders[0].spread

    assert spread(0, 0.2) == 0
    assert spread(0, 0.3, 0.6, 0.9, 3.7, 6) == pytest.approx(spread(0, 6), rel=1e-3)
    assert 1 < spread(0, 6) < spread(0, 20) < spread(0, 1e9)


def test_the_oracle_cannot_plan_live():
    with pytest.raises(pl.InputError, match="only in simulation"):
        pl.Planner(small_scenario(pursuers__tracker="oracle"))


def test_a_robot_in_a_wall_goes_to_the_floor_and_not_to_a_nearer_speck():
    grid = drawn("@@@@@.@@@@@@@@@@@@@@", "@" * 20, *["." * 20] * 6)
    planner = pl.Planner(pl.Scenario(map=grid, pursuers={"count": 1}, evaders={"count": 1}))
    assert [planner.step([position]).assignment for position in ([5, 0.6], [5, 0])] == [[0], [0]]


def test_a_faulty_or_missing_time_does_not_lock_the_planner():
    planner = pl.Planner(small_scenario())
    times = (1.0, 1.7e12, 2.0, None, 2.2)
    assert [planner.step([[5, 5]] * 3, time=time).step for time in times] == [0, 1, 2, 3, 4]
    with pytest.raises(pl.InputError, match=r"before an earlier reading, at 2\.2"):
        planner.step([[5, 5]] * 3, time=2.1)


class Blind:
    def __init__(self, game, rng, tracker):
        pass

    def act(self, observation):
        return pl.Commands(observation.positions * 0, [0, 0, 0])


def test_a_team_with_no_beliefs_still_gets_estimates_and_no_target_for_an_absent_robot():
    blind, usual = (
        pl.Planner(small_scenario(pursuers__strategy=name)).step([[5, 5], None, [9, 5]], [[1, 2]] * 3, [1])
        for name in ("test_live:Blind", "ttra")
    )
    assert (blind.assignment, blind.evaders[1]) == ([0, -1, 0], None)
    assert blind.evaders[0] == usual.evaders[0] is not None
