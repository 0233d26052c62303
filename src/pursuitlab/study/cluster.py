"""Running episodes on a Dask cluster. Needs the `cluster` extra."""

import itertools
import uuid
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, as_completed, get_worker

import pursuitlab
from pursuitlab.errors import InputError, RunError
from pursuitlab.study import shipping
from pursuitlab.study.plan import Arm
from pursuitlab.study.worker import Outcome, Task, Worker, pack

_QUEUED_PER_THREAD = 4
_CONNECT_SECONDS = 15


class _Supplies(WorkerPlugin):
    """Carries the maps, settings and plug-in files once to every worker, including those that join later."""

    def __init__(self, arms: Sequence[Arm]) -> None:
        self._packed, self._files = pack(arms), shipping.pack(arm.scenario for arm in arms)
        self.version = pursuitlab.__version__

    def setup(self, worker: Any) -> None:
        shipping.install(self._files)
        self.worker = Worker(self._packed)


def _run(name: str, arm: int, seed: int) -> Outcome:
    supplies: Any = get_worker().plugins[name]
    if supplies.version != pursuitlab.__version__:
        return Outcome(
            Task(arm, seed), None, f"a worker has pursuitlab {pursuitlab.__version__}, not {supplies.version}"
        )
    return supplies.worker.run(Task(arm, seed))


def run_on_cluster(arms: Sequence[Arm], tasks: Iterator[Task], address: str) -> Generator[Outcome, None, None]:
    """Outcomes as they finish. Dask itself moves a dead worker's episodes to another."""
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler address such as tcp://host:8786 ({error})") from None
    except OSError:
        raise RunError(f"no Dask scheduler answers at {address}; start one with `dask scheduler`") from None
    name = f"pursuitlab-{uuid.uuid4().hex}"
    with client:
        try:
            client.register_plugin(_Supplies(arms), name=name)
            yield from _stream(client, name, tasks)
        except (OSError, CancelledError) as error:
            raise RunError(f"lost the Dask scheduler at {address} ({error}); run again to resume") from None
        except ImportError as error:
            raise RunError(f"install pursuitlab on the Dask scheduler and on every worker ({error})") from None
        finally:
            with suppress(Exception):  # the scheduler may be gone
                if client.status == "running":
                    client.unregister_worker_plugin(name)


def _stream(client: Client, name: str, tasks: Iterator[Task]) -> Iterator[Outcome]:
    running: dict[Any, Task] = {}
    finished = as_completed(loop=client.loop)
    threads = sum(client.nthreads().values())
    if not threads:
        warnings.warn("the Dask scheduler has no workers yet; waiting for `dask worker`", stacklevel=2)
    for count in itertools.count(1):
        threads = sum(client.nthreads().values()) if count % 16 == 0 else threads
        for task in itertools.islice(tasks, max(0, _QUEUED_PER_THREAD * max(threads, 4) - len(running))):
            future = client.submit(_run, name, *task, pure=False)
            running[future] = task
            finished.add(future)
        if not running:
            return
        future = next(finished)
        task = running.pop(future)
        try:
            yield future.result()
        except KilledWorker:
            yield Outcome(task, None, "every worker that took this episode died (a crash, or out of memory)")
