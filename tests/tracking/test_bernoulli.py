import itertools
import math

import numpy as np
import pytest
from helpers import drawn
from hypothesis import given
from hypothesis import strategies as st
from wheeled import floor_plan

import pursuitlab as pl
from pursuitlab.fields.cache import fields_of
from pursuitlab.tracking.bernoulli import mixture
from pursuitlab.tracking.bernoulli.cardinality import bounded_census
from pursuitlab.tracking.bernoulli.hidden import Hidden

CAMERA = {"model": "camera", "reach": 5, "noise": 0.1, "false_alarms": 0.05, "labelled": False}


@given(
    st.lists(st.floats(0.01, 100), max_size=3),
    st.floats(0.01, 1),
    st.integers(0, 2),
    st.integers(0, 2),
    st.integers(2, 4),
)
def test_the_census_is_that_of_every_way_of_dealing_out_the_targets(ratios, missed, captured, least, most):
    total = undetected = nobody = 0.0
    existence, fates = np.zeros(len(ratios)), [*range(len(ratios)), *(f"caught {k}" for k in range(captured)), "unseen"]
    for count in range(least, most + 1):
        for dealt in itertools.product(fates, repeat=count):
            found = [fate for fate in dealt if fate != "unseen"]
            tracks = [fate for fate in found if isinstance(fate, int)]
            if len(set(found)) == len(found) == len(tracks) + captured:
                weight = missed ** dealt.count("unseen") * math.prod(ratios[track] for track in tracks)
                total, undetected = total + weight, undetected + weight * dealt.count("unseen")
                existence[tracks] += weight
                nobody += weight * ("unseen" not in dealt and set(tracks) <= {0})
    census = bounded_census(np.array(ratios), missed, min(1, len(ratios)), captured, least, most)
    assert census.existence == pytest.approx(existence / total, abs=1e-8)
    assert (census.undetected, census.anyone) == pytest.approx((undetected / total, 1 - nobody / total), abs=1e-8)


def test_hidden_mass_is_kept_and_stays_behind_walls():
    fields = fields_of(drawn("....@..", "..@.@..", "....@.."))
    hidden, away = Hidden(fields), np.zeros(fields.graph.size, np.uint8)
    hidden.add(np.array([0]), 0.5)
    for _ in range(30):
        hidden.step(away)
    hidden.diffuse()
    assert (hidden.mass.sum(), hidden.mass[fields.graph.x > 4].sum()) == pytest.approx((0.5, 0), abs=1e-5)
    assert (hidden.mass[fields.graph.x < 4] > 0).all()


def test_a_mixture_with_no_wall_and_no_swerve_is_a_kalman_filter():
    rng, free, (speed, persistence, jitter) = np.random.default_rng(0), np.ones((200, 200), bool), (1.0, 5.0, 0.2)
    states = np.tile(mixture.newborn(np.array([50.0, 50.0]), 0.25, speed), (mixture.SIZE, 1))
    mean, covariance = np.array([[50.0, 50.0], [0, 0]]), np.diag([0.25, 0.5])
    kept = math.exp(-1 / persistence)
    motion, kick = np.array([[1, persistence * (1 - kept)], [0, kept]]), 0.5 * (1 - kept**2)
    for step in range(1, 20):
        point = 50 + np.array([0.7, -0.4]) * step + rng.normal(0, 0.3, 2)
        weights = np.full(mixture.SIZE, 1 / mixture.SIZE)
        mixture.predict(
            states, weights, free, 1.0, np.array([speed, persistence, jitter]), 9.0, np.zeros((mixture.SIZE, 3))
        )
        states = mixture.redrawn(
            states, mixture.SIZE, np.append(0 * weights, weights), 0.5, point[None], np.array([0.25]), 0.0, free
        )
        mean, covariance = motion @ mean, motion @ covariance @ motion.T + kick * np.array([[1 / 3, 0.5], [0.5, 1]])
        covariance[0, 0] += jitter**2
        gain = covariance[:, 0] / (covariance[0, 0] + 0.25)
        mean, covariance = mean + np.outer(gain, point - mean[0]), covariance - np.outer(gain, covariance[0])
    assert states[0] == pytest.approx([*mean.ravel(), *covariance[np.triu_indices(2)]])


def watching(*walls, count=None, robots=0):
    stations = [{"name": "eye", "position": [2, 2]}]
    teams = {"pursuers": {"count": robots}, "evaders": {"count": count or {"min": 0, "max": 2}}}
    grid = floor_plan(6, 4, *walls, resolution=0.25)
    return pl.Planner(pl.Scenario(map=grid, units="metres", sensor=CAMERA, stations=stations, **teams), real=True)


def see(planner, looks, start=0.0, rate=4, **more):
    positions = [[3, 2]] * len(planner.names)
    return [
        planner.step(positions, time=start + k / rate, stations={"eye": look}, **more) for k, look in enumerate(looks)
    ]


def test_one_camera_that_sees_the_whole_floor_follows_bayes_rule_to_clear():
    plans = see(watching(), [[], []])
    chances = [(missed + missed**2) / (1 + missed + missed**2) for missed in (0.1, 0.01)]
    assert [plan.anyone_left for plan in plans] == pytest.approx(chances, rel=0.01)
    assert [(plan.done, plan.evaders) for plan in plans] == [(False, [None, None]), (True, [None, None])]


def test_a_silent_camera_or_a_room_that_it_cannot_see_never_gives_clear():
    assert see(watching(), [None] * 40)[-1].anyone_left == pytest.approx(2 / 3, abs=0.01)
    assert not see(watching((4, 0, 4.3, 3.2)), [[]] * 200)[-1].done


def test_a_lone_false_alarm_gets_no_track_and_a_person_does_even_after_clear():
    planner = watching()
    assert not any(any(plan.evaders) for plan in see(planner, [[], [], [], [[1, 1]], [], [], []]))
    last = see(planner, [[[4, 3]]] * 6, start=2)[-1]
    assert (last.done, last.evaders[0].mean) == (False, pytest.approx([4, 3], abs=0.05))


def test_someone_who_walks_out_of_sight_is_not_forgotten():
    path = [[[3 + 0.1 * k, 3.6]] for k in range(13)]
    last = see(watching((4, 0, 4.3, 3.2)), path + [[]] * 60)[-1]
    assert (last.done, last.evaders[0].mean[0] > 4.3) == (False, True)


@pytest.mark.parametrize("rate", [2, 30])
def test_two_people_are_two_tracks_beside_a_robot_until_each_is_captured(rate):
    planner, people = watching(robots=1, count={"min": 0, "max": 3}), [[3.3, 2], [1, 3]]
    plan = see(planner, [people] * 4 * rate, rate=rate)[-1]
    near = next(key for key, each in enumerate(plan.evaders) if each and each.mean[0] > 2)
    assert np.array(sorted(each.mean for each in plan.evaders if each)) == pytest.approx(
        np.array(sorted(people)), abs=0.1
    )
    plan = see(planner, [people[1:]] * rate, 4, rate, captured=[near])[-1]
    assert ([each.mean for each in plan.evaders if each], plan.done) == ([pytest.approx([1, 3], abs=0.1)], False)
    other = next(key for key, each in enumerate(plan.evaders) if each)
    assert see(planner, [[]] * rate, 5, rate, captured=[near, other])[-1].done
