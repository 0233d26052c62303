import csv
import json
import shlex
import shutil
import sqlite3

import numpy as np
import pandas
import pytest
from helpers import STORED, cli
from saved_as import SAVED_AS

import pursuitlab as pl
from pursuitlab.study.plan import expand
from pursuitlab.study.spec import BUILT_IN

SCENARIO = 'name = "=small"\nmap = "rooms:48x36"\n[evaders]\ncount = 2\n'
STUDY = """scenarios = ["s.toml"]
strategies = ["nna", "ttra", "ttra+oracle"]
baseline = "nna"
runs = 6
seed = 0
deadline = 45

[sweep]
pursuers.count = [1, 4]
"""


def write(folder, study=STUDY, scenario=SCENARIO):
    (folder / "s.toml").write_text(scenario)
    (folder / "study.toml").write_bytes(study.encode() if isinstance(study, str) else study)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    done = cli("study", write(folder), "--out", folder / "out", "--workers", 2)
    assert done.returncode == 0, done.stderr
    assert "Against nna" in done.stdout
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    shutil.copytree(finished / "out", tmp_path / "out")
    return tmp_path


def test_each_row_is_what_simulate_gives_in_a_fixed_order(finished):
    rows = pl.Results(finished / "out").episodes
    order = [(count, label, seed) for count in (1, 4) for label in ("nna", "ttra", "ttra+oracle") for seed in range(6)]
    assert [(row["pursuers.count"], row["strategy"], row["seed"]) for row in rows] == order
    for row in rows:
        strategy, _, tracker = row["strategy"].partition("+")
        changes = {"pursuers.count": row["pursuers.count"], "pursuers.tracker": tracker or None}
        summary = pl.simulate(
            pl.Scenario.load(finished / "s.toml").with_settings(changes), row["seed"], strategy
        ).summary()
        assert all(
            row[key] == summary[key] for key in ("total_time", "max_time", "captured", "timed_out", "coverage95")
        )


def test_the_summary_agrees_with_pandas(finished):
    results = pl.Results(finished / "out")
    times = pandas.DataFrame(results).set_index(["pursuers.count", "strategy", "seed"]).sort_index()
    stored = json.loads((finished / "out/summary.json").read_text())
    assert (stored["summary"], len(stored["comparisons"])) == (results.summary, 8)
    for row in results.summary:
        own = times.loc[row["pursuers.count"], row["strategy"]]
        assert (row["total_time"], row["max_time_sd"]) == pytest.approx((own.total_time.mean(), own.max_time.std()))
        assert row["on_time"] == pytest.approx((own.max_time <= 45).mean())
    for row in results.comparisons:
        ours, theirs = (times.loc[row["pursuers.count"], name][row["metric"]] for name in (row["strategy"], "nna"))
        expected = [(ours < theirs).mean(), (ours == theirs).mean(), (ours > theirs).mean(), (ours - theirs).mean()]
        assert [row[key] for key in ("win", "tie", "loss", "difference")] == pytest.approx(expected)
        assert row["p_holm"] >= row["p"]
    for row in results.win_rates:
        each = [
            c["win"] for c in results.comparisons if (c["strategy"], c["metric"]) == (row["strategy"], row["metric"])
        ]
        assert row["win"] == pytest.approx(np.mean(each))
    for row in results.team_sizes:
        enough = [count for count in (1, 4) if (times.loc[count, row["strategy"]].max_time <= 45).all()]
        assert (row["pursuers"], row["pursuers_for_sure"]) == (min(enough, default=None), None)
    assert 4 in [row["pursuers"] for row in results.team_sizes]


