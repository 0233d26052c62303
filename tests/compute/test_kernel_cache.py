import os
import subprocess
import sys

KERNEL = "from pursuitlab.compute.jit import kernel\n\n@kernel\ndef answer():\n    return {}\n"
FULL_DISK = """
from numba.core.caching import IndexDataCacheFile
def fail(*_):
    raise OSError(28, "No space left on device")
IndexDataCacheFile._save_data = fail
"""


def test_a_save_that_fails_does_not_bring_back_an_older_kernel(tmp_path):
    def answer(before=""):
        command = [sys.executable, "-B", "-c", f"{before}\nimport mine\nprint(mine.answer())"]
        environment = os.environ | {"PURSUITLAB_CACHE": str(tmp_path / "cache")}
        return int(subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True).stdout)

    (tmp_path / "mine.py").write_text(KERNEL.format(1))
    assert answer() == 1
    (tmp_path / "mine.py").write_text(KERNEL.format(22))
    assert [answer(FULL_DISK), answer(), answer()] == [22, 22, 22]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
