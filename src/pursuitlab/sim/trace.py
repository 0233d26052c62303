"""The trace: a whole episode as arrays, and its file. `docs/formats.md` describes each array."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.errors import InputError
from pursuitlab.fields.sight import Sight, facing
from pursuitlab.io import limits
from pursuitlab.io.archives import open_archive
from pursuitlab.io.files import StrPath, locate, replacing
from pursuitlab.maps.frame import Frame
from pursuitlab.maps.grid import check_size
from pursuitlab.scenario.starts import first_headings
from pursuitlab.sensors.interface import NOBODY, Observers, Readings
from pursuitlab.sim.looks import looks_at
from pursuitlab.tracking.game import Observation

FORMAT_VERSION = 1
UNKNOWN_COUNT_VERSION = 2  # of a trace with `present`, which an older release would misread
_MOST_UNSEEN_BLOCKS = 3000


def layout(
    size: tuple[int, ...], steps: int, pursuers: int, evaders: int, entries: int
) -> dict[str, tuple[Any, tuple[int, ...]]]:
    """The type and shape of every array. Beliefs are about the evaders first, then the pursuers."""
    agents = evaders + pursuers
    return {
        "free": (np.bool_, size),
        "pursuers": (np.float64, (steps + 1, pursuers, 2)),
        "evaders": (np.float64, (steps + 1, evaders, 2)),
        "capture_steps": (np.int64, (evaders,)),
        "captured_by": (np.int64, (evaders,)),
        "speeds": (np.float64, (pursuers,)),
        "capture_radii": (np.float64, (pursuers,)),
        "assignment": (np.int64, (steps, pursuers)),
        "estimated_assignment": (np.int64, (steps, pursuers)),
        "velocities": (np.float64, (steps, pursuers, 2)),
        "pursuer_signals": (np.float64, (steps, pursuers, evaders)),
        "evader_signals": (np.float64, (steps, evaders, pursuers)),
        "tracking_error": (np.float32, (steps, agents)),
        "belief_block": (np.int32, (steps, agents)),
        "belief_peak": (np.float32, (steps, agents)),
        "belief_starts": (np.int64, (steps * agents + 1,)),
        "belief_cells": (np.int32, (entries,)),
        "belief_levels": (np.uint8, (entries,)),
    }


def extra_layout(
    steps: int, pursuers: int, evaders: int, stations: int, detections: int
) -> dict[str, tuple[Any, tuple[int, ...]]]:
    """Of the arrays that a trace holds only if its scenario needs them."""
    return {
        "stations": (np.float64, (stations, 3)),
        "station_signals": (np.float64, (steps, stations, evaders)),
        "sights": (np.float64, (2, 2)),
        "looked": (np.bool_, (steps, pursuers + stations + evaders)),
        "detections": (np.float64, (detections, 5)),
    }


def unseen_block(size: tuple[int, ...]) -> int:
    """The side of the squares into which `unseen` is pooled."""
    return max(1, math.ceil(math.sqrt(math.prod(size) / _MOST_UNSEEN_BLOCKS)))


def unknown_count_layout(size: tuple[int, ...], steps: int, evaders: int) -> dict[str, tuple[Any, tuple[int, ...]]]:
    blocks = (math.ceil(side / unseen_block(size)) for side in size)
    return {
        "present": (np.bool_, (evaders,)),
        "anyone_left": (np.float32, (steps,)),
        "unseen": (np.uint8, (steps, *blocks)),
    }


_ARRAYS = list(layout((), 0, 0, 0, 0))
_EXTRAS = [*extra_layout(0, 0, 0, 0, 0), *unknown_count_layout((), 0, 0)]
_TEAMS = ("pursuers", "evaders")


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    scenario: dict[str, Any]  # resolved; only ever read as data
    about: dict[str, Any]
    free: Bools
    pursuers: Floats
    evaders: Floats
    capture_steps: Ints
    captured_by: Ints
    speeds: Floats
    capture_radii: Floats
    assignment: Ints
    estimated_assignment: Ints
    velocities: Floats
    pursuer_signals: Floats
    evader_signals: Floats
    tracking_error: Floats
    belief_block: Ints
    belief_peak: Floats
    belief_starts: Ints
    belief_cells: Ints
    belief_levels: Ints
    stations: Floats | None = None
    station_signals: Floats | None = None
    sights: Floats | None = None
    looked: Bools | None = None
    detections: Floats | None = None
    present: Bools | None = None
    anyone_left: Floats | None = None
    unseen: Ints | None = None

    def __repr__(self) -> str:
        return f"Trace({self.name!r}, {self.strategy!r}, {self.steps} steps)"

    @property
    def steps(self) -> int:
        return len(self.assignment)

    @property
    def name(self) -> str:
        return str(self.scenario["name"])

    @property
    def strategy(self) -> str:
        return str(self.scenario["pursuers"]["strategy"])

    @property
    def cell_metres(self) -> float | None:
        """The side of a cell, if the scenario is in metres."""
        return self.about.get("resolution") if self.about["step_seconds"] else None

    @property
    def fixed_sensors(self) -> Observers:
        if self.stations is None:
            return NOBODY
        names = tuple(str(station["name"]) for station in self.scenario["stations"])
        return Observers(names, self.stations[:, :2], self.stations[:, 2], np.ones(len(names), bool))

    @property
    def is_there(self) -> Bools:
        """For each of the evaders' numbers, whether it was in use."""
        return np.ones(len(self.capture_steps), bool) if self.present is None else self.present

    @property
    def station_sights(self) -> list[Sight]:
        """Each station's sector, if the pursuers have cameras."""
        usual, cell = self.sight("pursuers"), self.cell_metres or 1
        return [
            Sight(
                own["reach"] / cell if own.get("reach") else usual.reach,
                math.radians(own["field_of_view"]) if own.get("field_of_view") else usual.angle,
            )
            for own in self.scenario.get("stations", [])
            if usual
        ]

    def captured_at(self, step: int) -> Bools:
        return (self.capture_steps >= 0) & (self.capture_steps <= step)

    def sight(self, team: str) -> Sight | None:
        """What the cameras of the "pursuers" or the "evaders" cover, if they have any."""
        reach, angle = (0.0, 0.0) if self.sights is None else self.sights[_TEAMS.index(team)].tolist()
        return Sight(reach, angle) if reach else None

    @cached_property
    def headings(self) -> dict[str, Floats]:
        """For each team, (T + 1, members): the way that each faces."""
        headings: dict[str, Floats] = {}
        for team in _TEAMS:
            places = np.array(getattr(self, team), float)
            headings[team] = turned = np.zeros(places.shape[:2])
            frame = Frame(self.cell_metres, self.about["origin"], len(self.free)) if self.cell_metres else None
            turned[0] = first_headings(self.scenario[team].get("heading"), places.shape[1], frame)
            for step in range(1, len(places)):
                turned[step] = facing(turned[step - 1], places[step - 1], places[step])
        return headings

    def observations(self, team: str = "pursuers") -> Iterator[Observation]:
        """What the "pursuers" or the "evaders" were told at each step."""
        return (self.observation(step, team) for step in range(self.steps))

    def observation(self, step: int, team: str = "pursuers") -> Observation:
        if team not in _TEAMS:
            raise InputError(f"team must be 'pursuers' or 'evaders', not {team!r}")
        captured, pursuers, looks, fixed = self.captured_at(step), len(self.speeds), None, None
        if self.sight(team) and self.looked is not None and self.detections is not None:
            looks = looks_at(step, self.looked, self.detections)
        by_nearness = team == "evaders" or self.scenario["pursuers"].get("capture", "near") == "near"
        if team == "evaders":
            captured = captured | ~self.is_there
            signals, active, own = self.evader_signals[step], ~captured, looks[-len(captured) :] if looks else None
        else:
            signals, active, own = (
                self.pursuer_signals[step],
                np.ones(pursuers, bool),
                looks[:pursuers] if looks else None,
            )
            if self.station_signals is not None:
                theirs = looks[pursuers : -len(captured)] if looks else None
                fixed = Readings(self.fixed_sensors, self.station_signals[step], theirs)
        positions, headings = getattr(self, team)[step], self.headings[team][step]
        return Observation(step, positions, signals, captured, active, 1.0, headings, own, fixed, by_nearness)

    def belief(self, step: int, *, evader: int | None = None, pursuer: int | None = None) -> Floats:
        """(H, W): about the probability of each cell in the other team's belief about one agent; zeros if none."""
        evaders, (height, width) = len(self.capture_steps), self.free.shape
        index, count = (evader, evaders) if pursuer is None else (pursuer, len(self.speeds))
        if index is None or None not in (evader, pursuer) or not (0 <= index < count and 0 <= step < self.steps):
            raise InputError(f"name one evader or one pursuer of this trace, and a step from 0 to {self.steps - 1}")
        agent = index if pursuer is None else evaders + index
        slot = step * self.belief_block.shape[1] + agent
        entries, block = slice(*self.belief_starts[slot : slot + 2]), int(self.belief_block[step, agent])
        pooled = np.zeros((-(-height // block), -(-width // block)))
        pooled.flat[self.belief_cells[entries]] = (self.belief_levels[entries] / 255) ** 2 * self.belief_peak[
            step, agent
        ]
        return pooled[np.arange(height)[:, None] // block, np.arange(width) // block] * self.free / block**2

    def save(self, path: StrPath) -> None:
        arrays = {name: getattr(self, name) for name in (*_ARRAYS, *_EXTRAS) if getattr(self, name) is not None}
        texts: dict[str, Any] = {"scenario": json.dumps(self.scenario), "about": json.dumps(self.about)}
        with replacing(Path(path)) as scratch, scratch.open("wb") as stream:
            version = FORMAT_VERSION if self.present is None else UNKNOWN_COUNT_VERSION
            np.savez_compressed(stream, format_version=version, **texts, **arrays)

    @classmethod
    def load(cls, path: StrPath) -> "Trace":
        """Read `trace.npz`, or the one in a folder. Nothing in it is unpickled or run."""
        file = locate(path)
        file = file / "trace.npz" if file.is_dir() else file
        with open_archive(file, "trace", UNKNOWN_COUNT_VERSION, limits.MAX_TRACE_BYTES, "`run --out`") as archive:
            texts = {name: json.loads(str(archive[name])) for name in ("scenario", "about")}
            extras = {name: archive[name] for name in _EXTRAS if name in archive}
            trace = cls(**texts, **{name: archive[name] for name in _ARRAYS}, **extras)
            _check_contents(trace, file)
        return trace


def _check_contents(trace: Trace, file: Path) -> None:
    (height, width), pursuers, evaders = trace.free.shape, len(trace.speeds), len(trace.capture_steps)
    check_size(width, height, file)
    shapes = layout((height, width), trace.steps, pursuers, evaders, len(trace.belief_cells))
    stations, seen = len(trace.fixed_sensors), np.empty((0, 5)) if trace.detections is None else trace.detections
    shapes |= unknown_count_layout((height, width), trace.steps, evaders)
    for name, (kind, shape) in (shapes | extra_layout(trace.steps, pursuers, evaders, stations, len(seen))).items():
        array = getattr(trace, name)
        if array is not None and (array.shape != shape or array.dtype.kind != np.dtype(kind).kind):
            raise ValueError(f"'{name}' is {array.dtype} {array.shape}, not {np.dtype(kind)} {shape}")
    counts, block = np.diff(trace.belief_starts), np.maximum(trace.belief_block.ravel(), 1)
    ranges: dict[str, tuple[Any, Any, Any]] = {
        "team sizes": (np.array([pursuers, evaders]), 1, limits.MAX_AGENTS),
        "pursuers": (trace.pursuers, -0.5, np.array([width, height])),
        "evaders": (trace.evaders, -0.5, np.array([width, height])),
        "stations": (trace.fixed_sensors.positions, -1e6, 1e6),
        "sights": (np.zeros(2) if trace.sights is None else trace.sights, 0, np.array([1e30, 6.284])),
        "detections": (
            seen,
            np.array([0, 0, -1e30, -1e30, -1]),
            np.array([trace.steps - 1, pursuers + stations + evaders - 1, 1e30, 1e30, max(pursuers, evaders) - 1]),
        ),
        "capture_steps": (trace.capture_steps, -1, trace.steps),
        "captured_by": (trace.captured_by, -1, pursuers - 1),
        "assignment": (np.array([trace.assignment, trace.estimated_assignment]), -1, evaders - 1),
        "speeds and radii": (np.array([trace.speeds, trace.capture_radii]), 0, 1e30),
        "belief_block": (trace.belief_block, 1, limits.MAX_SIDE),
        "belief_starts": (np.append(counts, trace.belief_starts[-1]), 0, len(trace.belief_cells)),
    }
    for name, (values, least, most) in ranges.items():
        if not ((values >= least) & (values <= most)).all():
            raise ValueError(f"'{name}' holds impossible values")
    blocks = np.repeat(-(-height // block) * -(-width // block), counts)
    if (
        blocks.shape != trace.belief_cells.shape
        or not ((trace.belief_cells >= 0) & (trace.belief_cells < blocks)).all()
    ):
        raise ValueError("'belief_cells' holds impossible values")
    if len({array is None for array in (trace.sights, trace.looked, trace.detections)}) > 1:
        raise ValueError("it holds only some of the cameras' arrays")
    if len({array is None for array in (trace.present, trace.anyone_left, trace.unseen)}) > 1:
        raise ValueError("it holds only some of the arrays of an unknown count")
    seconds = (trace.about["step_seconds"] or 1) * float(trace.cell_metres or 1)
    if not (trace.name and trace.strategy and isinstance(trace.scenario["seed"], int) and 0 < seconds < math.inf):
        raise ValueError("its description is incomplete")
