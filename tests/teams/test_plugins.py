import json
import math
import os
import random
import shlex

import numpy as np
import pytest
from helpers import BUILT_IN, cli, small_scenario

import pursuitlab as pl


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


def team_that(answer, beliefs=None):
    class Team:
        def __init__(self, game, rng, tracker=None):
            self.beliefs = beliefs

        def act(self, observation):
            return answer(observation)

    return Team


def team_believing(evader, cells, mass):
    return team_that(lambda seen: pl.Commands(seen.positions * 0), {evader: pl.Belief(np.array(cells), np.array(mass))})


def walk_west_in_place(seen):
    seen.positions[:] = 20, 5
    return pl.Commands(np.tile([-1, 0], (len(seen.positions), 1)))


@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind in ("strategy", "policy", "sensor") for name in BUILT_IN[kind]]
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
        ("strategy", lambda times: None, "gave None"),
        ("strategy", team_believing(0, [1, 2], [np.nan, 1]), "NaN"),
        ("strategy", team_believing(0, [], []), "sums to 0"),
        ("strategy", team_believing(0, [2, 1], [0.5, 0.5]), "ascending"),
        ("strategy", team_believing(0, [10**6], [1]), "ascending"),
        ("strategy", team_believing(9, [1], [1]), "belief about 9"),
        ("policy", team_that(walk_west_in_place), "into a wall"),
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


class Scribbler:
    def __init__(self, game, rng, tracker):
        self.tracker = tracker

    def act(self, observation):
        self.tracker.update(observation)
        self.beliefs = self.tracker.update(observation)
        observation.signals[:] = 1
        return pl.Commands(observation.positions * 0)


def test_a_team_may_update_twice_and_write_over_its_observation():
    own, usual = (pl.simulate(small_scenario(max_steps=1), 2, strategy).trace for strategy in (Scribbler, "ttra"))
    assert np.array_equal(own.pursuer_signals, usual.pursuer_signals)
    assert np.array_equal(own.tracking_error, usual.tracking_error)


def test_two_plugin_files_of_one_name_are_never_confused(tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "namesake.py").write_text(f"def {folder}(times):\n    return times\nf = {folder}\n")
        (tmp_path / folder / f"{folder}.toml").write_text('map = "rooms:48x36"\n')
    study = pl.Study(scenarios=[tmp_path / "a/a.toml", tmp_path / "b/b.toml"], strategies=["namesake:f"])
    with pytest.raises(pl.InputError, match=r"b.namesake\.py is hidden by .*a.namesake\.py"):
        pl.run_study(study, tmp_path / "out")


def test_a_module_that_exits_on_import_is_a_failure(tmp_path, monkeypatch):
    (tmp_path / "quitter.py").write_text("raise SystemExit(0)")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(pl.PluginError, match="failed on import: SystemExit"):
        pl.simulate(small_scenario(), strategy="quitter:f")


def test_a_study_keeps_track_of_plugins_in_its_own_folder(tmp_path):
    home = tmp_path / "study files"
    home.mkdir()
    (home / "broken.py").write_text("print('chatter')\ndef f(times):\n    raise ValueError('no good')\n")
    (home / "hiders.py").write_text("from hiding import Still\n")
    (home / "hiding.py").write_text("from pursuitlab.teams.evaders.paper import StillEvaders as Still\n")

    def study(*strategies):
        scenario = '{ map = "rooms:48x36", max_steps = 2, evaders = { policy = "hiders:Still" } }'
        (home / "s.toml").write_text(f"scenarios = [{scenario}]\nstrategies = {json.dumps(strategies)}\nruns = 1\n")
        return cli("study", home / "s.toml", "--out", "out", "--workers", 1, cwd=tmp_path)

    failed = study("ttra", "broken:f")
    assert (failed.returncode, "chatter" in failed.stdout, "chatter" in failed.stderr) == (1, False, True)
    setting, _, *arguments = shlex.split(pl.Results(tmp_path / "out").failures[0]["command"])
    assert "no good" in cli(*arguments, cwd=tmp_path, env=os.environ | dict([setting.split("=")])).stderr
    assert study("ttra").returncode == 0
    (home / "hiding.py").write_text("from pursuitlab.teams.evaders.paper import RandomEvaders as Still\n")
    assert "the policy's code has changed" in study("nna").stderr
