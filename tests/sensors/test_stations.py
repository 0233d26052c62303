"""Fixed stations, worlds that differ from what the teams assume, and what the planner says of real readings."""

import io
import json

import numpy as np
import pytest
from helpers import game_of, small_scenario

import pursuitlab as pl
from pursuitlab.live.json_lines import serve

STATIONS = [{"name": "in a wall", "position": [0, 0]}, {"name": "hall", "position": [30.3, 20.7]}]
STILL = {"evaders__policy": "still", "evaders__start": [[40, 28]], "evaders__count": 1, "pursuers__speed": 1e-6}
pytestmark = pytest.mark.filterwarnings("ignore:every pursuer is slower")


def heard(steps=400, seed=0, **changes):
    scenario = small_scenario(sensor__model="rssi", stations=STATIONS, max_steps=steps, **STILL | changes)
    scenario = scenario.with_settings({"pursuers.start": [[5, 5]] * 3, "pursuers.tracker": "oracle"})
    return pl.simulate(scenario, seed).trace.station_signals[..., 0]


def test_a_station_hears_from_exactly_where_it_stands():
    signals = heard(1, sensor__wall_loss=0, sensor__shadowing=1e-6)[0]
    assert signals == pytest.approx(-40 - 22 * np.log10([np.hypot(40, 28), np.hypot(9.7, 7.3)]), abs=1e-3)


def test_stations_sharpen_beliefs_change_no_other_noise_and_are_kept_in_the_trace(tmp_path):
    scenario = small_scenario(sensor__model="range", sensor__k2=0.1, pursuers__count=1, max_steps=3)
    bare, fitted = (pl.simulate(each, 1).trace for each in (scenario, scenario.with_settings({"stations": STATIONS})))
    assert np.array_equal(bare.pursuer_signals[0], fitted.pursuer_signals[0])
    assert fitted.tracking_error[0, :2].mean() < 0.6 * bare.tracking_error[0, :2].mean()
    fitted.save(tmp_path / "trace.npz")
    planner = pl.Planner(scenario.with_settings({"stations": STATIONS}), 1)
    for seen, velocities in zip(pl.Trace.load(tmp_path).observations(), fitted.velocities, strict=True):
        plan = planner.step(
            seen.positions, seen.signals, stations=dict(zip(seen.stations.observers.names, seen.stations.signals))
        )
        assert plan.velocities == velocities.tolist()


def test_the_actual_world_has_the_offsets_gaps_and_outliers_that_it_is_given():
    quiet = {"sensor__shadowing": 1e-3}
    clean = heard(1, **quiet)[0]
    offsets = np.array([heard(2, seed, sensor__actual={"offsets": 5}, **quiet) - clean for seed in range(40)])
    assert offsets[:, 0] == pytest.approx(offsets[:, 1], abs=0.02)
    assert offsets.std() == pytest.approx(5, rel=0.2)
    faulty = heard(sensor__actual={"dropped": 0.3, "outliers": 0.2}, **quiet)
    assert np.isnan(faulty).mean() == pytest.approx(0.3, abs=0.05)
    assert (np.abs(faulty - clean)[~np.isnan(faulty)] > 0.1).mean() == pytest.approx(0.2, abs=0.05)


def test_drift_is_alike_nearby_and_unrelated_far_away():
    def drift(seed, x):
        place = {"evaders__start": [[x, 28]], "sensor__shadowing": 1e-3}
        return heard(1, seed, sensor__actual={"drift": 4, "drift_length": 6}, **place)[0] - heard(1, seed, **place)[0]

    here, near, far = (np.ravel([drift(seed, x) for seed in range(25)]) for x in (40, 41, 8))
    assert np.corrcoef(here, near)[0, 1] > 0.7
    assert abs(np.corrcoef(here, far)[0, 1]) < 0.35


def test_delayed_readings_are_of_where_the_target_was():
    exact = {"sensor__model": "range", "sensor__k2": 1e-6, "sensor__obstacle_factor": 1, "evaders__policy": "random"}
    trace = pl.simulate(
        small_scenario(
            stations=STATIONS,
            sensor__actual={"delay": 2},
            max_steps=8,
            evaders__start=[[40, 28]],
            evaders__count=1,
            pursuers__start=[[5, 5]] * 3,
            **exact,
        )
    ).trace
    assert trace.station_signals[2:, 0] == pytest.approx(np.hypot(*trace.evaders[:6].transpose(2, 0, 1)), abs=1e-2)


