"""The record of a live run: a JSON line for each step, written at once. `docs/formats.md` describes it."""

import base64
import itertools
import json
import warnings
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab import __version__
from pursuitlab.arrays import packed
from pursuitlab.errors import InputError
from pursuitlab.io import limits
from pursuitlab.io.files import make_folder
from pursuitlab.live.replay_frames import Frame, ReplayFrames, frame_of, warm_up_frames
from pursuitlab.maps.grid import Grid, check_size
from pursuitlab.scenario.arena import Arena
from pursuitlab.tracking.belief import Belief

FORMAT_VERSION = 1
FILE_NAME = "record.jsonl"


class Record:
    """An earlier record in the folder is kept under a numbered name. A failing disk ends the record, not the run."""

    def __init__(self, folder: Path, arena: Arena, seed: int, names: Sequence[str]) -> None:
        make_folder(folder)
        self.path, self._arena, self._names = folder / FILE_NAME, arena, names
        if self.path.exists():
            self.path.rename(
                next(old for n in itertools.count(1) if not (old := folder / f"record-{n}.jsonl").exists())
            )
        self._stream, grid, stations = self.path.open("x", encoding="utf-8"), arena.grid, arena.sensors.stations
        head = {"format_version": FORMAT_VERSION, "package_version": __version__, "scenario": arena.resolved(seed)}
        head |= {"width": grid.width, "height": grid.height, "free": packed(grid.free, "u1")}
        head |= {"resolution": grid.resolution, "origin": grid.origin, "robots": list(names)}
        self._write(head | {"stations": dict(zip(stations.names, stations.positions.tolist()))})

    def add(
        self, time: float, request: Mapping[str, Any], reply: Mapping[str, Any], beliefs: Mapping[int, Belief]
    ) -> None:
        arena, frames = self._arena, []
        for evader, belief in beliefs.items():
            mean, radius = belief.circle(arena.fields.graph.positions(belief.cells))
            frame = frame_of(arena.fields.graph, time, "", belief, (mean.tolist(), radius), None, {})
            frames.append(
                [evader, frame.mean, radius, frame.block, packed(frame.cells, "i4"), packed(frame.levels, "u1")]
            )
        places = {
            name: np.array(place, float) for name, place in zip(self._names, request["positions"]) if place is not None
        }
        cells = {name: arena.frame.to_cells(place) if arena.frame else place for name, place in places.items()}
        robots = {name: place.round(3).tolist() for name, place in cells.items() if np.isfinite(place).all()}
        self._write({"time": time, "request": request, "reply": reply, "robots": robots, "beliefs": frames})

    def warm_up(self) -> None:
        warm_up_frames(self._arena.fields.graph)

    def close(self) -> None:
        with suppress(OSError):
            self._stream.close()

    def _write(self, line: Mapping[str, Any]) -> None:
        try:
            if not self._stream.closed:
                print(json.dumps(line, default=lambda array: array.tolist()), file=self._stream, flush=True)
        except OSError as error:
            self.close()
            warnings.warn(f"{self.path}: the record stops here ({error.strerror}); the run goes on", stacklevel=2)


def read_record(path: Path) -> tuple[ReplayFrames, list[str]]:
    """A record's frames, and the planner's first few warnings. A last line that is cut short is left out."""
    number, told = 1, dict[str, None]()
    try:
        with path.open("rb") as stream:
            replay = _empty_replay(json.loads(stream.readline(limits.MAX_MAP_BYTES)), path)
            for line in iter(lambda: stream.readline(4 * limits.MAX_LINE_BYTES), b""):
                number += 1
                if line.endswith(b"\n") or stream.read(1):
                    step = json.loads(line)
                    told |= dict.fromkeys(map(str, step["reply"]["warnings"][: max(0, 5 - len(told))]))
                    _add_frames(replay, step)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, zlib.error) as error:
        raise InputError(f"{path}, line {number}: not a record of a live run, or a damaged one ({error})") from None
    return replay, list(told)


def _empty_replay(head: dict[str, Any], path: Path) -> ReplayFrames:
    if head["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{path}: the record has format version {head['format_version']}, not {FORMAT_VERSION}; upgrade pursuitlab"
        )
    check_size(head["width"], head["height"], path)
    free = _unpacked(head["free"], "u1").reshape(head["height"], head["width"]) > 0
    name, in_metres = str(head["scenario"]["name"]), head["scenario"]["units"] == "metres"
    replay = ReplayFrames(name, Grid(free, name, float(head["resolution"]) if in_metres else None), in_metres)
    replay.stations = _places(head["stations"])
    return replay


def _add_frames(replay: ReplayFrames, step: dict[str, Any]) -> None:
    for evader, (x, y), radius, block, cells, levels in step["beliefs"]:
        if replay.wants(name := f"evader {int(evader)}"):
            blocks, shades = _unpacked(cells, "<i4"), _unpacked(levels, "u1")
            if len(blocks) != len(shades) or not 1 <= block <= limits.MAX_SIDE:
                raise ValueError("a belief's parts do not fit")
            mean = [float(x), float(y)]
            replay.add(
                Frame(
                    float(step["time"]),
                    name,
                    mean,
                    float(radius),
                    None,
                    _places(step["robots"]),
                    int(block),
                    blocks,
                    shades,
                )
            )


def _places(table: dict[str, Any]) -> dict[str, Sequence[float]]:
    return {name: [float(x), float(y)] for name, (x, y) in table.items()}


def _unpacked(text: str, kind: str) -> np.ndarray:
    return np.frombuffer(zlib.decompressobj().decompress(base64.b64decode(text), limits.MAX_CELLS), kind)
