"""ROS and Nav2 occupancy maps, and plain images, read by the rule of Nav2's map server."""

import math
import os
import re
import warnings
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
import yaml

from pursuitlab.arrays import Bools
from pursuitlab.errors import InputError, MapWarning, brief, suggestion
from pursuitlab.io import limits
from pursuitlab.io.files import locate, read_text
from pursuitlab.maps.grid import Grid
from pursuitlab.maps.image import Pixels, read_pixels

_MODES = ("trinary", "scale", "raw")
_SAVED_UNKNOWN = 205  # the grey that map savers write for unknown cells
_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode")


class _Rule(NamedTuple):
    mode: str = "trinary"
    negate: bool = False
    free_below: float = 0.196
    blocked_above: float = 0.65


def read_image_map(path: Path, unknown_is_free: bool, free_thresh: float | None = None, luma: bool = False) -> Grid:
    """A picture with no YAML file: light is free and dark is blocked, by the usual ROS thresholds."""
    free, unknown = _read_cells(read_pixels(path), _Rule(), free_thresh, luma, path)
    return Grid(free | (unknown & unknown_is_free), path.stem, unknown_cells=int(unknown.sum()))


def read_ros_map(path: Path, unknown_is_free: bool, free_thresh: float | None = None, luma: bool = False) -> Grid:
    entries = read_yaml(path)
    resolution = _number(entries["resolution"], "resolution", path)
    if not 1e-6 <= resolution <= 1e6:
        raise InputError(f"{path}: resolution must be a positive number of metres a pixel, not {resolution}")
    free_below, blocked_above = (_number(entries[key], key, path) for key in ("free_thresh", "occupied_thresh"))
    if not 0 <= free_below <= blocked_above <= 1:
        raise InputError(f"{path}: the thresholds must keep 0 <= free_thresh <= occupied_thresh <= 1")
    mode = _text(entries.get("mode", "trinary"), "mode", path).lower()
    if mode not in _MODES:
        raise InputError(f"{path}: unknown mode {brief(mode)}; {suggestion(mode, _MODES)}")
    negate = _text(entries.get("negate", "0"), "negate", path).lower()
    if negate not in ("0", "1", "true", "false"):
        raise InputError(f"{path}: negate must be 0, 1, true or false, not {brief(negate)}")
    origin = _origin(entries["origin"], path)
    try:
        pixels = read_pixels(_find_image(_text(entries["image"], "image", path), path))
    except InputError as error:
        raise InputError(f"{path}: image: {error}") from None
    rule = _Rule(mode, negate in ("1", "true"), free_below, blocked_above)
    free, unknown = _read_cells(pixels, rule, free_thresh, luma, path)
    return Grid(free | (unknown & unknown_is_free), path.stem, resolution, origin, int(unknown.sum()))


def _find_image(name: str, description: Path) -> Path:
    """Map savers write the path that they were given, which seldom holds once the files have moved."""
    written, beside = locate(name, description.parent), locate(PureWindowsPath(name).name, description.parent)
    if os.path.exists(written) or not beside.is_file():
        return written
    _warn(f"{description}: there is no image at {name}, so {beside} is used, which lies beside this file")
    return beside


def _read_cells(pixels: Pixels, rule: _Rule, free_thresh: float | None, luma: bool, path: Path) -> tuple[Bools, Bools]:
    rule = rule if free_thresh is None else rule._replace(free_below=free_thresh)
    by_luma = pixels if pixels.luma is None else pixels._replace(grey=pixels.luma)
    free, unknown = _classify(by_luma if luma else pixels, *rule)
    if not luma and pixels.luma is not None and (differing := int((free != _classify(by_luma, *rule)[0]).sum())):
        _warn(
            f"{path}: {differing:,} coloured pixels are floor to one version of Nav2 and not to another; their grey is "
            "taken as the mean, as in Humble, and --set grey=luma takes it as Jazzy and later do"
        )
    off = np.abs(pixels.grey[free] - _SAVED_UNKNOWN)
    exact, near = int((off < 0.5).sum()), int((off < 5).sum())  # lossy formats shift the grey a little
    if free_thresh is None and (exact or near > 0.02 * free.size):
        _warn(
            f"{path}: {near if near > 2 * exact else exact:,} pixels of grey 205 or near it, which map savers write "
            f"for unknown space, are read as free because free_thresh is {rule.free_below}; to keep them unknown, use "
            f"--set free_thresh={0.12 if near > 2 * exact else 0.196}"
        )
    return free, unknown


