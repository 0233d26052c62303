import itertools
import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import twins
from helpers import cli, cluttered, drawn, free_cells, game_of, small_scenario

import pursuitlab as pl
from pursuitlab.fields.cache import fields_of
from pursuitlab.fields.sight import in_view
from pursuitlab.scenario.arena import Arena
from pursuitlab.sensors.interface import Observers
from pursuitlab.sim.scoring import matched_to_truth
from pursuitlab.teams.registry import make_tracker
from pursuitlab.tracking.association import associate, association_chances

NAMELESS = {"sensor__model": "camera", "sensor__labelled": False, "sensor__false_alarms": 0.1}


def visible(grid, position, heading, reach, degrees):
    seen, start = [], tuple(round(value) for value in position)
    for number, cell in enumerate(free_cells(grid)):
        off = abs(math.remainder(math.atan2(cell[1] - position[1], cell[0] - position[0]) - heading, math.tau))
        ahead = off <= math.radians(degrees) / 2 or math.dist(cell, position) <= 0.5
        if (
            math.dist(cell, position) <= reach
            and ahead
            and all(grid.is_free(*each) for each in twins.cells_touched(start, cell))
        ):
            seen.append(number)
    return seen


@pytest.mark.parametrize("seed", range(6))
def test_what_is_in_view_is_what_brute_force_finds(seed):
    grid, rng = cluttered(seed, 18, 14, 0.15), np.random.default_rng(seed)
    for degrees in (360, 200, 70):
        position = rng.choice(free_cells(grid)) + rng.uniform(-0.45, 0.45, 2)
        heading, reach = rng.uniform(-4, 4), rng.uniform(3, 9)
        ours = in_view(fields_of(grid).graph, pl.Sight(reach, math.radians(degrees)), position, heading)
        assert ours.tolist() == visible(grid, position, heading, reach, degrees)


def test_a_camera_sees_misses_and_imagines_at_its_rates(rng):
    grid = drawn(*["." * 9 + "#" + "." * 5] * 9)
    camera, eye = pl.Camera(pl.Sight(8), 0.7, 0.4, 0.25), Observers.of_team("pursuer", np.array([[6.0, 4.0]]))
    view = pl.View.of_targets(fields_of(grid), eye, np.array([[3.0, 4.0], [11.0, 4.0]]))
    looks = [camera.sense(view, rng).detections[0] for _ in range(3000)]
    points, labels = (np.concatenate(parts) for parts in zip(*looks))
    true = (np.hypot(*(points - [3, 4]).T) < 1) & (labels == 0)
    assert true.sum() / 3000 == pytest.approx(0.7, abs=0.03)
    assert (~true).sum() / 3000 == pytest.approx(0.4, abs=0.04)
    assert points[true].std(axis=0) == pytest.approx([0.25, 0.25], abs=0.02)
    assert points[:, 0].max() < 8.6


def enumerated(grid, priors, seen, points, detection, false_alarms, noise):
    """Each target's marginal, from every placing of the targets and every association."""
    cells, marginals, variance = free_cells(grid), np.zeros(priors.shape), noise**2 + 1 / 12

    def density(point, cell):
        squares = math.dist(point, cells[cell]) ** 2
        return sum(w * math.exp(-squares / 2 / v) / math.tau / v for w, v in ((0.99, variance), (0.01, 16 * variance)))

    for placing in itertools.product(range(len(cells)), repeat=len(priors)):
        for choice in itertools.product([None, *range(len(points))], repeat=len(priors)):
            used = [point for point in choice if point is not None]
            weight = (false_alarms / len(seen)) ** (len(points) - len(used)) * (len(set(used)) == len(used))
            for prior, cell, point in zip(priors, placing, choice):
                chance = detection * (cell in seen)
                weight *= prior[cell] * (1 - chance if point is None else chance * density(points[point], cell))
            marginals[range(len(priors)), placing] += weight
    return marginals / marginals.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(("targets", "count"), [(1, 2), (2, 0), (2, 1), (2, 3), (3, 2)])
def test_the_nameless_update_is_that_of_all_associations(targets, count, rng):
    grid, position = drawn(".....", ".#...", "...#."), np.array([[0.0, 0.0]])
    priors, points = rng.dirichlet(np.ones(grid.free_cells), targets), rng.uniform(0, [3, 1], (count, 2))
    expected = enumerated(grid, priors, visible(grid, position[0], 0, 3.5, 360), points, 0.8, 0.3, 0.6)
    eye, camera = Observers.of_team("pursuer", position), pl.Camera(pl.Sight(3.5), 0.8, 0.3, 0.6, False)
    readings = pl.Readings(eye, np.full((1, targets), np.nan), [pl.Detections(points, np.full(count, -1))])
    log_likelihood, sightings = camera.evidence(pl.View(fields_of(grid), eye), readings)
    missed = priors * np.exp(log_likelihood)
    missed /= missed.sum(axis=1, keepdims=True)
    assert associate(missed, sightings, relabel=False) == pytest.approx(expected, abs=1e-5)
    relabelled = associate(missed, sightings)
    assert relabelled.sum(axis=0) == pytest.approx(expected.sum(axis=0), abs=1e-5)
    assert relabelled.sum(axis=1) == pytest.approx(1) and relabelled.min() >= 0


