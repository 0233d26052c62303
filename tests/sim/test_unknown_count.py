import csv
from dataclasses import replace

import numpy as np
import pytest
from helpers import cli, drawn

import pursuitlab as pl
from pursuitlab.env import pursuitlab_v1

SCENARIO = pl.Scenario(
    map="rooms:48x36",
    pursuers={"count": 2, "strategy": "cordon"},
    evaders={"count": {"min": 0, "max": 3}},
    sensor={"model": "camera", "false_alarms": 0.2},
)
ARENA = pl.Arena(SCENARIO)


def test_the_seed_draws_every_count_and_every_number_alike():
    present = np.array([ARENA.deal(seed).present for seed in range(400)])
    assert np.bincount(present.sum(axis=1)) == pytest.approx([100] * 4, abs=30)
    assert present[present.sum(axis=1) == 1].mean(axis=0) == pytest.approx([1 / 3] * 3, abs=0.15)


def test_until_someone_is_seen_the_pursuers_get_the_same_whoever_is_there():
    far = SCENARIO.with_settings(
        {"pursuers.start": [[3, 3], [4, 3]], "evaders.start": {"center": [44, 32], "radius": 3}}
    )
    views = []
    for present in ([False] * 3, [False, True, False], [True] * 3):
        match = pl.Match(pl.Arena(far), 0)
        world = type(match.world)(replace(match.deal, present=np.array(present)))
        views.append([repr(vars(world.observe()[0])) for _ in range(30)])
    assert views[0] == views[1] == views[2]
    assert "labels=array([" in "".join(views[0])  # false alarms come with nobody there


def test_an_episode_ends_at_clear_and_its_trace_and_the_planner_agree(tmp_path):
    seed = next(seed for seed in range(20) if ARENA.deal(seed).present.tolist() == [True, False, True])
    episode = pl.simulate(SCENARIO, seed)
    assert (episode.cleared_at, episode.missed, episode.captured, episode.timed_out) == (episode.steps, 0, 2, False)
    episode.trace.save(tmp_path / "trace.npz")
    trace, planner = pl.Trace.load(tmp_path), pl.Planner(SCENARIO, seed)
    for seen, velocities, chance in zip(trace.observations(), trace.velocities, trace.anyone_left):
        looks = [
            [[*point, label] for point, label in zip(*(part.tolist() for part in look))] for look in seen.detections
        ]
        plan = planner.step(seen.positions, None, seen.captured, detections=looks)
        assert (np.array(plan.velocities), plan.anyone_left) == (
            pytest.approx(velocities),
            pytest.approx(chance, abs=1e-6),
        )
    assert cli("replay", tmp_path, "--out", tmp_path / "paths.png").returncode == 0


def test_a_study_says_how_often_clear_was_wrong_and_a_lower_confidence_is_sooner_and_wronger(tmp_path):
    scenario = SCENARIO.with_settings({"evaders.policy": "still"})
    study = pl.Study(scenarios=[scenario], strategies=["cordon"], runs=16, sweep={"pursuers.confidence": [0.4, 0.99]})
    pl.run_study(study, tmp_path, workers=1)
    hasty, patient = pl.write_report(tmp_path).summary
    assert hasty["cleared_at"] < patient["cleared_at"] and hasty["wrong"] > 0.2 > patient["wrong"]
    with (tmp_path / "episodes.csv").open() as stream:
        row = max(csv.DictReader(stream), key=lambda row: row["missed"])
    episode = pl.simulate(
        scenario.with_settings({"pursuers.confidence": float(row["pursuers.confidence"])}), int(row["seed"])
    )
    assert (int(row["cleared_at"]), int(row["missed"])) == (episode.cleared_at, episode.missed)


def test_a_search_that_runs_out_of_time_has_no_clear():
    episode = pl.simulate(SCENARIO.with_settings({"max_steps": 2}))
    assert (episode.cleared_at, episode.missed, episode.timed_out) == (None, None, True)


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"pursuers.strategy": "ttra"}, "'cordon'"),
        ({"sensor": {"model": "rssi"}}, '"camera"'),
        ({"pursuers.tracker": "adaptive"}, "'bernoulli'"),
        ({"evaders.count": {"min": 3, "max": 2}}, "above max"),
    ],
)
def test_what_cannot_serve_it_names_what_can(changes, cure):
    with pytest.raises(pl.InputError, match=cure):
        pl.simulate(SCENARIO.with_settings(changes))


def test_the_environment_refuses_it():
    with pytest.raises(pl.InputError, match="cannot serve an unknown count"):
        pursuitlab_v1.parallel_env(scenario=SCENARIO)


@pytest.mark.parametrize(("capture", "steps"), [("near", [0, 0]), ("seen", [None, 0])])
def test_a_capture_by_sight_is_never_behind_the_back(capture, steps):
    teams = {
        "pursuers": {"start": [[3, 0]], "capture_radius": 3, "capture": capture},
        "evaders": {"start": [[1, 0], [5, 0]]},
    }
    scenario = pl.Scenario(map=drawn("......."), sensor={"model": "camera", "field_of_view": 90}, **teams)
    assert [step if step >= 0 else None for step in pl.Match(pl.Arena(scenario), 0).world.capture_steps] == steps
    assert pl.simulate(scenario, policy="still").captured == 2


def test_each_station_sees_its_own_sector():
    stations = [
        {"name": "usual"},
        {"name": "far", "reach": 9},
        {"name": "narrow", "reach": 9, "field_of_view": 90, "heading": 180},
    ]
    scenario = pl.Scenario(
        map=drawn("." * 20),
        sensor={"model": "camera", "reach": 3, "detection": 1},
        pursuers={"start": [[19, 0]]},
        evaders={"start": [[8, 0]]},
        stations=[each | {"position": [1, 0]} for each in stations],
    )
    looks = pl.Match(pl.Arena(scenario), 0).world.observe()[0].stations.looks
    assert [len(look.positions) for look in looks] == [0, 1, 0]
