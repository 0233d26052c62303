import dataclasses

import numpy as np
import pytest
import validator
from helpers import BUILT_IN, STRATEGIES, cluttered, drawn, small_scenario
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pursuitlab as pl
from pursuitlab.fields import cache

PAPER_STRATEGIES = ["nna", "ttra", "mtra", "mtra-printed"]


def arrays(episode):
    return {name: value for name, value in dataclasses.asdict(episode.trace).items() if isinstance(value, np.ndarray)}


def same(first, second):
    return all(np.array_equal(value, arrays(second)[name], equal_nan=True) for name, value in arrays(first).items())


@settings(max_examples=120)
@given(
    seed=st.integers(0, 999),
    size=st.tuples(st.integers(1, 26), st.integers(1, 20)),
    density=st.sampled_from([0.0, 0.1, 0.25, 0.4]),
    counts=st.tuples(st.integers(1, 4), st.integers(1, 4)),
    speed=st.sampled_from([0.4, 1.0, 1.5, 2.0, 7.0, {"min": 1.6, "max": 2.4}]),
    radius=st.sampled_from([0.3, 1.0, 2.0, {"min": 0.5, "max": 3.0}]),
    names=st.tuples(*(st.sampled_from(BUILT_IN[kind]) for kind in ("strategy", "tracker", "policy", "sensor"))),
)
@pytest.mark.filterwarnings("ignore:.*takes its place")
def test_every_trace_obeys_the_rules(seed, size, density, counts, speed, radius, names):
    grid = cluttered(seed, *size, density)
    assume(grid.free_cells)
    scenario = pl.Scenario(
        map=grid,
        max_steps=25,
        pursuers={
            "count": counts[0],
            "speed": speed,
            "capture_radius": radius,
            "strategy": names[0],
            "tracker": names[1],
        },
        evaders={"count": counts[1], "policy": names[2]},
        sensor={"model": names[3]},
    )
    assert validator.faults(arrays(pl.simulate(scenario, seed))) == []


@pytest.mark.parametrize(("pursuer", "evader"), [(0, 2), (5, 3)])
def test_reaching_the_edge_of_a_cell_counts_in_both_directions(pursuer, evader):
    scenario = pl.Scenario(
        map=np.ones((1, 6), bool),
        pursuers={"count": 1, "start": [[pursuer, 0]], "speed": 1.5, "capture_radius": 0.3, "tracker": "oracle"},
        evaders={"count": 1, "start": [[evader, 0]], "policy": "still"},
    )
    episode = pl.simulate(scenario, 0, strategy="nna")
    assert episode.total_time == 1
    assert validator.faults(arrays(episode)) == []


@pytest.mark.parametrize(
    ("name", "spoil", "fault"),
    [
        ("pursuers", lambda a: a.__setitem__((2, 0), (0, 0)), "touches a wall"),
        ("speeds", lambda a: a.fill(0.5), "too fast"),
        ("evaders", lambda a: a.__setitem__((1, 0, 0), a[0, 0, 0] + 2), "illegal move"),
        ("capture_radii", lambda a: a.fill(0.01), "too far"),
        ("capture_radii", lambda a: a.fill(30), "escapes"),
    ],
)
def test_the_validator_notices_a_spoiled_trace(name, spoil, fault):
    trace = arrays(pl.simulate(small_scenario(), 1))
    spoil(trace[name])
    assert any(fault in found for found in validator.faults(trace))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_same_seed_gives_the_same_trace_with_the_cache_cold_warm_or_off(strategy, monkeypatch):
    cache.shared_cache.cache_clear()
    cold, warm = (pl.simulate(small_scenario(), 3, strategy) for _ in range(2))
    off = cache.FieldCache(0)
    monkeypatch.setattr(cache, "shared_cache", lambda: off)
    assert same(cold, warm)
    assert same(cold, pl.simulate(small_scenario(), 3, strategy))
    assert not same(cold, pl.simulate(small_scenario(), 4, strategy))
    assert pl.simulate(small_scenario(), 3, strategy, record=False) == cold


