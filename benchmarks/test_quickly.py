import subprocess
import sys
from pathlib import Path

from benchmarks.__main__ import SECTIONS


def test_every_benchmark_runs():
    command = [sys.executable, "-m", "benchmarks", "--quick"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[1])
    assert done.returncode == 0, done.stderr
    assert [section.count("\n| ") >= 3 for section in done.stdout.split("\n## ")[1:]] == [True] * len(SECTIONS)