def test_many_detections_are_associated_nearly_exactly(rng):
    weights, exact = rng.exponential(size=(4, 6)) ** 3, np.zeros((4, 7))
    for choice in itertools.product(range(7), repeat=4):
        if all(choice.count(point) < 2 for point in range(6)):
            exact[range(4), choice] += math.prod(weights[j, point] for j, point in enumerate(choice) if point < 6)
    assert association_chances(weights) == pytest.approx((exact / exact[0].sum())[:, :6], abs=0.08)


def planner_for(tracker="adaptive", evaders=1, **sensor):
    stations = [{"name": "hall", "position": [28, 5], "heading": 180}]
    pursuers = {"count": 1, "strategy": "cordon", "tracker": tracker, "capture_radius": 0.5}
    settings = {"sensor": {"model": "camera", "reach": 6} | sensor, "evaders": {"count": evaders}, "stations": stations}
    return pl.Planner(pl.Scenario(map=np.ones((11, 30), bool), pursuers=pursuers, **settings))


@pytest.mark.parametrize("tracker", ["paper", "robust", "adaptive"])
def test_seeing_nothing_is_evidence_and_silence_is_not(tracker):
    looked, silent = planner_for(tracker), planner_for(tracker)
    looked.step([[5, 5]], detections=[[]])
    silent.step([[5, 5]], detections=[None], stations={"hall": []})
    assert looked.belief_map(0)[5, [8, 25]] / looked.belief_map(0)[5, 15] == pytest.approx([0.1, 1])
    assert silent.belief_map(0)[5, [8, 25]] / silent.belief_map(0)[5, 15] == pytest.approx([1, 0.1])


def test_a_camera_faces_its_last_move_unless_it_gives_a_heading():
    for headings, cleared in ((None, (8, 5)), ([math.pi], (5, 2))):
        planner = planner_for(field_of_view=60)
        planner.step([[5, 4]])
        planner.step([[5, 5]], detections=[[]], headings=headings)
        ratios = {cell: planner.belief_map(0)[cell] / planner.belief_map(0)[5, 15] for cell in ((8, 5), (5, 2), (5, 8))}
        assert [cell for cell, ratio in ratios.items() if ratio < 0.5] == [cleared]


def test_two_nameless_targets_get_a_track_each_and_a_false_alarm_gets_none():
    planner = planner_for(evaders=2, labelled=False, false_alarms=0.3)
    for step in range(8):
        plan = planner.step([[5, 5]], detections=[[[8, 3], [3, 8], *[[2, 2]] * (step == 7)]])
    assert sorted(np.round(each.mean).tolist() for each in plan.evaders) == [[3, 8], [8, 3]]
    assert max(each.radius95 for each in plan.evaders) < 2.5


@pytest.mark.parametrize("caught", [0, 1])
def test_a_capture_ends_the_track_that_was_near_whatever_its_number(caught):
    planner = planner_for(evaders=2, labelled=False)
    for _ in range(4):
        planner.step([[5, 5]], detections=[[[6, 5]]], stations={"hall": [[25, 4]]})
    left = planner.step([[5, 5]], captured=[caught]).evaders[1 - caught]
    assert left.mean == pytest.approx([25, 4], abs=1)


def test_a_swap_of_names_costs_no_coverage():
    first, second = pl.Belief.uniform([3, 4]), pl.Belief.uniform([9])
    assert matched_to_truth({0: first, 2: second}, np.array([9, 0, 4])) == {0: second, 2: first}


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"detections": [[1, 2]]}, r"detections\[0\]"),
        ({"detections": [[[1, 2, 5]]]}, "evader from 0 to 0"),
        ({"detections": [[[1, math.nan]]]}, r"detections\[0\]"),
        ({"detections": []}, "one entry for each"),
        ({"signals": [[3.0]]}, "a camera gives detections"),
        ({"headings": ["north"]}, "radians"),
        ({"stations": {"hal": []}}, "did you mean 'hall'"),
    ],
)
def test_bad_looks_are_refused(request_, message):
    with pytest.raises(pl.InputError, match=message):
        planner_for().step([[5, 5]], **request_)


def test_a_detection_out_of_reach_brings_a_warning_and_one_for_a_radio_is_refused(tmp_path):
    assert "outside its reach" in planner_for().step([[5, 5]], detections=[[[25, 5]]]).warnings[0]
    (tmp_path / "s.toml").write_text('map = "rooms:30x24"\npursuers.count = 1\n')
    done = cli("plan", tmp_path / "s.toml", input='{"positions": [[4, 4]], "detections": [[]]}')
    assert 'sensor.model = "camera"' in json.loads(done.stdout)["error"]


