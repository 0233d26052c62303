import itertools
import json
import math

import numpy as np
import pytest
from helpers import cli, cluttered, drawn
from slow_rule import SlowRule, read_ticks

import pursuitlab as pl
from pursuitlab.clearing import bitboard, rule
from pursuitlab.clearing.floor import floor_of
from pursuitlab.clearing.views import Views

pytestmark = pytest.mark.filterwarnings("ignore::pursuitlab.MapWarning")
LOOP = drawn(*["." * 12] * 2, *["..@@@@@@@@.."] * 4, *["." * 12] * 2)


def watched(grid, reach, field_of_view=360, **more):
    return pl.Scenario(map=grid, sensor={"model": "camera", "reach": reach, "field_of_view": field_of_view}, **more)


def in_largest_region(grid):
    y, x = np.argwhere(grid.labels == 1 + grid.region_sizes.argmax())[0].tolist()
    return x, y


@pytest.mark.parametrize(("width", "field_of_view"), [(20, 360), (63, 360), (64, 100), (130, 360)])
def test_bitboards_and_the_check_follow_the_slow_rule_on_random_walks(width, field_of_view, rng):
    grid = cluttered(width, width, 7, 0.12)
    start, arena = in_largest_region(grid), pl.Arena(watched(grid, 9, field_of_view))
    graph = arena.fields.graph
    floor = floor_of(arena, int(graph.number[start[::-1]]))
    views, slow = Views(floor), SlowRule(grid.free, start, 9, field_of_view)
    cells = [rng.choice(np.flatnonzero(graph.region == graph.region[floor.start]), width // 8 + 1)]
    for _ in range(40):
        cells.append([rng.choice(moves[moves >= 0]) for moves in graph.neighbours[cells[-1]]])
    cells = np.array(cells)
    poses = cells * views.headings + np.cumsum(rng.random(cells.shape) < 0.2, axis=0) % views.headings
    angles = views.angles(poses)
    expected = slow.history([[(graph.x[c], graph.y[c], a) for c, a in zip(*team)] for team in zip(cells, angles)])
    states = bitboard.follow(views.boards.unguarded, views.boards, *views.of(np.vstack([poses[:1], poses])))[0]
    for images in ([bitboard.image_of(s, grid.free.shape) for s in states], rule.contamination(floor, cells, angles)):
        assert [{(x, y) for y, x in np.argwhere(image).tolist()} for image in images] == expected
    assert any(after - before for before, after in itertools.pairwise(expected))


@pytest.mark.parametrize("seed", range(12))
def test_it_uses_as_few_robots_as_brute_force_on_tiny_maps(seed, tmp_path):
    grid, reach = cluttered(seed, 6, 4, 0.25), (2, 6)[seed % 2]
    start = in_largest_region(grid)
    slow, sweep = SlowRule(grid.free, start, reach), pl.clear(watched(grid, reach), tmp_path, start=start)
    assert slow.accepts(read_ticks(tmp_path / "routes.csv"))
    assert sweep.lower_bound <= sweep.robots == slow.fewest_robots()


@pytest.mark.parametrize(("field_of_view", "effort"), [(360, 0), (360, 0.05), (90, 0), (120, 0.03)])
def test_a_floor_with_many_loops_is_swept_and_spoilt_routes_are_rejected(field_of_view, effort, tmp_path):
    grid = cluttered(1, 22, 14, 0.15)
    start = in_largest_region(grid)
    sweep = pl.clear(watched(grid, 8, field_of_view), tmp_path, start=start, effort=effort)
    slow, ticks = SlowRule(grid.free, start, 8, field_of_view), read_ticks(tmp_path / "routes.csv")
    assert (len(ticks), len(ticks[0])) == sweep.cells.shape
    assert slow.accepts(ticks)
    moves = [max(math.dist(a[:2], b[:2]) for a, b in zip(*pair)) for pair in itertools.pairwise(ticks)]
    assert sweep.length == pytest.approx(sum(moves))
    assert not slow.accepts(ticks[:-1])
    assert not slow.accepts([team[:1] for team in ticks])
    assert not slow.accepts(ticks[::3] + ticks[-1:])


def test_routes_that_fail_the_check_are_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "pursuitlab.clearing.planner.SweepPlanner.shorten", lambda self, _: setattr(self, "poses", self.poses[:2])
    )
    with pytest.raises(pl.RunError, match="failed their check"):
        pl.clear(watched(LOOP, 20), tmp_path, start=(0, 0))
    assert not list(tmp_path.iterdir())


def test_a_loop_takes_two_robots_unless_a_station_cuts_it(tmp_path):
    sweep = pl.clear(watched(LOOP, 20), start=(0, 0))
    assert (sweep.robots, sweep.lower_bound) == (2, 2)
    assert "No fewer robots" in sweep.answer()
    with pytest.raises(pl.RunError, match="dodge it round an obstacle"):
        pl.clear(watched(LOOP, 20), start=(0, 0), robots=1)
    guarded = watched(LOOP, 20, stations=[{"name": "door", "position": [11, 7]}])
    assert pl.clear(guarded, tmp_path, start=(0, 0)).robots == 1
    assert SlowRule(LOOP.free, (0, 0), 20, stations=[(11, 7)]).accepts(read_ticks(tmp_path / "routes.csv"))
    corners = [{"name": str(k), "position": at} for k, at in enumerate([[0, 0], [11, 7]])]
    assert pl.clear(watched(LOOP, 20, stations=corners), tmp_path, start=(0, 0)).robots == 0


def test_the_same_input_gives_the_same_routes_and_ctrl_c_keeps_the_best_so_far():
    scenario = watched("rooms:48x36", 12)
    first, second = (pl.clear(scenario, effort=0.05, robots=6) for _ in range(2))
    assert first.robots == 6
    assert np.array_equal(first.positions, second.positions)
    counts = []

    def impatient(done, total, robots):
        counts.append(robots)
        if robots < counts[0]:
            raise KeyboardInterrupt

    sweep = pl.clear(scenario, effort=math.inf, progress=impatient)
    assert (sweep.interrupted, sweep.robots) == (True, counts[-1])


def test_a_slit_that_no_robot_can_see_into_is_shown_unless_no_intruder_fits(tmp_path):
    free = np.zeros((16, 20), bool)
    free[1:9, 1:19] = free[9:14, 4] = free[13, 4:12] = True
    scenario = watched(pl.Grid(free), 30, clearance=1.0)
    with pytest.raises(pl.RunError, match=r"7 cells can be seen from nowhere.*\(5, 13\).*nooks.png"):
        pl.clear(scenario, tmp_path, start=(10, 4))
    assert [file.name for file in tmp_path.iterdir()] == ["nooks.png"]
    assert pl.clear(scenario, start=(10, 4), intruder_size=2).robots == 1


def test_with_a_clearance_the_robots_keep_it_and_the_floor_beside_the_walls_is_cleared_too(tmp_path):
    free = np.ones((17, 24), bool)
    free[6:11, 6:18] = False
    scenario = watched(pl.Grid(free), 10, clearance=1.5)
    pl.clear(scenario, tmp_path, start=(3, 3), effort=0.1)
    for floor in (free, pl.Arena(scenario).grid.free):
        assert SlowRule(floor, (3, 3), 10).accepts(read_ticks(tmp_path / "routes.csv"))


def test_the_command_answers_in_metres_and_a_study_drives_its_routes(tmp_path):
    (tmp_path / "floor.toml").write_text(
        'map = "rooms:48x36"\nresolution = 0.5\nunits = "metres"\nsensor = { model = "camera", reach = 9 }\n'
        'pursuers = { count = 4, speed = 1.5, routes = "routes.csv", start = { center = [12, 9], radius = 2 } }\n'
        "evaders = { count = 1 }\n"
    )
    done = cli("clear", "floor.toml", "--out", ".", "--robots", 4, "--effort", 0.05, "--json", cwd=tmp_path)
    answer, rows = json.loads(done.stdout), np.loadtxt(tmp_path / "routes.csv", delimiter=",", skiprows=1)
    assert rows[-1, 0] == pytest.approx(answer["length"] / 1.5) == answer["duration"]
    assert math.dist(rows[0, 2:4], (12, 9)) <= 2
    assert np.abs(rows[4:, 2:4] - rows[:-4, 2:4]).max() == 0.5
    study = pl.Study(scenarios=[tmp_path / "floor.toml"], strategies=["cordon", "sweep"], runs=3)
    results = pl.run_study(study, tmp_path / "study", workers=1)
    assert [(row["runs"], row["timed_out"]) for row in results.summary] == [(3, 0), (3, 0)]
    blind = {"pursuers.strategy": "sweep", "sensor.actual.reach": 0.01, "pursuers.capture_radius": 0.01}
    scenario = pl.Scenario.load(tmp_path / "floor.toml").with_settings(blind | {"max_steps": answer["ticks"] + 20})
    driven = pl.Arena(scenario).frame.to_world(pl.simulate(scenario, policy="still").trace.pursuers)
    gaps = np.linalg.norm(rows[:, 2:4].reshape(-1, 1, 4, 2) - driven, axis=3).max(axis=2).min(axis=1)
    assert gaps.max() <= 0.5  # the whole team passes every tick's places together


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        ("--set sensor.model=paper", 2, "needs a sensor that sees"),
        ("--start 0,0", 2, "nearest free cell"),
        ("--start 3;4", 2, "write X,Y"),
        ("--intruder-size 500", 2, "fits nowhere"),
        ("--robots 2 --effort 0 --set sensor.reach=3", 1, "but one with"),
    ],
)
def test_what_cannot_be_done_is_said(arguments, code, cause, tmp_path):
    (tmp_path / "s.toml").write_text('map = "rooms:48x36"\nsensor = { model = "camera" }\n')
    done = cli("clear", "s.toml", "--out", "out", *arguments.split(), cwd=tmp_path)
    assert (done.returncode, cause in done.stderr, (tmp_path / "out/routes.csv").exists()) == (code, True, False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n0,0\n", "must name the columns"),
        ("time,robot,x,y\n0,0,0,0\n1,0,2,0\n", "skips a cell"),
        ("time,robot,x,y\n0,0,3,3\n", "meets a wall"),
        ("time,robot,x,y\n0,0,0,0\n0,1,0,0\n1,0,1,0\n", "every robot at every tick"),
        ("time,robot,x,y\n0,0,left,0\n", "line 2"),
    ],
)
def test_routes_that_do_not_fit_are_refused(text, cause, tmp_path):
    (tmp_path / "routes.csv").write_text(text)
    with pytest.raises(pl.InputError, match=cause):
        pl.Arena(watched(LOOP, 5, pursuers={"strategy": "sweep", "routes": tmp_path / "routes.csv"}))


def test_a_station_that_would_see_through_its_wall_is_named():
    with pytest.warns(UserWarning, match="'post' stands in a wall"):
        pl.clear(watched(LOOP, 20, stations=[{"name": "post", "position": [5, 3]}]), start=(0, 0), effort=0)
