"""What the releases stored and offered still works. Each wrote its own files in `stored/`."""

import csv
import importlib
import inspect
import json
import re
import sqlite3
from contextlib import closing

import pytest
from helpers import STORED, cli

import pursuitlab as pl
from pursuitlab import moves
from pursuitlab.live.record import read_record


def restored(release, folder):
    with closing(sqlite3.connect(folder / "results.sqlite")) as database:
        database.executescript((STORED / release / "begun.sql").read_text())
    return folder


@pytest.mark.filterwarnings("ignore:.*holds episodes from")
@pytest.mark.parametrize(("release", "done", "total"), [("begun", 18, 27), ("0.2.0", 8, 12)])
def test_a_study_begun_by_a_release_resumes_to_the_results_that_it_gives(release, done, total, tmp_path):
    counts, study = [], STORED / release / "study.toml"
    results = pl.run_study(study, restored(release, tmp_path), workers=1, progress=lambda n, _: counts.append(n))
    assert counts == list(range(done, total + 1))
    assert results.episodes == json.loads((STORED / release / "finished.json").read_text())


def test_it_is_refused_if_a_newer_key_changes_the_world(tmp_path):
    study = pl.Study.load(STORED / "begun/study.toml")
    changed = study.model_copy(update={"scenarios": [study.scenarios[0] | {"sensor": {"actual": {"dropped": 0.5}}}]})
    with pytest.raises(pl.InputError, match=r"sensor\.actual"):
        pl.run_study(changed, restored("begun", tmp_path), workers=1)


def test_a_released_site_with_radio_maps_gives_the_estimates_that_it_gave(tmp_path):
    def numbers(folder):
        with (folder / "estimates.csv").open() as stream:
            return [float(row[name]) for row in csv.DictReader(stream) for name in ("time", "x", "y", "radius95")]

    site = STORED / "0.2.0/site"
    pl.track(site / "site.toml", site / "walk.csv", tmp_path)
    assert numbers(tmp_path) == pytest.approx(numbers(site), abs=2e-4)


def test_a_released_live_record_opens_whole(tmp_path):
    record = STORED / "0.2.0/record.jsonl"
    replies = [json.loads(line)["reply"] for line in record.read_text().splitlines()[1:]]
    frames = read_record(record)[0].frames["evader 0"]
    assert [frame.radius * 0.5 for frame in frames] == pytest.approx([r["evaders"][0]["radius95"] for r in replies])
    assert cli("replay", record, "--out", tmp_path / "replay.html").returncode == 0


def released_names():
    """Each module, each dotted name in it, and the arguments that it took."""
    for release in ("v1", "0.2.0"):
        for module, names in json.loads((STORED / release / "names.json").read_text()).items():
            if not module.endswith("ros_node"):  # needs ROS; `peers/ros` imports it
                yield from ((module, *found) for found in re.findall(r"([\w.]+)(?:\((.*?)\))?", names))


def takes(thing, arguments):
    """Whether a call that was written for those arguments, by position or by name, still means the same."""
    positional, _, by_name = (re.findall(r"\w+", part) for part in re.sub(r"\*+\w+", "", arguments).partition("*"))
    now = {name: each for name, each in inspect.signature(thing).parameters.items() if name != "self"}
    named = {name: each for name, each in now.items() if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)}
    required = {name for name, each in named.items() if each.default is each.empty}
    return list(named)[: len(positional)] == positional and required <= {*positional, *by_name} <= set(named)


def test_every_released_name_is_in_its_old_module_and_takes_its_old_arguments():
    broken = []
    for module, name, arguments in released_names():
        thing = importlib.import_module(module)
        for part in name.split("."):
            thing = getattr(thing, part, broken)
        if thing is broken or (arguments and not takes(thing, arguments)):
            broken.append(f"{module}:{name}({arguments})")
    assert broken == []


def test_every_move_leads_somewhere():
    for place in moves.MOVED.values():
        module, _, name = place.partition(":")
        assert hasattr(importlib.import_module(f"pursuitlab.{module}"), name or "__file__"), place


def test_patching_an_old_module_reaches_the_new_one_and_can_be_undone(monkeypatch):
    monkeypatch.setattr("pursuitlab.limits.MAX_DETECTIONS", 3)
    assert importlib.import_module("pursuitlab.io.limits").MAX_DETECTIONS == 3
    monkeypatch.undo()
    assert importlib.import_module("pursuitlab.io.limits").MAX_DETECTIONS == 200
