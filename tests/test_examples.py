import re
import subprocess
import sys
from pathlib import Path

import pytest

import pursuitlab as pl
from benchmarks.__main__ import SECTIONS

ROOT = Path(__file__).parents[1]


def output(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_own_strategy(tmp_path):
    assert output(ROOT / "examples/own_strategy.py", cwd=tmp_path).count("over 10 runs") == 3


def test_reinforcement_learning(tmp_path):
    before, after = map(
        float, re.findall(r"\d+\.\d", output(ROOT / "examples/reinforcement_learning.py", cwd=tmp_path))
    )
    assert after > before


def test_live_planning(tmp_path):
    assert "found after" in output(ROOT / "examples/live_planning.py", cwd=tmp_path)


def test_every_benchmark_runs():
    from_each = output("-m", "benchmarks", "--quick", cwd=ROOT).split("\n## ")[1:]
    assert [section.count("\n| ") >= 3 for section in from_each] == [True] * len(SECTIONS)


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.name)
def test_a_pages_links_lead_somewhere_and_its_settings_are_valid(page, tmp_path):
    text = page.read_text()
    assert text.startswith("# ")
    assert [link for link in re.findall(r"\]\((?!http)([^)#]+)", text) if not (page.parent / link).exists()] == []
    for block in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        (tmp_path / "block.toml").write_text(block)
        if "entry-points" not in block:
            assert (pl.Study if "strategies =" in block else pl.Scenario).load(tmp_path / "block.toml").version == 1
