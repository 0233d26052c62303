import math
import warnings

import made_up
import numpy as np
import pytest
from made_up import LOOP, RECEIVERS, rows, walk, write
from scipy import integrate, stats

import pursuitlab as pl
from pursuitlab.fields.graph import CellGraph
from pursuitlab.sensors.error_shape import ErrorShape
from pursuitlab.tracking.particle import filter as particle

SHAPE = [[0.7, 0.0, 0.3], [0.3, 1.5, 1.0]]
SITE = pl.Scenario(
    map=made_up.floor(),
    resolution=0.25,
    units="metres",
    pursuers={"count": 2, "tracker": "particle"},
    evaders={"count": 1, "speed": 1.2},
    sensor={"model": "range", "obstacle_factor": 1, "k2": 0.01, "noise": 0.3, "error_shape": SHAPE},
    stations=[{"name": name, "position": place} for name, place in RECEIVERS.items()],
)


def blocked(name, origin, place, rng):
    _, mean, deviation = SHAPE[int(rng.random() < 0.3)]
    return round(abs(math.dist(origin, place) + rng.normal(mean, deviation)), 3)


def test_a_shape_is_a_density_at_any_distance():
    shape, errors = ErrorShape.of(SHAPE, 0.1), np.linspace(-12, 25, 4000)
    density = np.exp(shape.log_density(errors, np.full(4000, 10.0), 0.04))
    assert integrate.trapezoid(density, errors) == pytest.approx(1, abs=0.02)
    assert integrate.trapezoid(errors * (density - density[0]), errors) == pytest.approx(2 * 0.45, abs=0.01)


def test_the_first_belief_is_bayes_rule_worked_out_by_brute_force(tmp_path):
    table = rows([(0, (3.0, 5.0))], blocked, seed=3, receivers={name: RECEIVERS[name] for name in ("door", "desk")})
    y, x = np.mgrid[0.01:8:0.02, 0.01:12:0.02]
    posterior = ((abs(x - 6) > 0.25) | (abs(y - 4) > 1.75)).astype(float)
    for row in table:
        error = row[4] - np.hypot(x - row[2], y - row[3])
        posterior *= sum(weight * stats.norm.pdf(error, mean, deviation) for weight, mean, deviation in SHAPE)
    (found,) = pl.follow(SITE, write(tmp_path / "log.csv", table))
    assert (found.x, found.y) == pytest.approx(
        (np.average(x, weights=posterior), np.average(y, weights=posterior)), abs=0.07
    )


def test_knowing_that_blocked_paths_are_longer_cuts_the_error_and_the_circles_stay_honest(tmp_path):
    log = write(tmp_path / "log.csv", rows(walk(LOOP, rate=3), blocked))
    skewed = pl.track(SITE, log, tmp_path)
    symmetric = pl.track(SITE.with_settings({"sensor.error_shape": [[1, 0.45, 0.91]]}), log, tmp_path)
    assert skewed["mean_error"] < min(0.35, 0.85 * symmetric["mean_error"])
    assert skewed["coverage95"] > 0.85


@pytest.mark.filterwarnings("ignore:.*do not fit")
def test_a_target_that_is_carried_off_is_found_again(tmp_path):
    path = [(k / 4, (2.0, 2.0) if k < 40 else (10.0, 6.5)) for k in range(70)]
    last = list(pl.follow(SITE, write(tmp_path / "log.csv", rows(path, blocked))))[-1]
    assert math.dist((last.x, last.y), (10, 6.5)) < 0.5


def test_one_moving_receiver_finds_a_standing_target(tmp_path):
    rng = np.random.default_rng(0)
    table = [[time, "robot", *place, blocked("", place, (8, 3), rng), 8, 3] for time, place in walk(LOOP, rate=4)]
    last = list(pl.follow(SITE, write(tmp_path / "log.csv", table)))[-1]
    assert math.dist((last.x, last.y), (8, 3)) < min(0.6, last.radius95)


def test_particles_stay_on_their_side_of_a_thin_diagonal_wall_and_binning_keeps_their_mean():
    graph, rng = CellGraph(pl.Grid(~np.eye(20, dtype=bool))), np.random.default_rng(0)
    cloud = particle.predict(particle.scattered(graph, np.flatnonzero(graph.x > graph.y), rng), graph, 200, 10.0, rng)
    assert (cloud.places[:, 0] > cloud.places[:, 1]).all()

    cloud = particle.scattered(graph, np.full(50, graph.number[3, 15]), rng)
    belief = particle.belief_of(cloud, graph)
    assert belief.mass @ graph.positions(belief.cells) == pytest.approx(cloud.places.mean(axis=0))


def test_it_serves_a_chase_and_gives_way_where_it_cannot():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert pl.simulate(SITE, 1).captured == 1
    with pytest.warns(UserWarning, match="`adaptive` takes its place"):
        pl.simulate(SITE.with_settings({"sensor": {"model": "camera"}, "max_steps": 2}))
