"""Checking what a live request says, and putting it in cells."""

import math
from collections.abc import Mapping
from functools import reduce
from numbers import Integral, Real
from typing import Any

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.io import limits
from pursuitlab.scenario.arena import Arena
from pursuitlab.sensors.interface import Detections
from pursuitlab.sensors.signals import as_model
from pursuitlab.tracking.game import Game

_WALL_TOLERANCE = 2.0  # cells beyond the scenario's clearance


class RequestReader:
    """Each method raises `InputError` for what it cannot use, and none changes anything."""

    def __init__(self, arena: Arena, game: Game) -> None:
        self._arena, self._game = arena, game
        self._floor = reduce(np.logical_or, map(game.graph.connected_to, (*game.pursuer_priors, *game.evader_priors)))

    def positions(self, given: Any) -> tuple[Floats, Bools]:
        """Positions in cells, and who is there. A robot that is not is put on some free cell, which no one looks at."""
        points = _table(given, self._game.pursuer_count, 2, "positions")
        if (np.abs(points) > 1e12).any() or (np.isnan(points[:, 0]) != np.isnan(points[:, 1])).any():
            raise InputError("positions: each must be two finite numbers, or null for a robot that has dropped out")
        active, frame = ~np.isnan(points[:, 0]), self._arena.frame
        cells = np.tile(self._game.graph.positions(0), (len(points), 1))
        for robot in np.flatnonzero(active):
            cells[robot] = self._on_the_floor(frame.to_cells(points[robot]) if frame else points[robot], int(robot))
        return cells, active

    def signals(self, given: Any, stations: Any) -> Floats:
        """(robots + stations, evaders). The stations' rows may follow the robots', or come by name in `stations`."""
        game = self._game
        robots, entries = game.pursuer_count, _entries(given)
        if entries is not None and len(game.stations) and len(entries) == robots + len(game.stations):
            if stations is not None:
                raise InputError("the stations' signals are given twice, in signals and in stations")
            given, stations = entries[:robots], entries[robots:]
        own = _table([None] * robots if given is None else given, robots, game.evader_count, "signals")
        fixed = _table(self.by_station(stations), len(game.stations), game.evader_count, "stations", "stations")
        signals = np.concatenate([own, fixed])
        if refusal := as_model(game.sensor).refusal(signals):
            raise InputError(f"signals: {refusal}")
        return signals

    def headings(self, given: Any) -> Floats:
        """In the cells' frame, with NaN for each that is not given."""
        count, frame = self._game.pursuer_count, self._arena.frame
        entries = [None] * count if given is None else _entries(given)
        if (
            entries is None
            or len(entries) != count
            or not all(v is None or (_is(v, Real) and not abs(v) > 1e9) for v in entries)
        ):
            raise InputError(
                f"headings: expected {count} angles in radians, or null for each unknown, not {brief(given)}"
            )
        angles = np.array([np.nan if angle is None else angle for angle in entries], float)
        return frame.turn(angles) if frame else angles

    def looks(self, given: Any, stations: Any) -> list[Detections | None]:
        """What each robot's camera saw, and then each station's."""
        looks = []
        robots = [None] * self._game.pursuer_count if given is None else given
        for what, who, count, entries in (
            ("detections", "pursuers", self._game.pursuer_count, _entries(robots)),
            ("stations", "stations", len(self._game.stations), _entries(self.by_station(stations))),
        ):
            if entries is None or len(entries) != count:
                raise InputError(f"{what}: expected a list with one entry for each of the {count} {who}")
            looks += [None if entry is None else self._look(entry, f"{what}[{k}]") for k, entry in enumerate(entries)]
        return looks

    def _look(self, given: Any, what: str) -> Detections:
        points, count = _entries(given), self._game.evader_count
        if points is not None and len(points) > limits.MAX_DETECTIONS:
            raise InputError(f"{what}: the limit is {limits.MAX_DETECTIONS} detections in a look")
        rows = []
        for point in [given] if points is None else points:
            parts: list[Any] = _entries(point) or []
            x, y, label = (parts + [None] * 3)[:3]
            known = label is None or (_is(label, Real) and label in range(-1, count))
            if not (len(parts) <= 3 and known and all(_is(value, Real) and abs(value) < 1e9 for value in (x, y))):
                raise InputError(
                    f"{what}: expected a list of [x, y] or [x, y, evader from 0 to {count - 1}], "
                    f"[] for nothing seen, or null for no look; not {brief(given)}"
                )
            rows.append((x, y, -1 if label is None else label))
        table, frame = np.array(rows, float).reshape(-1, 3), self._arena.frame
        return Detections(frame.to_cells(table[:, :2]) if frame else table[:, :2], table[:, 2].astype(int))

    def by_station(self, given: Any) -> Any:
        """An entry for each station in the scenario's order, from that or from a table by name."""
        names = self._game.stations.names
        if not isinstance(given, Mapping):
            return [None] * len(names) if given is None else given
        for name in given:
            if name not in names:
                cure = suggestion(str(name), names) if names else "the scenario has no [[stations]]"
                raise InputError(f"stations: unknown station {brief(name)}; {cure}")
        return [given.get(name) for name in names]

    def captures(self, given: Any) -> Bools:
        count, entries = self._game.evader_count, [] if given is None else _entries(given)
        if (
            entries is not None
            and len(entries) == count
            and all(isinstance(entry, bool | np.bool_) for entry in entries)
        ):
            return np.array(entries)
        valid = entries is not None and all(_is(entry, Integral) and 0 <= entry < count for entry in entries)
        if entries is None or not valid or len(set(entries)) < len(entries):
            raise InputError(
                f"captured: list evaders from 0 to {count - 1}, once each, or {count} booleans; not {brief(given)}"
            )
        return np.isin(np.arange(count), entries)

    def _on_the_floor(self, point: Floats, robot: int) -> Floats:
        """The point itself, or the nearest free one if it is only slightly inside a wall.

        Real maps have free specks inside their walls, so the regions that the teams start in come first.
        """
        grid, graph, scenario = self._game.grid, self._game.graph, self._arena.scenario
        x, y = (math.floor(value + 0.5) for value in point.tolist())
        if grid.is_free(x, y) and self._floor[graph.number[y, x]]:
            return point
        tolerance = _WALL_TOLERANCE + scenario.clearance / scenario.cell_size_on(grid)
        distances = np.hypot(graph.x - point[0], graph.y - point[1])
        for cell in (np.where(self._floor, distances, np.inf).argmin(), distances.argmin()):
            nearest = graph.positions(int(cell))
            moved = np.clip(point, nearest - 0.49, nearest + 0.49)
            if (gap := math.dist(moved, point)) <= tolerance:
                return moved
        raise InputError(
            f"positions[{robot}] is {gap * self._arena.cell_size:.3g} {scenario.units} from free space; "
            "check the frame and the units, or send null for that robot"
        )


