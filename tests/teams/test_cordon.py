import numpy as np
import pytest
import twins
from helpers import cli, cluttered, drawn, free_cells, game_of

import pursuitlab as pl
from pursuitlab.fields.cache import fields_of
from pursuitlab.teams.evaders.trail import arrival_times
from pursuitlab.teams.pursuers.cover import pressures

SHELF = np.ones((15, 31), bool)
SHELF[3:12, 3:28] = False


def round_the_shelf(strategy, policy):
    pursuers = {"start": [[1, 1], [2, 1]], "speed": 1.0, "capture_radius": 1.5, "tracker": "oracle"}
    evaders = {"start": [[14, 1]], "policy": policy, "tracker": "oracle"}
    return pl.simulate(pl.Scenario(map=SHELF, max_steps=150, pursuers=pursuers, evaders=evaders), 0, strategy)


def test_fanout_trails_an_evader_round_a_shelf_and_cordon_sends_one_pursuer_the_other_way():
    assert round_the_shelf("fanout", "trail").timed_out
    episode = round_the_shelf("cordon", "trail")
    assert episode.steps < 60
    assert np.ptp(episode.trace.pursuers[15, :, 1]) > 8


def test_trail_takes_the_long_way_out_where_the_papers_evader_backs_into_a_dead_end():
    grid = drawn("." * 14 + "#" * 16, *["#" * 9 + "." + "#" * 20] * 2, "#" * 9 + "." * 21)
    pursuers = {"start": [[0, 0]], "speed": 1.0, "capture_radius": 0.6, "tracker": "oracle"}

    def lasts(policy):
        evaders = {"start": [[11, 0]], "policy": policy, "tracker": "oracle"}
        return pl.simulate(pl.Scenario(map=grid, pursuers=pursuers, evaders=evaders), strategy="ttra").steps

    assert lasts("paper") <= 13
    assert lasts("trail") >= 31


@pytest.mark.parametrize("seed", range(3))
def test_arrival_times_follow_the_eight_moves(seed):
    grid = cluttered(seed, 12, 9)
    graph, cells = fields_of(grid).graph, free_cells(grid)
    lengths = {cells[5]: 0.0}
    for _ in cells:
        for (x, y), length in list(lengths.items()):
            for other in twins.moves_from(grid.free, x, y):
                lengths[other] = min(lengths.get(other, np.inf), length + np.hypot(other[0] - x, other[1] - y))
    expected = [(0.96 * lengths.get(cell, np.inf) - 1) / 2 for cell in cells]
    assert arrival_times(graph.neighbours, np.array([5]), np.array([2.0]), np.ones(1)) == pytest.approx(
        expected, abs=0.02
    )


@pytest.mark.parametrize("seed", range(3))
def test_zones_are_connected_and_never_nearer_than_their_centres(seed):
    grid = cluttered(seed, 60, 45, 0.3)
    fields = fields_of(grid)
    zones = fields.zones
    assert zones.areas.sum() == grid.free_cells and (zones.of_cell[zones.centres] == np.arange(len(zones))).all()
    for zone in range(0, len(zones), 25):
        distance = fields.geodesic(zones.centres[zone]).distance
        assert np.isfinite(distance[zones.of_cell == zone]).all()
        assert (np.isfinite(zones.apart[zone]) == np.isfinite(distance[zones.centres])).all()
        straight = np.hypot(*(fields.graph.positions(zones.centres) - fields.graph.positions(zones.centres[zone])).T)
        assert (zones.apart[zone] >= straight - 1e-3).all()


def test_in_a_corridor_each_pursuer_presses_where_it_would_meet_the_evader(rng):
    pursuers = {"start": [[0, 0], [99, 0]], "speed": 1.1, "capture_radius": 1e-3}
    game = game_of(pl.Scenario(map=drawn("." * 100), pursuers=pursuers, evaders={"count": 1}))
    fields = {0: game.fields.geodesic(0), 1: game.fields.geodesic(99)}
    left, right = pressures(game, [pl.Belief.uniform([40])], fields, rng)
    assert np.average(range(100), weights=left) == pytest.approx(20, abs=1)
    assert np.average(range(100), weights=right) == pytest.approx(69.5, abs=1)


def test_at_level_speeds_cordon_is_far_quicker_and_its_beliefs_hold_an_evader_that_plans():
    pursuers = {"count": 3, "speed": 1.2, "capture_radius": 1.5}
    scenario = pl.Scenario(
        map="warehouse:50x36", max_steps=150, pursuers=pursuers, evaders={"count": 1, "policy": "lookahead"}
    )
    ours, theirs = (
        [pl.simulate(scenario, seed, name, record=False) for seed in range(12)] for name in ("cordon", "fanout")
    )
    assert sum(each.total_time for each in ours) < 0.7 * sum(each.total_time for each in theirs)
    assert np.mean([each.coverage95 for each in ours if each.steps]) > 0.87


@pytest.mark.parametrize("policy", ["paper", "lookahead", "trail"])
def test_the_oracle_gives_fleeing_evaders_the_truth(policy):
    scenario = pl.Scenario(
        map="rooms:30x24", pursuers={"count": 2}, evaders={"count": 1, "policy": policy, "tracker": "oracle"}
    )
    assert pl.simulate(scenario, 1).trace.tracking_error[:, 1:].max() <= np.sqrt(0.5)


@pytest.mark.parametrize(
    ("speed", "strategy", "advised"), [(1.2, "fanout", True), (1.2, "cordon", False), (2, "ttra", False)]
)
def test_run_suggests_cordon_when_the_pursuers_are_not_clearly_faster(speed, strategy, advised):
    done = cli(
        "run", "--map", "rooms:30x24", "--max-steps", 1, "--strategy", strategy, "--set", f"pursuers.speed={speed}"
    )
    assert (done.returncode, "--strategy cordon" in done.stderr) == (0, advised)


def test_a_sweep_of_speeds_and_sizes_draws_where_capture_fails(tmp_path):
    scenario, sweep = {"map": "rooms:30x24", "max_steps": 8}, {"pursuers.speed": [0.8, 2.0], "pursuers.count": [1, 3]}
    pl.run_study(pl.Study(scenarios=[scenario], strategies=["ttra"], sweep=sweep, runs=2), tmp_path, workers=1)
    pl.write_report(tmp_path)
    assert (tmp_path / "figures/capture-01.png").stat().st_size > 10_000
