"""How worker processes are told to share the memory."""

import os

from pursuitlab.compute.machine import machine_memory as machine_memory
from pursuitlab.fields.cache import DEFAULT_MEGABYTES

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PURSUITLAB_THREADS")
_PARENT_MB = 200  # that the driver takes
_WORKER_MB = 250  # that a worker takes, beside any cache
_USABLE = 0.8


def worker_environment(memory: float | None, workers: int) -> dict[str, str]:
    """The variables for workers that share `memory` bytes with their parent, less any that the user has set."""
    cache = DEFAULT_MEGABYTES if memory is None else (_USABLE * memory / 1e6 - _PARENT_MB) / workers - _WORKER_MB
    wanted = dict.fromkeys(_THREAD_SETTINGS, "1")
    wanted["PURSUITLAB_FIELD_CACHE_MB"] = str(int(min(DEFAULT_MEGABYTES, max(20, cache))))
    return {name: value for name, value in wanted.items() if name not in os.environ}
