"""Arrays of 32-bit words, stored end to end in one block of memory, the newest overwriting the oldest.

Tens of thousands of separate arrays would fragment the heap, and slow every other allocation in the process. The index
lies in the block too, so processes that map the same block and share a lock share all that is in it.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from pursuitlab.arrays import Ints

Key = tuple[int, int]  # 63 bits of a hash, and a number; consecutive numbers never take each other's slots
_BYTES_A_SLOT = 2000  # of the block; an entry whose slot is taken is lost


class Ring:
    def __init__(self, block: Ints, lock: AbstractContextManager[Any]) -> None:
        """`block` is bytes, all zero at first."""
        self._slots, self._lock = len(block) // _BYTES_A_SLOT, lock
        start = 32 * self._slots + 8 if self._slots else 0
        self.words = block[start:][: (len(block) - start) // 4 * 4].view(np.int32)
        # For each slot: the key, and the entry's start and length. Last, the words written; starts count on for ever.
        self._index = block[:start].view(np.int64).data

    def find(self, key: Key) -> Ints | None:
        """A copy of the array under a key, if there is one."""
        if not self._slots:
            return None
        index, size, slot = self._index, len(self.words), 4 * ((key[0] + key[1]) % self._slots)
        with self._lock:
            group, number, start, length = index[slot : slot + 4]
            if (group, number) != key or not length or index[-1] - start > size:
                return None
        found = self.words[start % size : start % size + length].copy()
        with self._lock:  # it may have been overwritten meanwhile
            return found if index[-1] - start <= size else None

    def get(self, key: Key, compute: Callable[[], np.ndarray]) -> Ints:
        """The same, computed and stored first if need be."""
        if (found := self.find(key)) is not None:
            return found
        value, index, size = compute().view(np.int32), self._index, len(self.words)
        if self._slots and len(value) <= size:
            slot = 4 * ((key[0] + key[1]) % self._slots)
            with self._lock:
                left = size - index[-1] % size
                start = index[-1] + (left if left < len(value) else 0)
                index[-1] = start + len(value)
                self.words[start % size : start % size + len(value)] = value
                index[slot], index[slot + 1], index[slot + 2], index[slot + 3] = *key, start, len(value)
        return value
