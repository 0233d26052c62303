"""Short names for array types, and arrays as text."""

import base64
import zlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bools: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]


def packed(values: np.ndarray, kind: str) -> str:
    """Little-endian values of a type such as "f4", deflated, in base 64."""
    return base64.b64encode(zlib.compress(np.ascontiguousarray(values, f"<{kind}").tobytes())).decode()
