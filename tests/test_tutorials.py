"""The pages that a newcomer follows, run as written. A block that opens with `# NAME` is saved as that file."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import EXAMPLES, ROOT


@pytest.mark.parametrize(
    ("page", "said", "written"),
    [
        ("tutorial-floor-plan", ["It takes", "can sweep this floor for certain"], "sweep/routes.csv"),
        ("tutorial-strategy", ["mine:Greedy ranks", "on 12 scenarios"], "suite/table.tex"),
        ("cameras", ["track_0", 'said "clear"', '"anyone_left"'], "clear-when/report.html"),
    ],
)
def test_a_page_can_be_followed(page, said, written, tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    output = ""
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.DOTALL):
        if name := re.match(r"# (\S+\.(?:toml|py))\n", block):
            (tmp_path / name[1]).write_text(block)
        elif kind == "sh":
            # Studies are cut to one run, and a second one goes on in the folder of the first.
            quick = re.sub(r"^(pursuitlab study .*)$", r"\1 --runs 1 --workers 1", block, flags=re.MULTILINE)
            done = subprocess.run(
                ["bash", "-ec", quick.replace("--out trial", "--out suite")],
                cwd=tmp_path,
                env=environment,
                capture_output=True,
                text=True,
            )
            assert (done.returncode, "warning" in done.stderr) == (0, False), done.stderr
            output += done.stdout
    assert [words for words in said if words not in output] == []
    assert (tmp_path / written).is_file()
