"""How many worker processes a machine can hold, and how they are told to share its memory."""

import os
from pathlib import Path

from pursuitlab.compute.machine import machine_memory as machine_memory
from pursuitlab.compute.machine import sustained_cores
from pursuitlab.fields.cache import DEFAULT_MEGABYTES

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PURSUITLAB_THREADS")
_PARENT_MB = 200  # that the driver takes
_WORKER_MB = 250  # that a worker takes, beside any cache
_LEAST_CACHE_MB = 20
_USABLE = 0.8


def default_workers(root: Path = Path("/")) -> int:
    """One for each core that can be kept busy, as far as the memory holds them."""
    cores, memory = sustained_cores(root), machine_memory(root)
    if memory is None:
        return cores
    fitting = int((_USABLE * memory / 1e6 - _PARENT_MB) / (_WORKER_MB + _LEAST_CACHE_MB))
    return max(1, min(cores, fitting))


def worker_environment(memory: float | None, workers: int) -> dict[str, str]:
    """The variables for workers that share `memory` bytes with their parent, less any that the user has set."""
    cache = DEFAULT_MEGABYTES if memory is None else (_USABLE * memory / 1e6 - _PARENT_MB) / workers - _WORKER_MB
    wanted = dict.fromkeys(_THREAD_SETTINGS, "1")
    wanted["PURSUITLAB_FIELD_CACHE_MB"] = str(int(min(DEFAULT_MEGABYTES, max(_LEAST_CACHE_MB, cache))))
    return {name: value for name, value in wanted.items() if name not in os.environ}
