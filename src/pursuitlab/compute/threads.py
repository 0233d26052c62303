"""Spreading a step's independent pieces of work over the cores. Kernels release the GIL, so threads will do.

The pieces take about a millisecond, and a core that has gone to sleep, above all a virtual one, can take as long to
come back. So on Linux a thread with nothing to do polls for some milliseconds before it sleeps. It yields its core
between looks, so that other programs go first.
"""

import atexit
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numba import types

from pursuitlab.arrays import Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.compute.machine import sustained_cores
from pursuitlab.errors import InputError, brief

Result = TypeVar("Result")
SMALLEST_MAP = 5000  # free cells; on fewer, handing work over costs more than it saves
_MOST_THREADS = 8
_LOOKS = 20_000 if sys.platform == "linux" else 0
_INTERRUPTED = -1  # in place of a job's index
_here = threading.local()
_yield_core = types.ExternalFunction("sched_yield", types.int32())


@cache
def thread_count() -> int:
    setting = os.environ.get("PURSUITLAB_THREADS", "").strip() or str(min(_MOST_THREADS, sustained_cores()))
    if not (setting.isdecimal() and 1 <= int(setting) <= 256):
        raise InputError(f"PURSUITLAB_THREADS must be a whole number from 1 to 256, not {brief(setting)}")
    return int(setting)


def is_worth_sharing(cells: int) -> bool:
    return cells >= SMALLEST_MAP and thread_count() > 1


def run_all(jobs: Sequence[Callable[[], Result]], cells: int) -> list[Result]:
    """The results of jobs on a map of that many cells. They are begun in order, and none may depend on another.

    The first runs on the caller's thread, and so may hold a user's code. A job may call this in turn. If jobs fail, the
    error is that of the first of them.
    """
    if len(jobs) < 2 or not is_worth_sharing(cells):
        return [job() for job in jobs]
    batch = _Batch(jobs, 1)
    _POOL.finish(batch)
    if batch.errors:
        raise batch.errors[min(batch.errors)]
    return [batch.results[index] for index in range(len(jobs))]


def run_when_idle(jobs: Sequence[Callable[[], object]], cells: int) -> None:
    """Leave jobs that only save later work to the helpers. Their results are held until the next such call."""
    if is_worth_sharing(cells):
        _POOL.leave(_Batch(jobs, 0))


def drop_idle_jobs() -> None:
    """Those that have begun still finish."""
    _POOL.spare.turns.clear()


class _Batch:
    def __init__(self, jobs: Sequence[Callable[[], Any]], kept: int) -> None:
        """The first `kept` jobs are not given out."""
        self.jobs, self.caller = jobs, threading.get_ident()
        self.owner: int = getattr(_here, "owner", self.caller)  # the user's thread, for which it is ultimately done
        self.turns = deque(range(kept, len(jobs)))  # unlike an iterator, safe to share where there is no GIL
        self.results: dict[int, Any] = {}
        self.errors: dict[int, BaseException] = {}

    def take_turn(self) -> int | None:
        """The index of a job that nobody else has been given, if one is left."""
        try:
            return self.turns.popleft()
        except IndexError:
            return None

    def is_done(self) -> bool:
        return len(self.results) == len(self.jobs) or _INTERRUPTED in self.errors


class _Pool:
    """Whoever waits for a batch works on it, and then on any of the same owner. A free helper takes any job."""

    def __init__(self) -> None:
        self.start_afresh()

    def start_afresh(self) -> None:
        self.spare = _Batch([], 0)
        self._open: list[_Batch] = []
        self._events, self._bell = np.zeros(1, np.int64), threading.Condition()
        self._helpers: list[threading.Thread] = []
        self._closed = False

    def finish(self, batch: _Batch) -> None:
        self._open.append(batch)
        try:
            self._call_helpers(len(batch.jobs) + len(self._open) - 2)
            self._run(batch, 0)
            while self._run_one(batch):
                pass
            self._work(batch.is_done, lambda: [each for each in self._open[:] if each.owner == batch.owner])
        except BaseException as interrupt:
            self._call_off(batch, interrupt)
            raise
        finally:
            self._open.remove(batch)

    def leave(self, batch: _Batch) -> None:
        self.spare = batch
        self._call_helpers(len(batch.jobs))

    def close(self) -> None:
        """No helper may be inside a kernel when the interpreter ends, or hold a lock when the process forks."""
        with self._bell:
            helpers, self._helpers, self._closed = self._helpers, [], True
        self._ring()
        for helper in helpers:
            helper.join()

    def reopen(self) -> None:
        self._closed = False

    def _call_off(self, batch: _Batch, interrupt: BaseException) -> None:
        """After Ctrl-C, no more is begun, and what has begun gets a moment to end."""
        batch.results.update(dict.fromkeys(iter(batch.take_turn, None)))
        for each in self._open[:]:
            if each.owner == batch.owner and each.caller != batch.caller:
                each.turns.clear()
                each.errors[_INTERRUPTED] = interrupt
        self._ring()
        with self._bell:
            self._bell.wait_for(batch.is_done, 1.0)

    def _call_helpers(self, wanted: int) -> None:
        with self._bell, suppress(RuntimeError):  # if no thread can be started, the caller works alone
            while len(team := self._helpers) < min(thread_count() - 1, wanted) and not self._closed:
                arguments = (lambda team=team: self._helpers is not team), (lambda: [*self._open, self.spare])
                helper = threading.Thread(target=self._work, args=arguments, name="pursuitlab", daemon=True)
                helper.start()
                team.append(helper)
        self._ring()

    def _work(self, may_stop: Callable[[], bool], batches: Callable[[], list[_Batch]]) -> None:
        while True:
            seen = int(self._events[0])
            if may_stop():
                return
            if not any(map(self._run_one, batches())):
                self._wait(seen)

    def _run_one(self, batch: _Batch) -> bool:
        if (index := batch.take_turn()) is not None:
            self._run(batch, index)
        return index is not None

    def _run(self, batch: _Batch, index: int) -> None:
        result, _here.owner = None, batch.owner
        try:
            result = batch.jobs[index]()
        except BaseException as error:
            batch.errors[index] = error
            if not isinstance(error, Exception) and threading.get_ident() == batch.owner:
                raise
        finally:
            batch.results[index] = result
            if batch.is_done():
                self._ring()

    def _ring(self) -> None:
        with self._bell:
            self._events[0] += 1
            self._bell.notify_all()

    def _wait(self, seen: int) -> None:
        if not (_LOOKS and _changes_soon(self._events, seen, _LOOKS)):
            with self._bell:
                self._bell.wait_for(lambda: self._events[0] != seen)


@kernel
def _changes_soon(events: Ints, seen: int, looks: int) -> bool:
    for _ in range(looks):
        if events[0] != seen:
            return True
        _yield_core()
    return False


_POOL = _Pool()
atexit.register(_POOL.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_POOL.close, after_in_parent=_POOL.reopen, after_in_child=_POOL.start_afresh)
