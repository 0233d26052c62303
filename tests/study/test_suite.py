"""A suite's statistics against plain loops, and what a user's strategy gets from one."""

import hashlib
import itertools
import json

import numpy as np
import pytest
from helpers import cli

import pursuitlab as pl
from pursuitlab.study import suite
from pursuitlab.study.plan import expand
from pursuitlab.view.answer import answer_of
from pursuitlab.view.suite_report import suite_latex, suite_tables

MINE = """
import pursuitlab as pl

class Radio_Only:
    def __init__(self, game, rng, tracker):
        if game.sensor.sight:
            raise pl.InputError("it steers by beacons")
    def act(self, observation):
        return pl.Commands(0 * observation.positions)

class Fragile(Radio_Only):
    def __init__(self, game, rng, tracker):
        pass
    def act(self, observation):
        return 1 / 0
"""
SMALL = """
strategies = ["fanout", "cordon+oracle"]
reference = "cordon+oracle"
runs = 4
[[scenarios]]
name = "beacons"
map = "rooms:48x36"
max_steps = 80
pursuers = { count = 2, start = [[5, 5], [6, 5]] }
evaders = { count = 1, start = [[40, 30]] }
[[scenarios]]
name = "cameras"
map = "rooms:48x36"
max_steps = 80
pursuers = { count = 2 }
evaders = { count = 2 }
sensor = { model = "camera" }
"""


def test_the_statistics_are_those_of_their_definitions(rng):
    ours, theirs = ([rng.integers(1, 9, size).astype(float) for size in sizes] for sizes in ((8, 12), (5, 7)))
    assert suite.interquartile_mean(ours).value == pytest.approx(np.mean(sorted(np.concatenate(ours))[5:15]))
    chances = [np.mean([(a < b) + (a == b) / 2 for a, b in itertools.product(*pair)]) for pair in zip(ours, theirs)]
    assert suite.probability_of_improvement(ours, theirs).value == pytest.approx(np.mean(chances))
    shares, low, high = suite.performance_profile(ours, np.array([0.5, 4, 8]))
    assert shares == pytest.approx([0, (np.mean(ours[0] <= 4) + np.mean(ours[1] <= 4)) / 2, 1])
    assert low[1] < shares[1] < high[1]


def test_the_intervals_hold_the_truth_and_the_scenarios_are_not_drawn_again(rng):
    found = [suite.interquartile_mean([rng.normal(mean, 1, 30) for mean in (4, 5, 6)]) for _ in range(150)]
    assert 0.88 < np.mean([low < 5 < high for _, low, high in found]) < 0.99
    assert suite.interquartile_mean([np.full(4, 1.0), np.full(4, 3.0)]) == (2, 2, 2)


def test_suite_v1_is_frozen():
    study = pl.Study.load("suite-v1")
    arms = expand(study)
    written = json.dumps([study.model_dump(exclude_unset=True), [arm.grid.digest for arm in arms]], sort_keys=True)
    assert (len(arms), hashlib.sha256(written.encode()).hexdigest()[:16]) == (48, "22e231b5d661166a")
    first = [pl.simulate(arm.scenario, study.seed, record=False).total_time for arm in arms[1::16]]
    assert first == [88, 82, 45]


def test_a_strategy_is_not_entered_where_it_declines_and_its_time_outs_and_failures_count(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "small.toml").write_text(SMALL)
    command = "study", "small.toml", "--out", "out", "--workers", 1, "--strategy"
    done = cli(*command, "mine:Radio_Only", cwd=tmp_path)
    assert done.stdout.startswith("mine:Radio_Only ranks 2 of 2 on 1 scenario.")
    assert "was not entered in 1 scenario" in done.stdout
    assert cli(*command, "mine:Fragile", cwd=tmp_path).returncode == 1
    results = pl.Results(tmp_path / "out")
    scores = {row["strategy"]: row for row in results.suite.scores}
    told = [row["total_time"] for row in results if (row["scenario"], row["strategy"]) == ("beacons", "cordon+oracle")]
    for name in ("mine:Radio_Only", "mine:Fragile"):
        assert scores[name]["iqm_common"] == pytest.approx(80 / np.mean(told))
    assert (scores["mine:Radio_Only"]["iqm"], scores["mine:Fragile"]["timed_out"]) == (None, 8)
    assert scores["fanout"]["decision_ms"] > 0
    assert suite_tables(results.suite)[-1].rows == [["mine:Radio_Only", "cameras", "in cameras: it steers by beacons"]]
    latex = (tmp_path / "out/table.tex").read_text()
    assert latex == suite_latex(results.suite, "small")
    assert r"mine:Radio\_Only & 1 of 2 & not entered &" in latex
    assert {file.suffix for file in (tmp_path / "out/figures").glob("profiles-*")} == {".png", ".pdf", ".svg"}


def test_any_study_takes_a_strategy_and_a_policy_and_leads_with_that_strategy(tmp_path):
    scenario = {"map": "rooms:48x36", "pursuers": {"count": 2}, "evaders": {"count": 1}}
    variants = {"usual": {"evaders.policy": "trail"}, "slow": {"pursuers.speed": 1.0}}
    study = pl.Study(scenarios=[scenario], strategies=["nna"], runs=2, variants=variants)
    results = pl.run_study(study, tmp_path, workers=1, strategies=["Fanout"], policy="still")
    assert {arm.resolved["evaders"]["policy"] for arms in results.settings for arm in arms} == {"still"}
    times = {
        key: [row["total_time"] for row in rows]
        for key, rows in itertools.groupby(results, lambda row: (row["variant"], row["strategy"]))
    }
    pooled = [sum(sum(own) for (_, name), own in times.items() if name == each) for each in ("fanout", "nna")]
    assert answer_of(results)[0].startswith("fanout was ")
    assert f"it took {pooled[0] / pooled[1]:.2f} of its capture time" in answer_of(results)[0]
    (contrast,) = (row for row in results.contrasts if row["strategy"] == "nna")
    assert (contrast["variant"], contrast["against"]) == ("slow", "usual")
    assert contrast["ratio"] == pytest.approx(sum(times["slow", "nna"]) / sum(times["usual", "nna"]))
    assert min(row["total_time_low"] for row in results.summary) == 0  # two runs give a very wide interval
    pl.write_report(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert [words in page for words in ("The map is 48 by 36 cells.", "They stand still.", 'alt="The map of')] == [
        True
    ] * 3
    assert "maximum time" not in page
