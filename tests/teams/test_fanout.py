import numpy as np
import pytest
import twins
from helpers import CELLS, TINY, drawn, game_of, observation, small_scenario

import pursuitlab as pl
from pursuitlab.assignment.sampled import Aim, vote
from pursuitlab.fields.cache import fields_of
from pursuitlab.fields.signal import paths_between
from pursuitlab.teams.registry import STRATEGIES
from pursuitlab.tracking import flee_model, robust
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.robust import RobustTracker


def mean_of(measure, seeds, **changes):
    scenario = small_scenario(map="caves:80x60").with_settings(
        {key.replace("__", "."): value for key, value in changes.items()}
    )
    return np.mean([getattr(pl.simulate(scenario, seed, record=False), measure) for seed in range(seeds)])


def test_each_sample_is_matched_as_brute_force_would(rng):
    times = np.where(rng.random((4, 3, 60)) < 0.2, np.inf, rng.uniform(1, 50, (4, 3, 60)))
    votes = vote(times, np.full(4, 2.0), Aim(power=2, urgency=0, speed_exponent=1, sharpen=False))
    for costs, targets, weights in zip(times.transpose(2, 0, 1), votes.targets, votes.weights):
        best = dict(
            min(twins.all_matchings(costs), key=lambda pairs, costs=costs: sum(costs[pair] ** 2 for pair in pairs))
        )
        assert {i: j for i, j in enumerate(targets) if weights[i] == 1} == best
        for spare in set(range(4)) - set(best):
            assert targets[spare] == (costs[spare].argmin() if np.isfinite(costs[spare]).any() else -1)
    assert votes.favourites.tolist() == [
        np.bincount(t[t >= 0], w[t >= 0]).argmax() for t, w in zip(votes.targets.T, votes.weights.T)
    ]


@pytest.mark.parametrize(("strategy", "apart"), [("ttra", False), ("fanout", True), ("fanout-max", True)])
def test_two_pursuers_split_between_two_modes_where_the_papers_run_together(strategy, apart, rng):
    class TwoModes:
        def update(self, observation):
            return {0: Belief(np.array([0, 60], np.int32), np.array([0.3, 0.7]))}

        def expect(self, assignment):
            pass

    game = game_of(
        pl.Scenario(map=drawn("." * 61), pursuers={"count": 2, "speed": 2, "strategy": strategy}, evaders={"count": 1})
    )
    moves = STRATEGIES[strategy].team(game, rng, TwoModes()).act(observation(0, [(29, 0), (31, 0)], [[1], [1]])).moves
    assert moves[:, 0].tolist() == pytest.approx([-2 if apart else 2, 2])


def test_the_robust_filter_equals_a_dense_hidden_markov_model(rng):
    graph, weights = fields_of(TINY).graph, flee_model.move_weights()
    appeal = rng.random(len(CELLS))
    moving = np.zeros((len(CELLS), 11, len(CELLS), 11))
    for here, cell in enumerate(CELLS):
        options = {
            twins.STEPS.index((x - cell[0], y - cell[1])): CELLS.index((x, y))
            for x, y in twins.moves_from(TINY.free, *cell)
        }
        best = max(options, key=lambda move, options=options: appeal[options[move]])
        for move, there in options.items():
            rows = weights[int(len(options) == 9), best]
            moving[here, :9, there, move] = rows[:, move] / rows[:, list(options)].sum(axis=1)
            moving[here, 9, there, 9] = 1 / len(options)
        moving[here, 10, here, 10] = 1
    switching = (1 - robust.SWITCH) * np.eye(11) + robust.SWITCH * robust.FIRST_MODES
    everywhere = np.arange(len(CELLS), dtype=np.int32)
    track, dense = robust.Track.uniform(everywhere[3:5]), np.outer(np.isin(everywhere, [3, 4]), robust.FIRST_MODES)
    for _ in range(6):
        log_likelihood = rng.normal(0, 1, len(CELLS)).astype(np.float32)
        track = robust.correct(robust.predict(track, graph, appeal), log_likelihood, everywhere).track
        dense = np.einsum("cm,cmdn->dn", dense @ switching, moving) * np.exp(log_likelihood)[:, None]
        assert track.mass == pytest.approx((dense / dense.sum())[track.cells], rel=1e-4, abs=1e-8)


def test_the_robust_tracker_excludes_capture_disks_and_finds_an_evader_that_jumps(rng):
    game = game_of(small_scenario(map=np.ones((60, 60), bool), evaders__count=1, pursuers__capture_radius=4))
    graph, sensors, tracker = game.graph, [(5, 5), (50, 8), (30, 55)], RobustTracker(game)
    for step in range(50):
        truth = graph.cells_at([(10, 8) if step < 30 else (45, 12)])
        belief = tracker.update(
            observation(step, sensors, game.sensor.draw(paths_between(graph, graph.cells_at(sensors), truth), rng))
        )[0]
        assert belief.mass[np.hypot(*(graph.positions(belief.cells) - (5, 5)).T) <= 4].sum() < 1e-6
    assert belief.covers(truth[0], 0.99)
    assert belief.mass[graph.x[belief.cells] > 30].sum() > 0.99


@pytest.mark.parametrize("policy", ["paper", "lookahead", "random", "still"])
def test_the_robust_tracker_is_calibrated_whatever_the_evaders_do(policy):
    assert 0.89 < mean_of("coverage95", 16, pursuers__strategy="fanout", evaders__policy=policy) < 0.995


def test_fanout_beats_ttra_from_a_common_start():
    huddle = {"map": "hub:100x100", "pursuers__count": 5, "pursuers__start": {"center": [50, 50], "radius": 4}}
    assert mean_of("total_time", 20, pursuers__strategy="fanout", **huddle) < 0.95 * mean_of("total_time", 20, **huddle)


def test_lookahead_evaders_outlast_the_papers():
    assert mean_of("total_time", 25, evaders__policy="lookahead") > mean_of("total_time", 25)


def test_a_lookahead_evader_passes_a_dead_end_that_the_papers_runs_into():
    grid = drawn(*["." * 20 + "@" * 30] * 2, *["@" * 13 + ".." + "@" * 35] * 3, "@" * 13 + "." * 37)
    pursuers = {
        "start": [[0, 0]],
        "known_start": True,
        "speed": 1.6,
        "capture_radius": 1,
        "tracker": "oracle",
        "strategy": "ttra",
    }

    def end(policy):
        return pl.simulate(
            pl.Scenario(map=grid, pursuers=pursuers, evaders={"start": [[15, 0]], "policy": policy})
        ).trace.evaders[-1, 0]

    assert (end("paper")[1] < 2, end("lookahead")[1]) == (True, 5)