def test_seed_0_is_a_seed_like_any_other():
    scenario = small_scenario(seed=5)
    assert pl.simulate(scenario, seed=0).seed == 0
    assert same(pl.simulate(scenario, seed=0), pl.simulate(small_scenario(seed=0)))
    assert not same(pl.simulate(scenario, seed=0), pl.simulate(scenario))


def test_strategies_meet_the_same_starts_speeds_and_noise():
    # Still evaders and crawling pursuers keep the geometry fixed, so every signal must repeat.
    scenario = small_scenario(evaders__policy="still", pursuers__speed={"min": 0.01, "max": 0.02}, max_steps=8)
    first, second = (pl.simulate(scenario, 2, strategy).trace for strategy in ("nna", "mtra"))
    for name in ("speeds", "capture_radii", "pursuer_signals", "evader_signals", "evaders"):
        assert np.array_equal(getattr(first, name), getattr(second, name), equal_nan=True)


def duel(grid, pursuer, evader, **settings):
    pursuers = {"start": [pursuer], "tracker": "oracle", "strategy": "ttra"} | settings
    return pl.simulate(
        pl.Scenario(map=grid, max_steps=40, pursuers=pursuers, evaders={"start": [evader], "policy": "still"})
    )


def test_speeds_are_continuous():
    corridor = drawn("." * 40)
    assert [duel(corridor, [0, 0], [33, 0], speed=speed, capture_radius=2).steps for speed in (1.6, 1.9)] == [20, 17]


def test_an_evader_inside_a_radius_is_captured_at_step_0():
    episode = duel(drawn("....."), [0, 0], [3, 0], capture_radius=3)
    assert (episode.steps, episode.capture_steps, episode.total_time, episode.coverage95) == (0, [0], 0, None)


def test_there_is_no_capture_through_a_wall():
    assert duel(drawn("." * 9, "@" * 8 + ".", "." * 9), [0, 0], [0, 2], speed=1, capture_radius=3).steps == 15


def test_a_fast_pursuer_does_not_jump_over_an_evader():
    assert duel(drawn("." * 30), [0, 0], [5, 0], speed=20, capture_radius=0.5).steps == 1


def test_a_time_out_counts_the_free_evaders_at_max_steps():
    pursuers = {"start": [[0, 0]], "capture_radius": 1}
    episode = pl.simulate(
        pl.Scenario(map=drawn("." * 90), max_steps=4, pursuers=pursuers, evaders={"start": [[1, 0], [80, 0]]})
    )
    assert (episode.timed_out, episode.capture_steps, episode.total_time, episode.max_time) == (True, [0, None], 4, 4)
    assert np.isnan(episode.trace.pursuer_signals[:, :, 0]).all()
    assert np.isnan(episode.trace.evader_signals[:, 0]).all()


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_teams_in_separate_regions_each_catch_their_own(strategy):
    grid = drawn(*["." * 20 + "@" + "." * 20] * 12)
    scenario = pl.Scenario(map=grid, pursuers={"start": [[0, 0], [40, 0]]}, evaders={"start": [[15, 9], [25, 9]]})
    assert pl.simulate(scenario, strategy=strategy).captured_by == [0, 1]


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("name", ["caves:90x70", "hub:90x90", "rooms:90x70", "warehouse:90x70", "clutter"])
def test_everyone_is_caught_on_every_kind_of_map(name, strategy):
    episode = pl.simulate(
        pl.Scenario(map=cluttered(1, 60, 60, 0.25) if name == "clutter" else name), 1, strategy, record=False
    )
    assert (episode.captured, episode.timed_out) == (5, False)


@pytest.mark.parametrize("strategy", PAPER_STRATEGIES)
@pytest.mark.parametrize("name", ["AR0414SR", "AR0701SR"])
def test_everyone_is_caught_in_the_papers_set_ups(shared, name, strategy):
    assert pl.simulate(shared / f"scenarios/{name}.toml", strategy=strategy, record=False).captured == 5
