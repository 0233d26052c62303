import re
import subprocess
import sys
from pathlib import Path

import pytest

import pursuitlab as pl

ROOT = Path(__file__).parents[1]


def output(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0, done.stderr
    return done.stdout


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_own_strategy(tmp_path):
    assert output(ROOT / "examples/own_strategy.py", cwd=tmp_path).count("over 10 runs") == 3


def test_reinforcement_learning(tmp_path):
    before, after = map(
        float, re.findall(r"\d+\.\d", output(ROOT / "examples/reinforcement_learning.py", cwd=tmp_path))
    )
    assert after > before


def test_live_planning(tmp_path):
    assert "found after" in output(ROOT / "examples/live_planning.py", cwd=tmp_path)


def test_the_citation_gives_this_version():
    assert f"\nversion: {pl.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda path: path.name)
def test_a_pages_links_lead_somewhere_and_its_settings_are_valid(page, tmp_path):
    text = page.read_text()
    assert text.startswith("# ")
    links = [
        (page.parent / (file or page.name), anchor)
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text)
    ]
    assert [
        (file, anchor) for file, anchor in links if not file.exists() or (anchor and anchor not in anchors(file))
    ] == []
    for block in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        (tmp_path / "block.toml").write_text(block)
        if "entry-points" not in block:
            assert (pl.Study if "strategies =" in block else pl.Scenario).load(tmp_path / "block.toml").version == 1
