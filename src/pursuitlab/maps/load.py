"""One door for every kind of map."""

import os
from pathlib import Path

from numpy.typing import ArrayLike

from pursuitlab import limits
from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.files import StrPath, locate, read_text
from pursuitlab.maps.array import free_from_array, read_npy_map
from pursuitlab.maps.generators import GENERATORS, builtin_map, is_builtin
from pursuitlab.maps.grid import Grid
from pursuitlab.maps.text import parse_text_map

_IMAGES = (".png", ".pgm", ".pbm", ".ppm", ".pnm", ".bmp", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".webp")


def load_map(source: StrPath | Grid | ArrayLike, *, unknown: str = "blocked") -> Grid:
    """Read a map at its own resolution.

    `source` is a built-in name such as "caves" or "rooms:200x150", a 2-D array, or a file: Moving AI, ROS YAML, an
    image, `.npy` or a text grid. `unknown` says whether unknown cells are "blocked" or "free".
    """
    if unknown not in ("blocked", "free"):
        raise InputError(f"unknown must be 'blocked' or 'free', not {brief(unknown)}")
    if isinstance(source, Grid):
        return source
    if not isinstance(source, str | os.PathLike):
        return Grid(free_from_array(source, "the map array"), "array")
    if isinstance(source, str) and is_builtin(source):
        return builtin_map(source)
    return _read_file(locate(source), unknown == "free")


def _read_file(path: Path, unknown_is_free: bool) -> Grid:
    suffix = path.suffix.lower()
    if not suffix and not os.path.exists(path):
        raise InputError(f"{path}: no such file or built-in map; {suggestion(path.name, GENERATORS)}")
    if suffix in (".yaml", ".yml", *_IMAGES):
        from pursuitlab.maps.ros import read_image_map, read_ros_map

        return (read_image_map if suffix in _IMAGES else read_ros_map)(path, unknown_is_free)
    if suffix == ".toml":
        raise InputError(f"{path}: this is a scenario or a study, not a map; name the map that it names")
    if suffix == ".npy":
        return Grid(read_npy_map(path), path.stem)
    return Grid(parse_text_map(read_text(path, limits.MAX_MAP_BYTES), path), path.stem)
