"""Running one of `questions.py` in the background."""

import json
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from pursuitlab.scenario.scenario import Scenario

_START = "import sys, json; sys.path[:] = json.loads(sys.argv[1]); from pursuitlab.server.questions import main; main()"


class Job:
    """`state` holds `doing` and `share`, and at the end `result` or `failure`. The job dies with the server."""

    def __init__(self, question: str, scenario: Scenario, out: Path, options: dict[str, Any]) -> None:
        out.mkdir()
        self.out = out
        self.state: dict[str, Any] = {"doing": "getting ready", "share": 0}
        command, pipe = [sys.executable, "-c", _START, json.dumps(sys.path)], subprocess.PIPE
        self._process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True
        )
        task = pickle.dumps((question, scenario, out, options))
        self._reader = threading.Thread(target=self._follow, args=(task, self._process.stdout), daemon=True)
        self._reader.start()

    def settle(self) -> None:
        """Ask for the best so far."""
        if self.state["share"]:  # and so it has read its task
            self._send(b"\n")

    def cancel(self) -> None:
        """A study's workers leave when their driver does."""
        self._process.kill()
        self._process.wait()

    def _send(self, data: bytes) -> None:
        with suppress(OSError, ValueError):
            assert self._process.stdin
            self._process.stdin.write(data)
            self._process.stdin.flush()

    def _follow(self, task: bytes, lines: IO[bytes]) -> None:
        self._send(task)
        with suppress(OSError, ValueError), self._process:
            for line in lines:
                self.state = self.state | json.loads(line)
        if "result" not in self.state:
            self.state = {"failure": "the work stopped before it had an answer"} | self.state
