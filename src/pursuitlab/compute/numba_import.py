"""Importing Numba beside a `coverage` older than 7.6.1, such as Ubuntu's, which it would crash on."""

import re
import sys
from importlib import import_module, metadata, util

_OLDEST_COVERAGE = (7, 6, 1)


def import_numba() -> None:
    """Numba takes `coverage` for absent if it cannot be imported, and needs it only to measure coverage."""
    if "numba" in sys.modules or "coverage" in sys.modules or not (util.find_spec("coverage") and _is_coverage_old()):
        return
    sys.modules["coverage"] = None  # type: ignore[assignment]
    try:
        import_module("numba")
    finally:
        del sys.modules["coverage"]


def _is_coverage_old() -> bool:
    try:
        return tuple(map(int, re.findall(r"\d+", metadata.version("coverage"))[:3])) < _OLDEST_COVERAGE
    except metadata.PackageNotFoundError:
        return True
