"""Writing a fitted site as a scenario, with the map and the radio maps beside it."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from pursuitlab.calibration.fit import Calibration
from pursuitlab.calibration.site_keys import as_written
from pursuitlab.io.files import replacing
from pursuitlab.io.settings import format_value
from pursuitlab.maps.grid import Grid
from pursuitlab.scenario.scenario import FORMAT_VERSION, Scenario
from pursuitlab.sensors.radio_map import RadioMaps

SITE = "site.toml"
MAP = "site-map.yaml"
RADIO_MAPS = "radio-maps.npz"
_COMMENTS = {
    "pursuers": "A guess, for simulated chases and live planning: describe your own robots here.",
    "evaders": "The target. Its speed also sets the length of a step.",
    "sensor": "Fitted to the survey; calibration.html shows how well.",
}


def write_site(calibration: Calibration, folder: Path) -> Path:
    return write_table(calibration.table, calibration.file_grid, calibration.kriged.maps, folder)


def write_table(keys: dict[str, Any], grid: Grid, maps: RadioMaps | None, folder: Path) -> Path:
    table = {"version": FORMAT_VERSION, "map": MAP} | as_written(keys)
    table["sensor"] |= {"radio_map": RADIO_MAPS} if maps else {}
    Scenario(**table)  # before anything is written
    _write_map(grid, folder / MAP)
    if maps:
        maps.save(folder / RADIO_MAPS)
    with replacing(folder / SITE) as scratch:
        scratch.write_text(_as_toml(table), "utf-8")
    return folder / SITE


def _as_toml(table: dict[str, Any]) -> str:
    def pairs(inner: dict[str, Any]) -> list[str]:
        return [f"{key} = {format_value(value)}" for key, value in inner.items()]

    lines = pairs({key: value for key, value in table.items() if key not in (*_COMMENTS, "stations")})
    for name, comment in _COMMENTS.items():
        lines += ["", f"# {comment}", f"[{name}]", *pairs(table[name])]
    for station in table["stations"]:
        lines += ["", "[[stations]]", *pairs(station)]
    return "\n".join(lines) + "\n"


def _write_map(grid: Grid, path: Path) -> None:
    image = path.with_suffix(".png")
    with replacing(image) as scratch:
        Image.fromarray(np.where(grid.free, 254, 0).astype(np.uint8)).save(scratch)
    with replacing(path) as scratch:
        scratch.write_text(
            f"image: {image.name}\nresolution: {grid.resolution!r}\norigin: {[float(part) for part in grid.origin]}\n"
            "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n",
            "utf-8",
        )
