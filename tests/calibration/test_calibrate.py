import json
import math
import shutil

import made_up
import numpy as np
import pytest
from helpers import cli
from made_up import LOOP, OFFSETS, RECEIVERS, SWEEP, rows, stands, walk, write

import pursuitlab as pl


def fitted(folder, table, model="rssi", **options):
    summary = pl.calibrate(
        write(folder / "survey.csv", table), made_up.write_map(folder), model, folder / "out", **options
    )
    return pl.Scenario.load(summary["site"]), summary


def test_a_standing_survey_gives_back_the_radios_law_walls_and_offsets(tmp_path):
    site, _ = fitted(tmp_path, rows(stands(), receivers=RECEIVERS | {"hall": (5.0, 4.1)}, wall_loss=16.0))
    assert site.sensor.reference_power == pytest.approx(-50, abs=0.8)
    assert site.sensor.path_loss_exponent == pytest.approx(2.5, abs=0.1)
    assert site.sensor.wall_loss == pytest.approx(16, rel=0.15)
    assert site.sensor.shadowing == pytest.approx(3, rel=0.06)
    assert {station.name: station.offset for station in site.stations} == pytest.approx(OFFSETS, abs=0.4)
    assert (site.evaders.speed, site.sensor.delay) == (1.4, 0)


def test_furniture_that_absorbs_nothing_and_noise_with_no_pattern_get_no_term(tmp_path):
    site, _ = fitted(tmp_path, rows(stands()))
    assert (site.sensor.wall_loss, site.sensor.radio_map, site.sensor.tails) == (0, None, None)


def test_a_moving_survey_gives_back_the_ranges_scale_bias_tails_delay_and_speed(tmp_path):
    site, _ = fitted(tmp_path, rows(walk(SWEEP, 1.5, 10), made_up.ranged, lag=3), "range")
    sensor = site.sensor
    assert (sensor.scale, sensor.bias, sensor.delay) == pytest.approx((1.05, 0.3, 0.3), abs=0.021)
    assert sensor.noise == pytest.approx(0.1, rel=0.15)
    assert sensor.tails in (3, 4)
    assert 1.5 <= site.evaders.speed <= 1.7


def shadowed(name, origin, place, rng):
    return made_up.rssi(name, origin, place, rng, noise=2) + 6 * np.sin(place[0] / 1.5 + len(name)) * np.cos(
        place[1] / 2
    )


def test_a_radio_map_finds_a_pattern_improves_tracking_and_travels_with_its_folder(tmp_path):
    _, summary = fitted(tmp_path, rows(stands(0.8, 4), shadowed))
    assert summary["error"] < 2.8  # the pattern alone has a deviation of 3
    moved = pl.Scenario.load(shutil.move(tmp_path / "out", tmp_path / "elsewhere") / "site.toml")
    log = write(tmp_path / "walk.csv", rows(walk(LOOP), shadowed, seed=1))
    mapped, plain = (pl.track(each, log, tmp_path) for each in (moved, moved.with_settings({"sensor.radio_map": None})))
    assert mapped["mean_error"] < 0.7 * plain["mean_error"]
    study = pl.Study(scenarios=[moved], strategies=["fanout"], runs=2, sweep={"sensor.actual.dropped": [0.0, 0.5]})
    assert [row["captured"] for row in pl.run_study(study, tmp_path / "study", workers=1)] == [1] * 4


