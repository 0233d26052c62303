"""What release 0.1.0 stored and offered still works."""

import importlib
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import pursuitlab as pl

STORED = Path(__file__).with_name("stored")


@pytest.fixture
def begun(tmp_path):
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as database:
        database.executescript((STORED / "begun/begun.sql").read_text())
    return tmp_path


@pytest.mark.filterwarnings("ignore:.*holds episodes from")
def test_a_study_begun_by_the_release_resumes_to_the_results_that_the_release_gives(begun):
    counts = []
    results = pl.run_study(STORED / "begun/study.toml", begun, workers=1, progress=lambda done, _: counts.append(done))
    assert counts == list(range(18, 28))
    assert results.episodes == json.loads((STORED / "begun/finished.json").read_text())


def test_it_is_refused_if_a_newer_key_changes_the_world(begun):
    study = pl.Study.load(STORED / "begun/study.toml")
    changed = study.model_copy(update={"scenarios": [study.scenarios[0] | {"sensor": {"actual": {"dropped": 0.5}}}]})
    with pytest.raises(pl.InputError, match=r"sensor\.actual"):
        pl.run_study(changed, begun, workers=1)


def test_every_released_name_is_importable_from_its_old_module():
    missing = []
    for module, names in json.loads((STORED / "v1/names.json").read_text()).items():
        missing += [f"{module}.{name}" for name in names.split() if not hasattr(importlib.import_module(module), name)]
    assert missing == []
