import math

import numpy as np
import pytest
import twins
from dense_twin import compare_filters
from helpers import CELLS, TINY, cluttered, free_cells, game_of, observation, small_scenario

import pursuitlab as pl
from pursuitlab.fields.cache import fields_of
from pursuitlab.fields.signal import paths_between
from pursuitlab.tracking import bayes as bayes
from pursuitlab.tracking import motion
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.paper import PaperTracker, PursuerTracker


def enumerate_paths(kernels, sensors, signals):
    """The posterior of the last cell, summed over every path."""

    def likelihood(step, cell):
        distances = [twins.exact_signal_distance(TINY.free, sensor, cell, 3) for sensor in sensors[step]]
        return math.exp(twins.signal_log_density(np.ravel(signals[step]), np.array(distances), 3.0, 0.9).sum())

    table = [{cell: likelihood(step, cell) for cell in CELLS} for step in range(len(signals))]
    paths = [(cell, table[0][cell]) for cell in CELLS]
    for step, kernel in enumerate(kernels, 1):
        paths = [(to, weight * share * table[step][to]) for cell, weight in paths for to, share in kernel[cell].items()]
    posterior = np.array([sum(weight for end, weight in paths if end == cell) for cell in CELLS])
    return posterior / posterior.sum()


def tiny_game(pursuers, evaders, sigma):
    team = {"count": pursuers, "speed": [1.7, 2.3][:pursuers], "capture_radius": [0.4, 1.1][:pursuers], "sigma": sigma}
    return game_of(
        pl.Scenario(map=TINY, pursuers=team, evaders={"count": evaders, "sigma": sigma}, sensor={"k1": 3, "k2": 0.9})
    )


@pytest.mark.parametrize("sigma", [0.3, 0.8])
@pytest.mark.parametrize("assignment", [[0, 0], [-1, 0], [-1, -1]])
def test_the_pursuers_filter_equals_the_sum_over_all_paths(sigma, assignment):
    game = tiny_game(2, 1, sigma)
    sensors = [[(0, 0), (4, 3)], [(1, 0), (4, 2)], [(1, 1), (4, 1)], [(1, 2), (3, 0)]]
    signals = [[[2.0], [1.1]], [[0.7], [3.0]], [[1.9], [2.2]], [[2.5], [1.0]]]
    tracker = PaperTracker(game)
    for step in range(4):
        belief = tracker.update(observation(step, sensors[step], signals[step]))[0]
        tracker.expect(np.array(assignment))
    chasers = [i for i in (0, 1) if assignment[i] == 0] or [0, 1]
    kernels = []
    for cells in sensors[:-1]:
        threats = [(pl.geodesic_field(TINY, cells[i]).distance, game.speeds[i], game.capture_radii[i]) for i in chasers]
        kernels.append({cell: twins.evader_kernel(TINY.free, cell, threats, sigma) for cell in CELLS})
    assert belief.dense(len(CELLS)) == pytest.approx(enumerate_paths(kernels, sensors, signals), rel=1e-3, abs=1e-12)


@pytest.mark.parametrize("sigma", [0.3, 0.8])
def test_the_evaders_filter_equals_the_sum_over_all_paths(sigma):
    sensors = [[(0, 0), (4, 3)], [(1, 0), (4, 2)], [(1, 1), (4, 1)], [(1, 2), (3, 0)]]
    signals = [[[2.0], [1.1]], [[0.7], [3.0]], [[1.9], [2.2]], [[2.5], [4.0]]]
    tracker = PursuerTracker(tiny_game(1, 2, sigma))
    for step in range(4):
        belief = tracker.update(observation(step, sensors[step], signals[step], evaders=2))[0]
        tracker.expect(np.array([1]))
    fields = [pl.geodesic_field(TINY, cells[1]) for cells in sensors[:-1]]
    kernels = [
        {cell: twins.pursuer_kernel(TINY.free, f.path(cell)[::-1], 1.7, sigma) for cell in CELLS} for f in fields
    ]
    assert belief.dense(len(CELLS)) == pytest.approx(enumerate_paths(kernels, sensors, signals), rel=1e-3, abs=1e-12)


