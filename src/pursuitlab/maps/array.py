"""Maps given as NumPy arrays, in memory or in `.npy` files."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab import limits
from pursuitlab.archives import read_npy_header
from pursuitlab.arrays import Bools
from pursuitlab.errors import InputError
from pursuitlab.files import check_file
from pursuitlab.maps.grid import check_size


def free_from_array(values: Any, source: object) -> Bools:
    """Booleans are read like `Grid.free` (true is free), and numbers like a text grid (0 is free, 1 is blocked)."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{source}: the rows differ in length") from None
    _check_layout(array.shape, array.dtype, source)
    if array.dtype == bool:
        return array
    strange = (array != 0) & (array != 1)
    if strange.any():
        y, x = np.unravel_index(strange.argmax(), array.shape)
        raise InputError(
            f"{source}: the value at row {y}, column {x} is {array[y, x]}; "
            "use 0 for free and 1 for blocked, or booleans with True for free"
        )
    return np.asarray(array == 0)


def read_npy_map(path: Path) -> Bools:
    check_file(path, limits.MAX_MAP_BYTES)
    try:
        with path.open("rb") as stream:
            shape, dtype = read_npy_header(stream)
            _check_layout(shape, dtype, path)
            if math.prod(shape) * dtype.itemsize > path.stat().st_size:
                raise InputError(f"{path}: the file is cut short; save it again")
        values = np.load(path, allow_pickle=False)
    except InputError:
        raise
    except Exception as error:  # NumPy's header parser raises many kinds on damaged data
        raise InputError(f"{path}: not a readable .npy file ({error})") from None
    return free_from_array(values, path)


def _check_layout(shape: tuple[int, ...], dtype: np.dtype[Any], source: object) -> None:
    if len(shape) != 2 or dtype.kind not in "biuf":
        raise InputError(f"{source}: a map is a 2-D array of booleans or numbers, not {dtype} with shape {shape}")
    check_size(shape[1], shape[0], source)