def test_a_thin_survey_keeps_the_simplest_law_and_says_so(tmp_path):
    with pytest.warns(UserWarning, match="only 3 places"):
        site, _ = fitted(tmp_path, rows([(k, ((2, 2), (9, 3), (4, 6))[k // 5]) for k in range(15)]))
    assert (site.sensor.path_loss_exponent, {station.offset for station in site.stations}) == (2.2, {None})


@pytest.mark.filterwarnings("ignore:.*counted for less")
def test_a_receiver_that_was_moved_or_never_surveyed_is_trusted_less(tmp_path):
    site, _ = fitted(tmp_path, rows(stands()))
    radii = {}
    for case, receivers in {
        "surveyed": RECEIVERS,
        "renamed": {f"new {name}": place for name, place in RECEIVERS.items()},
        "swapped": dict(zip(reversed(RECEIVERS), RECEIVERS.values())),
    }.items():
        log = write(tmp_path / "walk.csv", rows(walk(LOOP)[:12], seed=2, receivers=receivers))
        radii[case] = np.mean([row.radius95 for row in pl.follow(site, log)])
    assert min(radii["renamed"], radii["swapped"]) > 1.1 * radii["surveyed"]


def test_the_command_writes_a_site_that_plays_and_a_page_where_names_stay_text(tmp_path):
    receivers = dict(zip(['<img src=x onerror="1">', "$a_b$", "c\\d", "é", "e"], RECEIVERS.values()))
    survey = write(tmp_path / "survey.csv", rows(walk(SWEEP), receivers=receivers))
    done = cli(
        "calibrate", survey, "--map", made_up.write_map(tmp_path), "--model", "RSSI", "--out", tmp_path, "--json"
    )
    site = pl.Scenario.load(json.loads(done.stdout)["site"])
    assert [station.name for station in site.stations] == list(receivers)
    assert "<img src=x" not in (tmp_path / "calibration.html").read_text()
    assert pl.simulate(site).captured == 1


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: [[*row[:5], "", ""] for row in table], {}, "needs true_x and true_y"),
        (lambda table: table[:4], {}, "at least 10 readings"),
        (lambda table: [[*row[:5], 100 * row[5], 100 * row[6]] for row in table], {}, "must be in metres"),
        (lambda table: table, {"model": "range"}, "is --model right"),
        (lambda table: table, {"model": "rsi"}, "did you mean 'rssi'"),
        (lambda table: table, {"speed": 0}, "speed must be"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*below zero")
def test_a_survey_that_cannot_be_fitted_is_refused_with_its_cause(tmp_path, change, options, message):
    with pytest.raises(pl.InputError, match=message):
        fitted(tmp_path, change(rows(walk(LOOP))), **options)
    assert not (tmp_path / "out/site.toml").exists()


def through_walls(name, origin, place, rng):
    excess = rng.exponential(2.0) if rng.random() < 0.35 else 0.0
    return round(1.1 * math.dist(origin, place) + 0.1 * OFFSETS[name] + 0.5 + rng.normal(0, 0.1) + excess, 3)


def test_skewed_ranges_give_back_their_law_and_the_promised_error_is_about_what_a_new_walk_gets(tmp_path):
    site, summary = fitted(tmp_path, rows(walk(SWEEP, rate=3), through_walls), "range")
    weights, means, deviations = np.array(site.sensor.error_shape).T
    direct = site.sensor.bias + means[deviations.argmin()]
    assert (site.pursuers.tracker, site.sensor.scale) == ("particle", pytest.approx(1.1, abs=0.01))
    assert {each.name: direct + each.offset for each in site.stations} == pytest.approx(
        {name: 0.5 + 0.1 * offset for name, offset in OFFSETS.items()}, abs=0.1
    )
    assert weights @ means - means[deviations.argmin()] == pytest.approx(0.7, abs=0.15)
    tracked = pl.track(site, write(tmp_path / "walk.csv", rows(walk(LOOP, rate=3), through_walls, seed=1)), tmp_path)
    assert tracked["mean_error"] == pytest.approx(summary["tracking"]["mean_error"], rel=0.5)


def test_millimetres_in_columns_with_stations_heights_and_no_map(tmp_path):
    heights, rng = dict(zip(RECEIVERS, (1, 2.5, 4, 3, 2))), np.random.default_rng(0)
    stations = write(
        tmp_path / "stations.csv", [[name, *RECEIVERS[name], z] for name, z in heights.items()], ["Name", "X", "Y", "Z"]
    )
    table = [
        [
            time,
            *place,
            *(
                round(1000 * math.dist((*place, 1), (*RECEIVERS[name], z)) + rng.normal(0, 30))
                for name, z in heights.items()
            ),
        ]
        for time, place in walk(SWEEP)
    ]
    survey = write(tmp_path / "survey.csv", table, ["time", "true_x", "true_y", *RECEIVERS])
    done = cli("calibrate", survey, "--model", "range", "--stations", stations, "--value-unit", "mm", "--out", tmp_path)
    site = pl.Scenario.load(tmp_path / "site.toml")
    assert ("Warning" not in done.stderr, [each.height for each in site.stations]) == (True, [0, 1.5, 3, 2, 1])
    assert pl.track(site, survey, tmp_path, value_unit="mm")["mean_error"] < 0.12
    with pytest.warns(UserWarning, match="survey.csv") as said:
        pl.track(site, survey, tmp_path)
    assert any("--value-unit" in str(each.message) for each in said)


def test_three_receivers_that_were_mixed_up_are_named(tmp_path):
    places = RECEIVERS | {"door": RECEIVERS["desk"], "desk": RECEIVERS["shelf"], "shelf": RECEIVERS["door"]}
    with pytest.warns(UserWarning, match="'door' and 'shelf' and 'desk' fit each other's places"):
        fitted(tmp_path, [[*row[:2], *places[row[1]], *row[4:]] for row in rows(walk(SWEEP))])
