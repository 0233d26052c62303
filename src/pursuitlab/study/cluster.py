"""Running episodes on a Dask cluster. Needs the `cluster` extra."""

import asyncio
import inspect
import itertools
import time
import uuid
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, KilledWorker, SchedulerPlugin, WorkerPlugin, get_worker

import pursuitlab
from pursuitlab.errors import InputError, RunError
from pursuitlab.study.arm import Arm
from pursuitlab.study.children import Children
from pursuitlab.study.local import available_cores
from pursuitlab.study.resources import machine_memory
from pursuitlab.study.worker import Outcome, Task, pack

_QUEUED_PER_THREAD = 4
_CONNECT_SECONDS = 15
_PATIENCE = 3  # seconds with no result, after which the workers are looked at


class _Supplies(WorkerPlugin):
    """Carries the maps, settings and plug-in files once to every worker, including those that join later."""

    def __init__(self, arms: Sequence[Arm]) -> None:
        self._packed, self._files = pack(arms), dict[str, bytes]()
        for name, content in (item for arm in arms for item in arm.files.items()):
            if self._files.setdefault(name, content) != content:
                raise InputError(f"the study's plug-ins need two different files called {name}; rename one of them")
        self.version = pursuitlab.__version__

    def setup(self, worker: Any) -> None:
        threads = worker.state.nthreads
        memory = worker.memory_manager.memory_limit or (machine_memory() or 0) * threads / available_cores()
        self.children = Children(self._packed, self._files, memory or None, threads)

    def teardown(self, worker: Any) -> None:
        self.children.close()


class _Cleanup(SchedulerPlugin):
    """Takes the supplies away when the driver's connection closes. A driver that is killed cannot do that itself."""

    def __init__(self, name: str, client: str) -> None:
        self.name, self._client = name, client

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            self._removal = asyncio.create_task(self._remove(scheduler))

    async def _remove(self, scheduler: Any) -> None:
        try:
            if self.name in scheduler.worker_plugins:
                await scheduler.unregister_worker_plugin(comm=None, name=self.name)
        finally:
            scheduler.remove_plugin(self.name)


def _run(name: str, arm: int, seed: int) -> Outcome:
    supplies: Any = get_worker().plugins[name]
    if supplies.version != pursuitlab.__version__:
        fault = f"a worker has pursuitlab {pursuitlab.__version__}, not {supplies.version}"
        return Outcome(Task(arm, seed), None, fault)
    return supplies.children.run(Task(arm, seed))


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
            client.register_plugin(_Cleanup(name, client.id), name=name)
            client.register_plugin(_Supplies(arms), name=name)
            yield from _run_all(client, name, tasks)
        except (OSError, CancelledError) as error:
            raise RunError(f"lost the Dask scheduler at {address} ({error}); run again to resume") from None
        except ImportError as error:
            raise RunError(f"install pursuitlab on the Dask scheduler and on every worker ({error})") from None
        finally:
            with suppress(Exception):  # the scheduler may be gone
                if client.status == "running":
                    client.unregister_worker_plugin(name)


def _run_all(client: Client, name: str, tasks: Iterator[Task]) -> Iterator[Outcome]:
    """Dask blames every task on a worker that dies, so those that it gives up on run again, one at a time."""
    for suspect in (yield from _stream(client, name, tasks)):
        if (yield from _stream(client, name, iter([suspect]))):
            yield Outcome(suspect, None, "every worker that took this episode died (a crash, or out of memory)")


def _stream(client: Client, name: str, tasks: Iterator[Task]) -> Generator[Outcome, None, list[Task]]:
    """Yield outcomes, and return the tasks whose workers kept dying."""
    running: dict[Any, Task] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    suspects = []
    for count in itertools.count():
        if count % 16 == 0:
            window = _QUEUED_PER_THREAD * max(sum(client.nthreads().values()), 4)
        for task in itertools.islice(tasks, max(0, window - len(running))):
            future = client.submit(_run, name, *task, pure=False)
            running[future] = task
            future.add_done_callback(finished.put)
        if not running:
            break
        future = _wait(client, finished)
        task = running.pop(future)
        try:
            yield future.result()
        except KilledWorker:
            suspects.append(task)
    return suspects


def _wait(client: Client, finished: SimpleQueue[Any]) -> Any:
    """The next future to finish, with a word whenever the cluster stops being able to run any."""
    told = None
    while True:
        with suppress(Empty):
            return finished.get(timeout=_PATIENCE)
        if client.status != "running":
            raise CancelledError("the connection closed")
        states = {worker.get("status") for worker in _workers(client)}
        trouble = "every Dask worker is paused, for lack of memory" if states else "the Dask scheduler has no workers"
        if "running" in states:
            told = None
        elif trouble != told:
            warnings.warn(
                f"{time.strftime('%H:%M:%S')}: {(told := trouble)}, so the study is waiting. Start more with "
                "`dask worker`, or stop it with Ctrl-C: finished episodes are stored, and the same command resumes",
                stacklevel=2,
            )


def _workers(client: Client) -> list[dict[str, Any]]:
    every = {"n_workers": -1} if "n_workers" in inspect.signature(client.scheduler_info).parameters else {}
    return list(client.scheduler_info(**every).get("workers", {}).values())