def test_adaptive_stays_honest_about_offsets_that_it_was_not_told_of():
    scenario = small_scenario(resolution=0.25, sensor={"model": "rssi", "actual": {"offsets": 5}})
    robust, adaptive = (
        np.mean(
            [pl.simulate(scenario.with_settings({"pursuers.tracker": name}), seed).coverage95 for seed in range(12)]
        )
        for name in ("robust", "adaptive")
    )
    assert robust + 0.1 < adaptive > 0.85


class Westerly:
    """Hears how far west of it the source is, with an offset that only one receiver has."""

    def _mean(self, paths):
        return paths.origin[..., 0] - paths.place[..., 0] + 100 * (paths.receiver == "hall")

    def draw(self, paths, rng):
        return self._mean(paths) + 0.3 * rng.standard_normal(paths.length.shape)

    def log_density(self, signal, paths):
        return -0.5 * ((signal - self._mean(paths)) / 0.3) ** 2 - np.log(0.3 * np.sqrt(2 * np.pi))


def test_a_plug_in_sensor_learns_who_senses_and_where_each_cell_is():
    pl.check_plugin("sensor", Westerly)
    scenario = small_scenario(sensor__model="test_stations:Westerly", stations=STATIONS, max_steps=1, **STILL)
    trace = pl.simulate(scenario).trace
    assert trace.station_signals[0, :, 0] == pytest.approx([-40, 90.3], abs=1)
    assert trace.belief(0, evader=0).sum(axis=0).argmax() == 40


def replies(folder, name):
    planner, out = pl.Planner(folder / "hall.toml"), io.StringIO()
    serve(planner, io.BytesIO((folder / name).read_bytes()), out)
    return [json.loads(line) for line in out.getvalue().splitlines()]


@pytest.mark.parametrize("name", ["127.jsonl", "zero.jsonl"])
def test_a_radios_code_for_no_reading_counts_as_missing(shared, name):
    last = replies(shared / "cases/rssi-not-available", name)[-1]
    assert (last["evaders"][0]["mean"], last["warnings"]) == (pytest.approx([9, 6], abs=0.6), [])


def radio_planner():
    return pl.Planner(small_scenario(sensor__model="rssi", evaders__count=1, pursuers__tracker="robust"))


POSITIONS, USUAL = [[5, 5], [15, 5], [5, 14]], [[-58], [-58], [-57]]


def test_positive_dbm_and_one_wild_reading_are_dropped_and_the_reply_says_so():
    planner = radio_planner()
    before = [planner.step(POSITIONS, USUAL) for _ in range(10)][-1]
    for reading, word in ((58, "minus sign"), (-1, "wild")):
        plan = planner.step(POSITIONS, [[reading], *USUAL[1:]])
        assert word in plan.warnings[0]
        assert plan.evaders[0].mean == pytest.approx(before.evaders[0].mean, abs=1.5)
    raster = planner.belief_map(0)
    assert (raster.sum(), raster.sum(axis=0) @ np.arange(48)) == pytest.approx((1, plan.evaders[0].mean[0]))


def test_readings_that_never_fit_point_to_calibrate():
    planner = radio_planner()
    assert "pursuitlab calibrate" in [planner.step(POSITIONS, [[-20]] * 3) for _ in range(20)][-1].warnings[0]


@pytest.mark.parametrize("model", ["paper", "range", "rssi"])
def test_the_models_own_readings_bring_no_warning_and_the_simulators_commands(model):
    scenario = small_scenario(sensor__model=model, pursuers__strategy="fanout")
    for seed in range(4):
        trace, planner = pl.simulate(scenario, seed).trace, pl.Planner(scenario, seed)
        plans = [planner.step(seen.positions, seen.signals, seen.captured) for seen in trace.observations()]
        assert [(plan.velocities, plan.warnings) for plan in plans] == [
            (each, []) for each in trace.velocities.tolist()
        ]


def test_a_clock_in_the_wrong_unit_is_named_and_one_that_loops_is_followed():
    planner = radio_planner()
    with pytest.raises(pl.InputError, match="nanoseconds"):
        planner.step(POSITIONS, USUAL, time=1.79e18)
    settled = [planner.step(POSITIONS, USUAL, time=100 + k) for k in range(10)][-1].evaders[0]
    with pytest.raises(pl.InputError, match="looped"):
        planner.step(POSITIONS, USUAL, time=0)
    plan = planner.step(POSITIONS, time=1)
    assert "went back" in plan.warnings[0]
    assert plan.evaders[0].radius95 < settled.radius95 + 2
    assert "milliseconds" in planner.step(POSITIONS, USUAL, time=1001).warnings[0]


def test_an_evaders_sensor_may_differ():
    game = game_of(small_scenario(sensor__model="rssi", evaders__sensor={"model": "paper", "k2": 0.1}))
    assert (game.sensor.shadowing, game.evader_sensor.k2) == (4, 0.1)
