"""How much memory there is, and how worker processes are told to share it."""

import os
from contextlib import suppress
from pathlib import Path

from pursuitlab.fields.cache import DEFAULT_MEGABYTES

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PURSUITLAB_THREADS")
_PARENT_MB, _WORKER_MB = 200, 250  # that each takes beside any cache
_USABLE = 0.8


def machine_memory(root: Path = Path("/")) -> float | None:
    """In bytes: the machine's, or less if a container or a batch job sets a limit. None if the system does not say."""
    sizes: list[float] = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    groups = ["/"]
    with suppress(OSError):
        groups += [line.split(":", 2)[-1] for line in (root / "proc/self/cgroup").read_text().splitlines()]
    for level in {level for group in groups for level in (Path(group), *Path(group).parents)}:
        for name in (f"{level}/memory.max", f"memory/{level}/memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # no such file, or "max"
                sizes.append(int((root / f"sys/fs/cgroup/{name}").read_text()))
    return min(sizes, default=None)


def worker_environment(memory: float | None, workers: int) -> dict[str, str]:
    """The variables for workers that share `memory` bytes with their parent, less any that the user has set."""
    cache = DEFAULT_MEGABYTES if memory is None else (_USABLE * memory / 1e6 - _PARENT_MB) / workers - _WORKER_MB
    wanted = dict.fromkeys(_THREAD_SETTINGS, "1")
    wanted["PURSUITLAB_FIELD_CACHE_MB"] = str(int(min(DEFAULT_MEGABYTES, max(20, cache))))
    return {name: value for name, value in wanted.items() if name not in os.environ}
