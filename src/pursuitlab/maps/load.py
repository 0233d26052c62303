"""One door for every kind of map."""

import os
from pathlib import Path

from numpy.typing import ArrayLike

from pursuitlab.arrays import Bools
from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.io import limits
from pursuitlab.io.files import IMAGE_SUFFIXES, StrPath, locate, read_text
from pursuitlab.maps.array import cells_of_array, read_array
from pursuitlab.maps.foreign import refuse_foreign
from pursuitlab.maps.generators import GENERATORS, builtin_map, is_builtin
from pursuitlab.maps.grid import Grid
from pursuitlab.maps.text import parse_numbers, parse_text_map


def load_map(
    source: StrPath | Grid | ArrayLike,
    *,
    unknown: str = "blocked",
    free_thresh: float | None = None,
    grey: str = "mean",
) -> Grid:
    """Read a map at its own resolution.

    `source` is a built-in name such as "caves" or "rooms:200x150", a 2-D array, or a file: Moving AI, ROS YAML, an
    image, `.npy`, `.npz` or a text grid. `unknown` says whether unknown cells are "blocked" or "free". For images,
    `free_thresh` overrides the file's, and `grey` is the "mean" or the "luma" of a colour.
    """
    if unknown not in ("blocked", "free"):
        raise InputError(f"unknown must be 'blocked' or 'free', not {brief(unknown)}")
    if grey not in ("mean", "luma") or not 0 <= (free_thresh or 0) <= 1:
        raise InputError("grey must be 'mean' or 'luma', and free_thresh from 0 to 1")
    if isinstance(source, Grid):
        return source
    if not isinstance(source, str | os.PathLike):
        return _grid(*cells_of_array(source, "the map array"), "array", unknown == "free")
    if isinstance(source, str) and is_builtin(source):
        return builtin_map(source)
    return _read_file(locate(source), unknown == "free", free_thresh, grey == "luma")


def _grid(free: Bools, unknown: Bools, name: str, unknown_is_free: bool) -> Grid:
    return Grid(free | (unknown & unknown_is_free), name, unknown_cells=int(unknown.sum()))


def _read_file(path: Path, unknown_is_free: bool, free_thresh: float | None, luma: bool) -> Grid:
    suffix = path.suffix.lower()
    if not suffix and not os.path.exists(path):
        raise InputError(f"{path}: no such file or built-in map; {suggestion(path.name, GENERATORS)}")
    if suffix in (".yaml", ".yml", *IMAGE_SUFFIXES):
        from pursuitlab.maps.ros import read_image_map, read_ros_map

        return (read_image_map if suffix in IMAGE_SUFFIXES else read_ros_map)(path, unknown_is_free, free_thresh, luma)
    if suffix in (".npy", ".npz"):
        return _grid(*cells_of_array(read_array(path), path), path.stem, unknown_is_free)
    try:
        text = read_text(path, limits.MAX_MAP_BYTES)
        if (numbers := parse_numbers(text, path)) is None:
            return Grid(parse_text_map(text, path), path.stem)
    except InputError:
        if path.is_file() and os.access(path, os.R_OK):
            refuse_foreign(path)
        raise
    return _grid(*cells_of_array(numbers, path), path.stem, unknown_is_free)
