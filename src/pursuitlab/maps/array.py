"""Maps given as arrays of numbers: in memory, or in `.npy` and `.npz` files."""

import math
import warnings
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from pursuitlab.arrays import Bools
from pursuitlab.errors import InputError, MapWarning, brief
from pursuitlab.io import limits
from pursuitlab.io.archives import read_npy_header
from pursuitlab.io.files import check_file
from pursuitlab.maps.diagnostics import looks_inverted
from pursuitlab.maps.grid import check_size

_ROS_FREE = 25  # per cent, as map savers have them
_ROS_BLOCKED = 65
_WHITE = 206  # the greys of an image's usual thresholds
_BLACK = 89


def cells_of_array(values: Any, source: object) -> tuple[Bools, Bools]:
    """The free and the unknown cells. `docs/maps.md` says how the values decide what they mean."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{source}: the rows differ in length") from None
    _check_layout(array.shape, array.dtype, source)
    if array.dtype == bool or ((array == 0) | (array == 1)).all():
        free = array if array.dtype == bool else np.asarray(array == 0)
        warn_if_inverted(free, source, "true" if array.dtype == bool else "0")
        return free, np.zeros_like(free)
    whole, least, most = (array == np.floor(array)).all(), array.min(), array.max()
    unsigned = (array == 100).any() and np.isin(array, (0, 100, 255)).all()  # -1 in a byte is 255
    if whole and (unsigned or (least >= -1 and (most == 100 or (least == -1 and most in (-1, 0))))):
        warnings.warn(
            f"{source}: read as a ROS occupancy grid, whose first row is the bottom of the map; "
            "if it is the top, reverse the rows",
            MapWarning,
            stacklevel=4,
        )
        return occupancy_cells(array[::-1])
    if whole and least >= 0 and 250 <= most <= 255:
        return array >= _WHITE, (array < _WHITE) & (array > _BLACK)
    y, x = np.unravel_index(((array != 0) & (array != 1)).argmax(), array.shape)
    raise InputError(
        f"{source}: the value at row {y}, column {x} is {array[y, x]}; use 0 for free and 1 for blocked, "
        "booleans with True for free, ROS occupancy (-1 to 100) or greys (0 to 255)"
    )


def occupancy_cells(percent: np.ndarray) -> tuple[Bools, Bools]:
    """The free and the unknown cells of a ROS `OccupancyGrid`."""
    free = (percent >= 0) & (percent <= _ROS_FREE)
    return free, ~free & ((percent < _ROS_BLOCKED) | (percent > 100))


def warn_if_inverted(free: Bools, source: object, free_value: str) -> None:
    if looks_inverted(free):
        warnings.warn(
            f"{source}: the free cells are the whole border, and most of the inside is blocked; {free_value} means "
            "free here, so if it marks your walls, invert the map",
            MapWarning,
            stacklevel=4,
        )


def free_from_array(values: Any, source: object) -> Bools:
    return cells_of_array(values, source)[0]


def read_npy_map(path: Path) -> Bools:
    return free_from_array(read_array(path), path)


def read_array(path: Path) -> np.ndarray:
    """The array of a `.npy` file, or the only one of a `.npz` file."""
    check_file(path, limits.MAX_MAP_BYTES)
    try:
        if path.suffix.lower() != ".npz":
            with path.open("rb") as stream:
                return _read(stream, path.stat().st_size, path)
        with zipfile.ZipFile(path) as archive:
            if len(members := archive.infolist()) != 1:
                names = brief([member.filename.removesuffix(".npy") for member in members], 100)
                raise InputError(f"{path}: this .npz file holds the arrays {names}; save just the map with numpy.save")
            with archive.open(members[0]) as member:
                return _read(member, members[0].file_size, path)
    except InputError:
        raise
    except Exception as error:  # NumPy's header parser raises many kinds on damaged data
        raise InputError(f"{path}: not a readable {path.suffix.lower()} file ({error})") from None


def _read(stream: IO[bytes], size: int, path: Path) -> np.ndarray:
    shape, dtype = read_npy_header(stream)
    _check_layout(shape, dtype, path)
    if math.prod(shape) * dtype.itemsize > size:
        raise InputError(f"{path}: the file is cut short; save it again")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def _check_layout(shape: tuple[int, ...], dtype: np.dtype[Any], source: object) -> None:
    if len(shape) != 2 or dtype.kind not in "biuf":
        raise InputError(f"{source}: a map is a 2-D array of booleans or numbers, not {dtype} with shape {shape}")
    check_size(shape[1], shape[0], source)