def _warn(message: str) -> None:
    warnings.warn(message, MapWarning, stacklevel=5)


def _classify(pixels: Pixels, mode: str, negate: bool, free_below: float, blocked_above: float) -> tuple[Bools, Bools]:
    """The free and the unknown pixels. Between the thresholds, only `trinary` means unknown: the rest is blocked."""
    if mode == "raw":
        percent = np.rint(pixels.grey)
        occupancy, known = percent / 100, pixels.opaque & (percent <= 100)
    else:
        occupancy, known = (pixels.grey / 255 if negate else 1 - pixels.grey / 255), pixels.opaque
    blocked = occupancy >= blocked_above
    free = (occupancy <= free_below) & ~blocked
    if mode == "trinary":
        known = known & (free | blocked)
    return free & known, ~known


def read_yaml(path: Path) -> dict[str, Any]:
    """The file's entries with every scalar left as text, since YAML 1.1 would misread `5e-2` and `-nan`."""
    text = re.sub(r"[ \t]+$", "", read_text(path, limits.MAX_YAML_BYTES), flags=re.MULTILINE)
    try:
        depth = 0
        for item in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(item, yaml.CollectionStartEvent) - isinstance(item, yaml.CollectionEndEvent)
            if isinstance(item, yaml.AliasEvent) or depth > 16:
                raise InputError(f"{path}: YAML aliases and deep nesting are not accepted; write the values out")
        root = yaml.compose(text, yaml.SafeLoader)
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        cure = "; write paths with forward slashes" if "\\" in text else ""
        raise InputError(f"{path}: not valid YAML: {' '.join(str(error).split())}{cure}") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: expected a ROS map description, with lines such as 'image: map.pgm'")
    if {"map", "agents"} <= {str(key.value) for key, _ in root.value}:
        raise InputError(
            f"{path}: this is a MAPF instance, not a ROS map; export its obstacles as a Moving AI .map or a text grid"
        )
    entries: dict[str, Any] = {}
    for key_node, node in root.value:
        key = str(key_node.value).lower()
        if key in entries:
            raise InputError(f"{path}, line {key_node.start_mark.line + 1}: {brief(key)} is given twice")
        entries[key] = [item.value for item in node.value] if isinstance(node, yaml.SequenceNode) else node.value
    for key in _KEYS:
        if key not in entries and key not in ("negate", "mode"):
            raise InputError(f"{path}: '{key}' is missing; a ROS map needs {', '.join(_KEYS[:3] + _KEYS[4:6])}")
    return entries


def _text(value: Any, key: str, path: Path) -> str:
    if not isinstance(value, str):
        raise InputError(f"{path}: {key} must be a single value")
    return value.strip()


def _number(value: Any, key: str, path: Path) -> float:
    text = _text(value, key, path)
    try:
        return float(text.lower().replace(".nan", "nan"))
    except ValueError:
        cure = "; write a decimal point, not a comma" if "," in text else ""
        raise InputError(f"{path}: {key} must be a number, not {brief(text)}{cure}") from None


def _origin(value: Any, path: Path) -> tuple[float, float, float]:
    if not isinstance(value, list) or len(value) != 3:
        raise InputError(f"{path}: origin must be three numbers, [x, y, yaw], written with decimal points, not commas")
    x, y, yaw = (_number(item, "origin", path) for item in value)
    yaw = 0.0 if math.isnan(yaw) else yaw
    if not all(map(math.isfinite, (x, y, yaw))):
        raise InputError(f"{path}: origin must be finite")
    return x, y, yaw
