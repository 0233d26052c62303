import json
import math
import os
import random

import numpy as np
import pytest
from helpers import cli, small_scenario

import pursuitlab as pl
from pursuitlab.teams import registry


def like_ttra(times):
    return pl.assign(times, "ttra")


class NoisyRange:
    def __init__(self, deviation=2.0, claimed=None):
        self.deviation, self.claimed = deviation, claimed or deviation

    def draw(self, paths, rng):
        return rng.normal(paths.length, self.deviation)

    def log_density(self, signal, paths):
        return -0.5 * ((signal - paths.length) / self.claimed) ** 2 - math.log(self.claimed * math.sqrt(2 * math.pi))


class Tripwire:
    """A yes-or-no sensor, whose density is zero for most cells."""

    def draw(self, paths, rng):
        return paths.length < 12

    def log_density(self, signal, paths):
        return np.where((paths.length < 12) == signal, 0, -np.inf)


def team_that(answer):
    class Team:
        def __init__(self, game, rng, tracker=None):
            pass

        def act(self, observation):
            return answer(observation)

    return Team


@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind in ("strategy", "policy", "sensor") for name in registry.BUILT_IN[kind]]
)
def test_built_ins_keep_the_contract(kind, name):
    assert pl.check_plugin(kind, name) is None


@pytest.mark.parametrize(("kind", "plugin"), [("strategy", like_ttra), ("sensor", NoisyRange), ("sensor", Tripwire)])
def test_sound_plugins_keep_the_contract(kind, plugin):
    assert pl.check_plugin(kind, plugin) is None


@pytest.mark.parametrize(
    ("kind", "plugin", "fault"),
    [
        ("strategy", lambda times: [0], r"shape \(1,\); expected \(4,\)"),
        ("strategy", lambda times: [7] * len(times), "after 7"),
        ("strategy", lambda times: [0] * len(times), "cannot reach"),
        ("strategy", lambda times: 1 / 0, r"raised ZeroDivisionError.*test_plugins.py, line \d+"),
        ("strategy", lambda times: [random.randrange(times.shape[1]) for _ in times], "same seed"),
        ("strategy", team_that(lambda seen: pl.Commands(np.full_like(seen.positions, 9))), "above its speed"),
        ("strategy", team_that(lambda seen: pl.Commands(seen.positions * np.nan)), "NaN"),
        ("strategy", team_that(lambda seen: seen.positions), "must return pursuitlab.Commands"),
        (
            "strategy",
            team_that(lambda seen: pl.Commands(seen.positions * 0 * seen.signals[:, ~seen.captured][:, :1])),
            "NaN",
        ),
        ("policy", team_that(lambda seen: pl.Commands(np.full_like(seen.positions, 0.5))), "not one step"),
        ("policy", team_that(lambda seen: pl.Commands(np.ones_like(seen.positions))), "into a wall"),
        ("sensor", lambda: NoisyRange(2.0, claimed=3.5), "do not follow its log_density"),
        ("sensor", lambda: None, "AttributeError"),
    ],
)
def test_broken_plugins_fail_under_their_own_name(kind, plugin, fault):
    with pytest.raises(pl.PluginError, match=f"^{kind} '.*(lambda|Team)'.*{fault}"):
        pl.check_plugin(kind, plugin)


def test_an_assignment_function_inherits_the_papers_tracking_and_control():
    own, built_in = (pl.simulate(small_scenario(), 2, name).trace for name in ("test_plugins:like_ttra", "ttra"))
    assert np.array_equal(own.pursuers, built_in.pursuers)
    assert np.array_equal(own.estimated_assignment, built_in.estimated_assignment)


def test_a_sensor_gets_its_options_and_drives_the_filter():
    sharp, blunt = (
        pl.simulate(
            small_scenario(sensor={"model": "test_plugins:NoisyRange", "options": {"deviation": deviation}}), 2
        ).trace
        for deviation in (0.3, 30)
    )
    assert np.nanmean(sharp.tracking_error[:5]) < np.nanmean(blunt.tracking_error[:5]) / 3


def test_entry_points_work_and_opening_results_never_runs_a_plugin(tmp_path):
    site = tmp_path / "site"
    (site / "extra-1.0.dist-info").mkdir(parents=True)
    (site / "extra-1.0.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: extra\nVersion: 1.0\n")
    (site / "extra-1.0.dist-info/entry_points.txt").write_text("[pursuitlab.strategies]\nfirst = extra:first\n")
    (site / "extra.py").write_text("print('imported')\ndef first(times):\n    return [0] * len(times)\n")
    (tmp_path / "study.toml").write_text('scenarios = ["rooms:48x36"]\nstrategies = ["first"]\nruns = 1\n')
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    played = cli("run", "--map", "rooms:48x36", "--strategy", "first", "--json", "--out", "run", **options)
    assert (json.loads(played.stdout)["strategy"], "imported" in played.stderr) == ("first", True)
    assert cli("study", "study.toml", "--out", "study", **options).returncode == 0
    for opened in (cli("replay", "run", "--out", "again.html", **options), cli("report", "study", **options)):
        assert (opened.returncode, "imported" in opened.stdout + opened.stderr) == (0, False)
