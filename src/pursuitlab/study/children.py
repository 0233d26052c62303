"""The processes in which a Dask worker plays one study's episodes.

A process holds one module of each name, so two studies cannot share one. It also keeps a crashing plug-in from taking
the worker and its other tasks with it, and the field cache from counting towards the memory at which Dask pauses it.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

from pursuitlab.study import shipping
from pursuitlab.study.resources import worker_environment
from pursuitlab.study.worker import DIED_TWICE, Outcome, Task, Worker

_IDLE_SECONDS = 60  # after which a child gives back its memory, since a driver that was killed never says goodbye
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import pursuitlab.study.children as c; c.serve()"
)


class _Child:
    def __init__(self, packed: bytes, files: dict[str, bytes], environment: dict[str, str]) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="pursuitlab-plugins-", ignore_cleanup_errors=True)
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | environment
        )
        self._unsent: list[Any] = [sys.path, (packed, files, self._folder.name)]

    def run(self, task: Task) -> Outcome | None:
        """None if the process died."""
        requests, replies = (cast(IO[bytes], pipe) for pipe in (self._process.stdin, self._process.stdout))
        messages, self._unsent = [*self._unsent, task], []
        try:
            requests.write(b"".join(map(pickle.dumps, messages)))
            requests.flush()
            return cast(Outcome, pickle.load(replies))
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            return None

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:  # which closes its pipes and waits
            pass
        self._folder.cleanup()


class Children:
    """One for each of the worker's threads, started when first needed."""

    def __init__(self, packed: bytes, files: dict[str, bytes], memory: float | None, threads: int) -> None:
        self._supplies = packed, files, worker_environment(memory, threads)
        self._idle: dict[_Child, threading.Timer] = {}
        self._lock, self._closed = threading.Lock(), False

    def run(self, task: Task) -> Outcome:
        for _ in range(2):
            with self._lock:
                child, timer = self._idle.popitem() if self._idle else (_Child(*self._supplies), None)
            if timer:
                timer.cancel()
            if outcome := child.run(task):
                self._rest(child)
                return outcome
            child.close()
        return Outcome(task, None, DIED_TWICE)

    def close(self) -> None:
        self._closed = True
        for child in list(self._idle):
            self._dismiss(child)

    def _rest(self, child: _Child) -> None:
        with self._lock:
            timer = self._idle[child] = threading.Timer(0 if self._closed else _IDLE_SECONDS, self._dismiss, [child])
            timer.daemon = True
            timer.start()

    def _dismiss(self, child: _Child) -> None:
        with self._lock:
            timer = self._idle.pop(child, None)
        if timer:
            timer.cancel()
            child.close()


def serve() -> None:
    """In the child: answer tasks until the worker closes the pipe or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a plug-in prints must not get into the replies
    packed, files, folder = pickle.load(requests)
    shipping.install(files, Path(folder))
    worker = Worker(packed)
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(worker.run(pickle.load(requests)), replies)
            replies.flush()
