"""Spreading a step's independent pieces of work over the cores. Kernels release the GIL, so threads will do."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from pursuitlab.errors import InputError, brief

Result = TypeVar("Result")
SMALLEST_MAP = 5000  # free cells; on fewer, handing work over costs more than it saves
_MOST_THREADS = 8
_busy = threading.Lock()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def thread_count() -> int:
    setting = os.environ.get("PURSUITLAB_THREADS", "").strip() or str(min(_MOST_THREADS, available_cores()))
    if not (setting.isdecimal() and 1 <= int(setting) <= 256):
        raise InputError(f"PURSUITLAB_THREADS must be a whole number from 1 to 256, not {brief(setting)}")
    return int(setting)


def run_all(jobs: Sequence[Callable[[], Result]], cells: int) -> list[Result]:
    """The results of jobs on a map of that many cells. They are begun in order, and none may depend on another."""
    if cells < SMALLEST_MAP or len(jobs) < 2 or thread_count() < 2 or not _busy.acquire(blocking=False):
        return [job() for job in jobs]
    results: list[Any] = [None] * len(jobs)
    turns = iter(range(len(jobs)))

    def work() -> None:
        for index in turns:
            results[index] = jobs[index]()

    try:
        helpers = [_pool().submit(work) for _ in range(min(thread_count(), len(jobs)) - 1)]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    finally:
        _busy.release()
    return results


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_count() - 1, "pursuitlab")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
