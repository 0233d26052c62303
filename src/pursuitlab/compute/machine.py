"""The cores and the memory that this process may use."""

import math
import os
from contextlib import suppress
from pathlib import Path


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def sustained_cores(root: Path = Path("/")) -> int:
    """Those that can be kept busy at once: fewer, if a container or a batch job has a quota of CPU time."""
    counts, base = [available_cores()], root / "sys/fs/cgroup"
    for level in _control_groups(root):
        for names in ([f"{level}/cpu.max"], [f"cpu/{level}/cpu.cfs_{part}_us" for part in ("quota", "period")]):
            with suppress(OSError, ValueError, ZeroDivisionError):  # no such file, or "max"
                quota, period = (int(word) for name in names for word in Path(f"{base}/{name}").read_text().split())
                counts += [max(1, math.floor(quota / period))] if quota > 0 else []
    return min(counts)


def machine_memory(root: Path = Path("/")) -> float | None:
    """In bytes: the machine's, or less if a container or a batch job sets a limit. None if the system does not say."""
    sizes: list[float] = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for level in _control_groups(root):
        for name in (f"{level}/memory.max", f"memory/{level}/memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # no such file, or "max"
                sizes.append(int((root / f"sys/fs/cgroup/{name}").read_text()))
    return min(sizes, default=None)


def _control_groups(root: Path) -> set[Path]:
    """This process's, and all above them."""
    groups = ["/"]
    with suppress(OSError):
        groups += [line.split(":", 2)[-1] for line in (root / "proc/self/cgroup").read_text().splitlines()]
    return {level for group in groups for level in (Path(group), *Path(group).parents)}
