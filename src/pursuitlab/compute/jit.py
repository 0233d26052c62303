"""The one way in which kernels are compiled.

Kernels compile on first call and are kept on disk. Numba notices edits only to a kernel's own file, so kernels that
call each other share a file; the exceptions are `_SHARED_FILES`, whose text is part of every cache key. There is no
`fastmath`: sums keep their order, and results do not depend on the CPU's vector width.
"""

import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile

from pursuitlab.io.files import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

config: Any = numba.config
_SHARED_FILES = (
    "compute/elementary.py",
    "tracking/belief.py",
    "fields/graph.py",
    "fields/intrinsics.py",
    "fields/places.py",
)
_SHARED_CODE = zlib.crc32(b"".join((Path(__file__).parents[1] / name).read_bytes() for name in _SHARED_FILES))


class _DataFirstFile(IndexDataCacheFile):
    """Numba's own writes the index first and reuses names, so a failed save leaves it pointing at an older kernel."""

    def save(self, key: Any, data: Any) -> None:
        overloads, stem = self._load_index(), self._index_name.removesuffix("nbi")
        if not overloads:
            for stale in Path(self._cache_path).glob("*.nbc"):
                if stale.name.startswith(stem):
                    stale.unlink(missing_ok=True)
        overloads[key] = f"{stem}{uuid.uuid4().hex[:12]}.nbc"
        self._save_data(overloads[key], data)
        self._save_index(overloads)


class _ForgivingCache(FunctionCache):
    """A damaged cache is rebuilt, and a full disk only costs a compilation next time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _DataFirstFile(self._cache_path, self._impl.filename_base, stamp)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return *super()._index_key(sig, codegen), _SHARED_CODE

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def holds(self, sig: Any, codegen: Any) -> bool:
        try:
            return self._index_key(sig, codegen) in self._cache_file._load_index()
        except Exception:
            return False

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    options: Any = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    users_choice = config.CACHE_DIR
    # Numba's cache key ignores bounds checking, so checked builds get a folder of their own.
    config.CACHE_DIR = str(cache_folder() / ("kernels-checked" if config.BOUNDSCHECK else "kernels"))
    try:
        with suppress(RuntimeError):  # no folder is writable
            compiled._cache = _ForgivingCache(function)
    finally:
        config.CACHE_DIR = users_choice
    return cast(Function, compiled)


def is_missing(compiled: Any, signature: tuple[Any, ...]) -> bool:
    """Whether a kernel has a disk cache, and is neither there nor in memory for those types."""
    cache = getattr(compiled, "_cache", None)
    if not isinstance(cache, _ForgivingCache) or signature in compiled.overloads:
        return False
    return not cache.holds(signature, compiled.targetctx.codegen())


def bare_kernel(function: Function) -> Function:
    """Compile a hot loop that other kernels call. It cannot allocate, and so counts no references to its arrays."""
    options: Any = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if, inside the block, a kernel has to be compiled rather than loaded."""

    class Listener(event.Listener):
        told = False

        def on_start(self, event: Any) -> None:
            if not self.told:
                self.told = True
                notify()

        def on_end(self, event: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
