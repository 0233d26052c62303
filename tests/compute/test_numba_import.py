import subprocess
import sys


def test_numba_loads_beside_a_coverage_that_it_would_crash_on(tmp_path):
    (tmp_path / "coverage.py").write_text("import types\n")  # which, like that of 7.4.4, has no Tracer
    (tmp_path / "coverage-7.4.4.dist-info").mkdir()
    (tmp_path / "coverage-7.4.4.dist-info/METADATA").write_text("Name: coverage\nVersion: 7.4.4\n")
    script = "import pursuitlab.fields.intrinsics, coverage"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
