"""Quick ways round general code, each beside the long way."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import small_scenario

import pursuitlab as pl
from pursuitlab.assignment import matching
from pursuitlab.assignment.sampled import vote
from pursuitlab.live import watchdog
from pursuitlab.scenario.arena import Arena
from pursuitlab.sensors.bearing import BearingSensor
from pursuitlab.sensors.paper import PaperSensor
from pursuitlab.teams.pursuers.fanout import LEAST_MAXIMUM, evaders_estimate
from pursuitlab.teams.sensor_validation import ValidatedSensor
from pursuitlab.tracking.belief import sample_each


class Lopsided:
    """A range that depends on everything that a link knows of its ends."""

    def _mean(self, paths):
        own = np.char.endswith(paths.receiver, "_1") + np.cos(paths.heading)
        return paths.length + own + 0.1 * paths.origin[..., 0] - 0.2 * paths.place[..., 1]

    def draw(self, paths, rng):
        return rng.normal(self._mean(paths), 3.0)

    def log_density(self, signal, paths):
        return -0.5 * ((signal - self._mean(paths)) / 3) ** 2


@pytest.mark.parametrize(("model", "kind"), [("paper", PaperSensor), ("test_shortcuts:Lopsided", ValidatedSensor)])
def test_plain_sensors_give_the_same_episode_through_the_whole_interface(model, kind, monkeypatch):
    scenario = small_scenario(sensor__model=model)
    assert kind.plain and not BearingSensor.plain
    quick = pl.simulate(scenario, 4).trace
    monkeypatch.setattr(kind, "plain", False)
    slow = pl.simulate(scenario, 4).trace
    for name in ("pursuers", "evaders", "tracking_error"):
        assert np.array_equal(getattr(quick, name), getattr(slow, name), equal_nan=True)


def test_the_vote_for_a_sole_evader(rng):
    for _ in range(50):
        times, speeds = np.where(rng.random((4, 1, 3)) < 0.6, np.inf, rng.random((4, 1, 3))), 1 + rng.random(4)
        expected = vote(times, speeds, LEAST_MAXIMUM).favourites
        assert evaders_estimate(LEAST_MAXIMUM, speeds)(times).tolist() == expected.tolist()


def test_matchings_that_are_shared_out_come_back_in_order(rng, monkeypatch):
    costs = rng.random((700, 7, 5))
    monkeypatch.setattr("pursuitlab.compute.threads.thread_count", lambda: 3)
    assert matching.least_total_each(costs).tolist() == [matching.least_total(each).tolist() for each in costs]


def test_draws_are_those_of_a_sorted_search(rng):
    beliefs = [pl.Belief(np.arange(n, dtype=np.int32) * 3, rng.dirichlet(np.ones(n))) for n in (1, 2, 7, 64, 333)]
    quantiles = np.random.default_rng(5).random((5, 200))
    expected = [each.cells[np.searchsorted(each.mass.cumsum(), row, "right")] for each, row in zip(beliefs, quantiles)]
    assert np.array_equal(sample_each(beliefs, 200, np.random.default_rng(5)), expected)


@pytest.mark.parametrize("count", [1, 2, 30, 5000])
def test_a_beliefs_circle_is_that_of_sorting_its_cells(count, rng):
    for level in (0.3, 0.95, 0.999):
        mass, places = rng.dirichlet(np.full(count, 0.2)), rng.integers(60, size=(count, 2)).astype(float)
        mean, radius = pl.Belief(np.arange(count, dtype=np.int32), mass).circle(places, level)
        squares = ((places - mass @ places) ** 2).sum(axis=1)
        inside = np.sort(squares)[np.searchsorted(mass[squares.argsort()].cumsum(), level)]
        assert mean == pytest.approx(mass @ places)
        assert radius**2 == pytest.approx(inside - np.log(1 - level) / 6)
    with pytest.raises(pl.InputError, match="a place for each"):
        pl.Belief.uniform(np.arange(count + 1)).circle(places)


def test_the_watchdog_judges_as_percentiles_do(rng):
    heard, drawn = rng.normal(0, 4, (60, 3)), rng.normal(size=(60, 3, 192))
    drawn[rng.random(drawn.shape) < rng.random((60, 3, 1)) * 0.85] = heard[rng.random(heard.shape) < 0.2] = np.nan
    compared = ~np.isnan(heard) & ((~np.isnan(drawn[..., :96])).sum(axis=2) >= 24)
    low, high = np.nanquantile(drawn[..., :96], [0.01, 0.99], axis=2, method="nearest")
    least, most = np.nanmin(drawn, axis=2), np.nanmax(drawn, axis=2)
    wild = (abs(heard - (least + most) / 2) > 1.2 * (most - least)) & ((~np.isnan(drawn)).sum(axis=2) >= 24)
    counts = compared.sum(0), (compared & ((heard < low) | (heard > high))).sum(0), wild.sum(0)
    assert watchdog._judge(heard, drawn).T.tolist() == np.array([*counts, 59 - wild[::-1].argmax(0)]).tolist()


def test_quick_paths_take_every_form_that_the_general_ones_do():
    match = pl.Match(Arena(small_scenario()), 1)
    graph, fields, rng = match.game.graph, match.game.fields, np.random.default_rng(0)
    assert fields.geodesic(np.asarray(5)).source == fields.geodesic(5).source == 5
    assert graph.cells_at(np.column_stack([graph.positions(np.arange(3)), np.ones(3)])).tolist() == [0, 1, 2]
    drawn = pl.Belief(np.array([7, 9]), np.array([1e-99, 1.0])).sample((2, 3), rng)
    assert drawn.dtype == np.int64 and drawn.tolist() == [[9] * 3] * 2
    with pytest.raises(IndexError):
        pl.Belief(np.array([7]), np.array([1e-99, 1.0])).sample(1, rng)
    with pytest.raises(pl.InputError, match="a mass for each"):
        sample_each([pl.Belief(np.array([7]), np.array([0.5, 0.5]))], 1, rng)
    seen, before = match.world.observe()[0], match.world.evaders.copy()
    assert match.tracker.update(replace(seen, active=seen.active.tolist(), captured=seen.captured.tolist()))
    match.world.advance(np.zeros(2, np.float16), [0, 0])
    assert np.array_equal(match.world.evaders, before)
