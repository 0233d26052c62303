"""One field cache for all of a study's local workers, so that none computes what another has."""

import mmap
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.context import BaseContext
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.fields.cache import FieldCache, use_cache

_MOST_MEGABYTES = 4000  # which hold every field of the paper's maps


class SharedBlock(NamedTuple):
    path: str
    locks: tuple[Any, Any]

    def attach(self, workers: int) -> None:
        """In a worker. If it cannot, it keeps a cache of its own."""
        with suppress(OSError), open(self.path, "r+b") as file:
            block = np.frombuffer(mmap.mmap(file.fileno(), 0), np.uint8)
            use_cache(FieldCache(block=block, locks=self.locks, sharers=workers))


@contextmanager
def shared_block(context: BaseContext, megabytes_each: str, workers: int) -> Iterator[SharedBlock | None]:
    """Seven eighths of what the workers' own caches would take. It has no name, so it goes when its last user does.

    That takes Linux. A lock that a killed worker held goes with the pool, which is then started afresh.
    """
    megabytes = int(megabytes_each) if megabytes_each.strip().isdecimal() else 0
    with ExitStack() as stack:
        block = None
        if workers > 1 and megabytes and hasattr(os, "memfd_create"):
            with suppress(OSError):  # such as a limit on the size of files
                stack.callback(os.close, descriptor := os.memfd_create("pursuitlab fields"))
                os.ftruncate(descriptor, 10**6 * min(megabytes * workers * 7 // 8, max(megabytes, _MOST_MEGABYTES)))
                block = SharedBlock(f"/proc/{os.getpid()}/fd/{descriptor}", (context.Lock(), context.Lock()))
        yield block