def test_the_files_and_the_replay_command(finished):
    with (finished / "out/episodes.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert (len(rows), rows[0]["scenario"]) == (36, "'=small")  # a spreadsheet would run a bare "="
    assert {path.suffix for path in (finished / "out/figures").iterdir()} == {".png", ".pdf"}
    worst = pl.Results(finished / "out").worst[0]
    assert worst["max_time"] == max(int(row["max_time"]) for row in rows)
    again = cli(*shlex.split(worst["command"])[1:], "--json", cwd=finished)
    assert json.loads(again.stdout)["total_time"] == worst["total_time"]


def test_more_runs_and_a_new_strategy_run_only_what_is_new(finished, copy):
    told = []
    study = write(copy, STUDY.replace('"ttra+oracle"', '"mtra"'))
    results = pl.run_study(study, copy / "out", runs=7, workers=1, progress=lambda *counts: told.append(counts))
    assert told == [(done, 42) for done in range(24, 43)]
    assert len(results.episodes) == 42 + 12  # the dropped strategy's rows stay
    assert all(row in results.episodes for row in pl.Results(finished / "out"))


@pytest.mark.parametrize(
    ("study", "scenario", "cause"),
    [
        (STUDY, SCENARIO + "[sensor]\nk2 = 0.2", "sensor.k2 was 0.3 and is now 0.2"),
        (STUDY, SCENARIO.replace("48x36", "48x36:1"), "the map has changed"),
        (
            STUDY.replace('"nna", "ttra", "ttra+oracle"', '"mtra"').replace('"nna"', '"mtra"'),
            SCENARIO + "sigma = 1",
            "sigma",
        ),
        (STUDY.replace("[1, 4]", "[2]"), SCENARIO.replace("count = 2", "count = 3"), "evaders.count was 2"),
        (STUDY.replace("seed = 0", "seed = 3"), SCENARIO, "first seed"),
        (STUDY + "samples = [8]", SCENARIO, "now vary by"),
    ],
    ids=range(6),
)
def test_changed_settings_are_never_mixed_in(copy, study, scenario, cause):
    before = pl.Results(copy / "out").as_json()
    with pytest.raises(pl.InputError, match=cause):
        pl.run_study(write(copy, study, scenario), copy / "out")
    assert pl.Results(copy / "out").as_json() == before


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[1, 4]", "[1, 0]", "pursuers.count = 0"),
        ("[1, 4]", "[1, 1]", "twice"),
        ("[1, 4]", "4", "list"),
        ("pursuers.count", "pursuers.cont", "did you mean 'count'"),
        ("pursuers.count", "pursuers", "the team's size is pursuers.count"),
        ("pursuers.count = [1, 4]", 'pursuers.tracker = ["robust"]', "fixes its tracker"),
        ('"s.toml"', '"office.yaml"', "this is a map"),
        ("pursuers.count", "seed", "set by the study's own"),
        ('baseline = "nna"', 'baseline = "mtra"', "one of the strategies"),
        ("+oracle", "+orakle", "did you mean 'oracle'"),
        ('"s.toml"', '"s.toml", "s.toml"', "two scenarios"),
        ('"s.toml"', '"s.toml", "t.toml"', "t.toml: no such file"),
        ("runs = 6", "runs = 9000000", "limits"),
        ("deadline = 45", "deadline = 601", "past max_steps"),
    ],
)
def test_the_whole_study_is_checked_before_anything_is_written(tmp_path, old, new, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.run_study(write(tmp_path, STUDY.replace(old, new)), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("saved", SAVED_AS)
def test_a_study_reads_the_same_however_it_was_saved(tmp_path, saved):
    plain = pl.Study.load(write(tmp_path))
    assert pl.Study.load(write(tmp_path, SAVED_AS[saved](STUDY))) == plain


def test_variants_tables_and_metres_with_a_single_run(tmp_path):
    study = pl.Study(
        scenarios=[{"map": "rooms:48x36", "units": "metres", "resolution": 0.5, "max_steps": 3}],
        strategies=["nna", "ttra"],
        runs=1,
        sweep={"pursuers.speed": [2, {"min": 1, "max": 2}]},
        variants={"usual": {}, "$_ still": {"evaders": {"policy": "still"}}},
    )
    pl.run_study(study, tmp_path, workers=1)
    results = pl.write_report(tmp_path)
    last = results.episodes[-1]
    assert (last["variant"], last["pursuers.speed"], last["max_seconds"]) == ("$_ still", "{ min = 1, max = 2 }", 1.5)
    assert [row["timed_out"] for row in results.summary] == [1] * 8
    again = cli(*shlex.split(results.worst[-1]["command"])[1:], "--json", cwd=tmp_path)
    assert json.loads(again.stdout)["total_time"] == results.worst[-1]["total_time"]


def test_other_swept_values_join_the_stored_ones_even_where_they_change_the_map(tmp_path):
    for size in (1, 2):
        study = pl.Study(scenarios=["rooms:48x36"], strategies=["nna"], runs=1, sweep={"cell_size": [size]})
        results = pl.run_study(study, tmp_path, workers=1)
    assert sorted(row["cell_size"] for row in results.episodes) == [1, 2]


def test_maps_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for folder, width in (("attic", 5), ("cellar", 6)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "floor.txt").write_text("." * width)

    def widths(*maps):
        study = pl.Study(scenarios=[{"map": name, "name": name} for name in maps], strategies=["nna"])
        return [arm.grid.width for arm in expand(study, tmp_path)]

    assert widths("cellar/floor.txt", "attic/floor.txt") == [6, 5]
    with pytest.raises(pl.InputError, match=r"could be .*attic.* or .*cellar"):
        widths("floor.txt")


def test_a_foreign_or_newer_store_is_refused(copy):
    with sqlite3.connect(copy / "out/results.sqlite") as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(pl.InputError, match="upgrade"):
        pl.Results(copy / "out")
    (copy / "out/results.sqlite").write_text("my notes " * 99)
    with pytest.raises(pl.InputError, match="not a result store"):
        pl.run_study(write(copy), copy / "out")
    assert (copy / "out/results.sqlite").read_text() == "my notes " * 99


def test_a_version_1_study_resumes_and_the_papers_strategies_still_give_its_rows(tmp_path):
    stored = STORED / "v1"
    (tmp_path / "old").mkdir()
    with sqlite3.connect(tmp_path / "old/results.sqlite") as database:
        database.executescript((stored / "results.sql").read_text())
    old = pl.write_report(tmp_path / "old").episodes
    assert len(old) == 12
    assert old == pl.run_study(stored / "study.toml", tmp_path / "new", workers=1).episodes
    assert len(pl.run_study(stored / "study.toml", tmp_path / "old", runs=4, workers=1).episodes) == 16


@pytest.mark.parametrize("name", sorted(path.stem for path in BUILT_IN.glob("*.toml")))
def test_built_in_studies_are_valid_and_report_on_untuned_seeds(shared, name):
    study = pl.Study.load(name)
    assert study.seed >= 10000
    assert len(expand(study, shared / "maps")) >= 4


def test_the_paper_study_has_the_papers_set_ups(shared):
    arms = [
        arm
        for arm in expand(pl.Study.load("paper"), shared / "maps")
        if arm.strategy == "ttra" and arm.setting["pursuers.count"] == 7
    ]
    expected = expand(pl.Study(scenarios=sorted((shared / "scenarios").glob("*.toml")), strategies=["ttra"]))
    assert [arm.resolved for arm in arms] == [arm.resolved for arm in expected]
