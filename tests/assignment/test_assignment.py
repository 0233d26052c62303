import numpy as np
import pytest
import twins

import pursuitlab as pl
from pursuitlab.assignment import matching
from pursuitlab.assignment.strategies import ASSIGNERS

INF = np.inf


def cost_matrices():
    """Square and rectangular; distinct, tied and unreachable."""
    rng = np.random.default_rng(1)
    for case in range(400):
        shape = rng.integers(1, 7), rng.integers(1, 6)
        costs = rng.integers(0, 4, shape).astype(float) if case % 2 else rng.uniform(0, 50, shape)
        yield np.where(rng.random(shape) < (0.45 if case % 3 == 0 else 0), INF, costs)


@pytest.mark.parametrize(
    ("solve", "measure"),
    [
        (matching.least_total, lambda costs: round(sum(costs), 9)),
        (matching.lexicographic_bottleneck, lambda costs: sorted(costs, reverse=True)),
        (matching.printed_bottleneck, lambda costs: max(costs, default=0)),
    ],
)
def test_matchings_are_optimal_by_brute_force(solve, measure):
    for costs in cost_matrices():
        pairs = [(i, int(j)) for i, j in enumerate(solve(costs)) if j >= 0]
        candidates = twins.all_matchings(costs)
        assert sorted(pairs) in [sorted(candidate) for candidate in candidates]
        best = min(measure([costs[pair] for pair in candidate]) for candidate in candidates)
        assert measure([costs[pair] for pair in pairs]) == best


def test_a_large_matching_costs_what_scipys_does(rng):
    from scipy.optimize import linear_sum_assignment

    costs = rng.uniform(0, 100, (70, 50))
    targets = matching.least_total(costs)
    assert costs[targets >= 0, targets[targets >= 0]].sum() == pytest.approx(costs[linear_sum_assignment(costs)].sum())


@pytest.mark.parametrize("spread", [1, 40])
def test_ttra_equals_a_literal_algorithm_2(rng, spread):
    for _ in range(100):
        evaders = rng.integers(1, 4)
        shape = (evaders + rng.integers(0, 4), evaders)
        times = rng.uniform(0, 30, (*shape, 1)) + rng.uniform(0, spread, (*shape, 8))
        means = times.mean(axis=2)
        initial = min(twins.all_matchings(means), key=lambda pairs: sum(means[pair] for pair in pairs))
        assert pl.assign(times, "ttra").tolist() == twins.algorithm_2(times, dict(initial))


def test_a_useless_spare_takes_the_median_evader_under_ttra_and_the_slowest_under_mtra():
    costs = [[1, 50, 50], [50, 9, 50], [50, 50, 4], [99, 99, 99]]
    assert pl.assign(costs, "ttra").tolist() == [0, 1, 2, 2]
    assert pl.assign(costs, "mtra").tolist() == [0, 1, 2, 1]


def test_mtra_and_mtra_printed_differ():
    # Both spares could help slow evader 0. The limit sends the better helper; the printed tie rule sends the worse,
    # which is then the only one who could have helped evader 1.
    times = np.array([[[10, 30], [90, 90]], [[90, 90], [10, 24]], [[40, 10], [90, 90]], [[40, 28], [50, 12]]])
    assert pl.assign(times, "mtra").tolist() == [0, 1, 0, 1]
    assert pl.assign(times, "mtra-printed").tolist() == [0, 1, 0, 0]


def test_mtra_skips_the_slowest_evader_when_only_another_can_be_helped():
    times = np.array([[[30, 30], [90, 90]], [[90, 90], [5, 15]], [[60, 60], [20, 5]]])
    assert pl.assign(times, "mtra").tolist() == [0, 1, 1]


def test_nna_is_greedy_and_goes_round_again():
    costs = [[1, 2], [2, 100], [200, 150], [300, 160]]
    assert pl.assign(costs, "nna").tolist() == [0, 1, 1, 0]
    assert pl.assign(costs, "ttra").tolist()[:2] == [1, 0]


@pytest.mark.parametrize("strategy", ASSIGNERS)
def test_unreachable_pairs_are_left_out(strategy):
    assert pl.assign([[1, INF, 9], [8, INF, 2], [INF, INF, INF], [INF, INF, 7]], strategy).tolist() == [0, 2, -1, 2]
    assert pl.assign(np.full((2, 2, 3), INF), strategy).tolist() == [-1, -1]
    assert pl.assign([[[1, INF], [INF, INF]]], strategy).tolist() == [0]


@pytest.mark.parametrize("strategy", ASSIGNERS)
def test_any_team_sizes_and_time_scales_work(strategy):
    for scale in (1e-200, 1, 1e200):
        assert pl.assign(scale * np.array([[5, 1, 7], [2, 6, 9]]), strategy).tolist() == [1, 0]
    assert pl.assign(np.empty((2, 0, 4)), strategy).tolist() == [-1, -1]


@pytest.mark.parametrize(
    ("times", "strategy", "cause"),
    [([[np.nan]], "ttra", "NaN"), ([[-1]], "nna", "negative"), ([1, 2], "ttra", "shape"), ([[1]], "tra", "'ttra'")],
)
def test_bad_input_is_refused(times, strategy, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.assign(times, strategy)
