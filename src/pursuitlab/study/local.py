"""Running episodes on this machine's cores."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import connection

from pursuitlab.compute.machine import available_cores as available_cores
from pursuitlab.errors import RunError
from pursuitlab.study.arm import Arm
from pursuitlab.study.resources import machine_memory, worker_environment
from pursuitlab.study.sharing import SharedBlock, shared_block
from pursuitlab.study.worker import DIED_TWICE, Outcome, Task, Worker, pack

_QUEUED_PER_WORKER = 3
_MOST_ON_WINDOWS = 61  # that a process pool takes there
_worker: Worker


def run_locally(arms: Sequence[Arm], tasks: Iterator[Task], workers: int) -> Generator[Outcome, None, None]:
    """Outcomes as they finish. When a worker dies, its episodes run again one by one, to find any that killed it."""
    packed, workers = pack(arms), min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
    while suspects := (yield from _run_until_a_death(packed, tasks, workers, _QUEUED_PER_WORKER * workers)):
        alone = iter(suspects)
        while culprits := (yield from _run_until_a_death(packed, alone, 1, 1)):
            yield Outcome(culprits[0], None, DIED_TWICE)


def _run_until_a_death(
    packed: bytes, tasks: Iterator[Task], workers: int, window: int
) -> Generator[Outcome, None, list[Task]]:
    """Yield outcomes, and return the tasks that were under way if a worker died."""
    unfinished: set[Task] = set()
    running: set[Future[Outcome]] = set()
    with _pool(packed, workers) as pool:
        try:
            while True:
                for task in itertools.islice(tasks, window - len(running)):
                    unfinished.add(task)
                    running.add(pool.submit(_run, task))
                if not running:
                    return []
                done, running = wait(running, return_when=FIRST_COMPLETED)
                for future in done:
                    unfinished.remove(future.result().task)
                    yield future.result()
        except BrokenProcessPool:
            return sorted(unfinished)


@contextmanager
def _pool(packed: bytes, workers: int) -> Iterator[ProcessPoolExecutor]:
    """Workers that exit as soon as the block ends or the driver dies: either closes the pipe that they watch."""
    context = multiprocessing.get_context("spawn")
    lifeline, held_end = context.Pipe(duplex=False)
    unset = worker_environment(machine_memory(), workers)
    os.environ.update(unset)
    with ExitStack() as stack:
        for name in unset:
            stack.callback(os.environ.pop, name)
        block = stack.enter_context(shared_block(context, os.environ["PURSUITLAB_FIELD_CACHE_MB"], workers))
        pool = ProcessPoolExecutor(workers, context, _start, (lifeline, packed, block, workers))
        for closing in (lifeline.close, partial(pool.shutdown, cancel_futures=True), held_end.close):  # last first
            stack.callback(closing)
        try:
            for probe in [pool.submit(os.getpid) for _ in range(workers)]:  # each starts a worker, side by side
                probe.result()
        except BrokenProcessPool:
            raise RunError(
                "the worker processes could not start; a script must call run_study under `if __name__ == '__main__':`"
            ) from None
        yield pool


def _start(lifeline: connection.Connection, packed: bytes, block: SharedBlock | None, workers: int) -> None:
    global _worker

    def leave_with_the_driver() -> None:
        connection.wait([lifeline])
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the driver's to handle
    sys.stdout = sys.stderr  # what a plug-in prints must not get into the results
    threading.Thread(target=leave_with_the_driver, daemon=True).start()
    if block:
        block.attach(workers)
    _worker = Worker(packed)


def _run(task: Task) -> Outcome:
    return _worker.run(task)