def _is(value: Any, kind: type) -> bool:
    if kind is Real and type(value) is float:  # far quicker than asking an abstract class
        return True
    return isinstance(value, kind) and not isinstance(value, bool)


def _entries(value: Any) -> list[Any] | None:
    return list(value) if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim) else None


def _table(given: Any, rows: int, columns: int, what: str, who: str = "pursuers") -> Floats:
    """Rows of numbers, with NaN for a missing row or value."""
    is_floats = type(given) is np.ndarray and given.dtype == float and given.shape == (rows, columns)
    if is_floats and not np.count_nonzero(np.abs(given) > 1e300):
        return np.array(given, order="C")
    table, entries = np.full((rows, columns), np.nan), _entries(given)
    if entries is None or len(entries) != rows:
        raise InputError(f"{what}: expected a list with one entry for each of the {rows} {who}, not {brief(given)}")
    for index, entry in enumerate(entries):
        values = [None] * columns if entry is None else _entries(entry)
        if (
            values is None
            or len(values) != columns
            or not all(v is None or (_is(v, Real) and not abs(v) > 1e300) for v in values)
        ):
            raise InputError(
                f"{what}[{index}]: expected a list of length {columns}, of finite numbers or null, not {brief(entry)}"
            )
        table[index] = [np.nan if value is None else value for value in values]
    return table