def test_a_pursuers_step_goes_on_past_its_came_from_vertices(rng):
    grid = cluttered(5, density=0.12)
    cells, fields = free_cells(grid), fields_of(grid)
    whole = pl.geodesic_field(grid, cells[200])
    for start in rng.choice(np.flatnonzero(np.isfinite(whole.distance[grid.free])), 80):
        moved = motion.predict_pursuer(Belief.uniform([start]), fields.graph, fields.geodesic(200), 4.3, 0.3)
        expected = twins.pursuer_kernel(grid.free, whole.path(cells[start])[::-1], 4.3)
        assert dict(zip((cells[cell] for cell in moved.cells), moved.mass)) == pytest.approx(expected, rel=1e-6)


def test_coverage_is_calibrated_when_evaders_really_move_by_equation_8(rng):
    game = game_of(small_scenario(evaders__count=1))
    graph, cells, covered = game.graph, free_cells(game.grid), []
    for _ in range(150):
        tracker, truth = PaperTracker(game), cells[rng.integers(len(cells))]
        sensors = [cells[index] for index in rng.integers(len(cells), size=3)]
        threats = [
            (pl.geodesic_field(game.grid, at).distance, *rest)
            for at, *rest in zip(sensors, game.speeds, game.capture_radii)
        ]
        for step in range(12):
            paths = paths_between(graph, graph.cells_at(sensors), graph.cells_at([truth]))
            belief = tracker.update(observation(step, sensors, game.sensor.draw(paths, rng)))[0]
            covered.append(belief.covers(graph.cells_at(truth)))
            shares = twins.evader_kernel(game.grid.free, truth, threats)
            truth = list(shares)[rng.choice(len(shares), p=list(shares.values()))]
    assert 0.925 < np.mean(covered) < 0.995


@pytest.mark.parametrize("signal", [1e4, 1e18, 1e300, -1e300])
def test_a_signal_that_underflows_every_likelihood_leaves_a_proper_belief(signal):
    tracker = PaperTracker(game_of(small_scenario(evaders__count=1)))
    for step in range(3):
        belief = tracker.update(observation(step, [(5, 5), (6, 5), (7, 5)], [[signal]] * 3))[0]
        assert np.isfinite(belief.mass).all()
        assert belief.mass.sum() == pytest.approx(1)


def test_a_belief_that_the_signals_keep_contradicting_is_reseeded():
    log_likelihood = np.where(np.arange(100) < 50, -10.0, 0.0).astype(np.float32)
    update, history = bayes.Update(Belief.uniform([3]), 0.0, False), []
    for _ in range(4):
        update = bayes.correct(update.belief, log_likelihood, np.arange(100, dtype=np.int32), update.doubt)
        history.append(update.reseeded)
    assert history == [False, False, True, False]
    assert update.belief.dense(100)[50:].sum() > 0.999


def test_samples_follow_the_belief_and_coverage_follows_the_densest_cells(rng):
    belief = Belief(np.array([2, 5, 9], np.int32), np.array([0.26, 0.04, 0.7]))
    assert np.bincount(belief.sample(40000, rng))[[2, 5, 9]] / 40000 == pytest.approx(belief.mass, abs=0.01)
    assert [belief.covers(cell) for cell in (9, 2, 5, 3, 11)] == [True, True, False, False, False]


def test_over_whole_episodes_pruned_beliefs_stay_close_to_the_dense_float64_filter():
    rows = np.concatenate([compare_filters(small_scenario(map="caves:80x60"), seed) for seed in range(4)])
    assert len(rows) > 300
    assert np.mean(rows[:, 0] <= 1e-3) >= 0.99
    assert rows[:, 1].sum() <= rows[:, 2].sum()