@pytest.mark.parametrize("units", ["cells", "metres"])
def test_two_bearings_cross_at_the_target(units):
    scenario = pl.Scenario(
        map=np.ones((30, 30), bool), resolution=1, units=units, pursuers={"count": 2}, evaders={"count": 1},
        sensor={"model": "bearing", "noise": 1},
    )  # fmt: skip
    bearings = [[math.degrees(math.atan2(15, 15) - 0.5)], [math.degrees(math.atan2(15, -5) + 2)]]
    plan = pl.Planner(scenario).step([[5, 5], [25, 5]], bearings, headings=[0.5, -2])
    assert plan.evaders[0].mean == pytest.approx([20, 20], abs=0.6)


@pytest.mark.parametrize("changes", [NAMELESS, {"sensor__model": "bearing"}, {"evaders__sensor__model": "camera"}])
def test_a_saved_trace_gives_the_teams_what_they_saw(changes, tmp_path):
    stations = [{"name": "door", "position": [10, 10]}]
    scenario = small_scenario(pursuers__strategy="cordon", sensor__field_of_view=150, stations=stations, **changes)
    pl.simulate(scenario, 2).trace.save(tmp_path / "trace.npz")
    trace, arena = pl.Trace.load(tmp_path), Arena(scenario)
    deal = arena.deal(2)
    pursuers, evaders = arena.pursuer_team(deal, make_tracker("adaptive", deal.game)), arena.evader_team(deal)
    assert np.array_equal([pursuers.act(seen).moves for seen in trace.observations()], trace.velocities)
    assert np.array_equal(
        [evaders.act(seen).moves for seen in trace.observations("evaders")], np.diff(trace.evaders, axis=0)
    )
    pl.write_replay(trace, tmp_path / "still.png", step=2)
    if trace.detections is not None:
        replace(trace, detections=trace.detections + np.array([trace.steps, 0, 0, 0, 0])).save(tmp_path / "trace.npz")
        with pytest.raises(pl.InputError, match="detections"):
            pl.Trace.load(tmp_path)


def test_nameless_beliefs_are_honest():
    scenario = small_scenario(pursuers__strategy="cordon", sensor__reach=7, **NAMELESS)
    episodes = [pl.simulate(scenario, seed, record=False) for seed in range(15)]
    assert not any(episode.timed_out for episode in episodes)
    assert np.nanmean([episode.coverage95 or np.nan for episode in episodes]) > 0.9


TINY = drawn(".........", ".###.###.", ".###.###.", ".###.....", ".########")


@pytest.mark.parametrize("start", [(0, 0), (4, 0), (8, 3)])
def test_one_searcher_finds_a_still_target_nearly_as_soon_as_can_be(start):
    cells = free_cells(TINY)
    views = {cell: frozenset(visible(TINY, cell, 0, 2.2, 360)) for cell in cells}

    @cache
    def least(cell, unseen, patience=12):
        """The least sum of the steps at which each unseen cell is first seen."""
        if not unseen or not patience:
            return math.inf if unseen else 0
        onward = [(other, unseen - views[other]) for other in twins.moves_from(TINY.free, *cell)[1:]]
        return len(unseen) + min(least(other, left, patience - 1 if left == unseen else 12) for other, left in onward)

    pursuers = {"start": [list(start)], "speed": 1.0, "capture_radius": 0.1, "strategy": "cordon"}
    sensor = {"model": "camera", "reach": 2.2, "detection": 1}
    planner = pl.Planner(pl.Scenario(map=TINY, pursuers=pursuers, evaders={"count": 1}, sensor=sensor))
    position, unseen, total = np.array(start, float), set(range(len(cells))), 0
    while unseen := unseen - set(visible(TINY, position, 0, 2.2, 360)):
        total += len(unseen)
        position = position + planner.step([position], detections=[[]]).velocities[0]
        assert total < 1000
    best = least(start, frozenset(range(len(cells))) - views[start])
    assert 0.9 * best <= total <= 1.45 * best


class Lidar(pl.Camera):
    def __init__(self, noise=0.3):
        super().__init__(pl.Sight(9.0), noise=noise, labelled=False)


class Mirrored(Lidar):
    def evidence(self, view, readings, trust=None):
        looks = [look and look._replace(positions=look.positions + 3) for look in readings.looks]
        return super().evidence(view, replace(readings, detections=looks), trust)


class Miscounting(Lidar):
    def evidence(self, view, readings, trust=None):
        return pl.Evidence(
            super().evidence(view, readings, trust)[0], [pl.Sighting(0, np.array([view.size]), np.ones(1))]
        )


def test_the_contract_covers_cameras():
    pl.check_plugin("sensor", Lidar, {"noise": 0.4})
    pl.check_plugin("strategy", "cordon", sensor={"model": "camera", "labelled": False, "false_alarms": 0.5})
    for faulty, message in ((Mirrored, "does not fit its own detections"), (Miscounting, "a sighting's cells")):
        with pytest.raises(pl.PluginError, match=message):
            pl.check_plugin("sensor", faulty)


def test_a_world_cannot_give_another_kind_of_reading_than_its_team_expects():
    with pytest.raises(pl.InputError, match="another kind of reading"):
        game_of(small_scenario(sensor__actual={"model": "camera"}))
