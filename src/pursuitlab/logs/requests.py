"""Checking what a live request says, and turning it into events."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.io import limits
from pursuitlab.logs.events import Capture, Event, Look, Obstacles, Reading, RobotPose, evader_name
from pursuitlab.logs.placement import Placement
from pursuitlab.scenario.arena import Arena
from pursuitlab.sensors.interface import Detections
from pursuitlab.sensors.signals import as_model
from pursuitlab.tracking.game import Game


class RequestReader:
    """Each method raises `InputError` for what it cannot use, and none changes anything."""

    def __init__(self, arena: Arena, game: Game, robots: Sequence[str] | None = None) -> None:
        self._arena, self._game = arena, game
        self._robots = robots or robot_names(game.pursuer_count)

    def events(self, request: Mapping[str, Any]) -> list[Event]:
        """A request's events have no time of their own: they are of the moment at which it is answered."""
        now, stations, has_cameras = math.nan, request.get("stations"), as_model(self._game.sensor).sight is not None
        poses = zip(self._robots, self.points(request["positions"]).tolist(), self._yaws(request.get("headings")))
        events: list[Event] = [RobotPose(now, robot, (x, y, yaw)) for robot, (x, y), yaw in poses]
        looks = self._looks(request.get("detections"), stations if has_cameras else None)
        if not has_cameras and any(looks):
            raise InputError('detections: the sensor gives signals; for detections, set sensor.model = "camera"')
        signals = self.signals(request.get("signals"), None if has_cameras else stations).tolist()
        targets = [evader_name(evader) for evader in range(self._game.evader_count)]
        for sensor, values, look in zip([*self._robots, *self._game.stations.names], signals, looks):
            heard = [(target, value) for target, value in zip(targets, values) if not math.isnan(value)]
            events += [Reading.unplaced(now, sensor, target, value) for target, value in heard]
            if look is not None:
                events.append(Look(now, sensor, None, look.positions, labels=look.labels))
        if request.get("obstacles") is not None:
            events.append(Obstacles(now, _obstacle_points(request["obstacles"])))
        caught = self.captures(request.get("captured")).nonzero()[0].tolist()
        return events + [Capture(now, evader) for evader in caught]

    def positions(self, given: Any) -> tuple[Floats, Bools]:
        """Positions in cells, and who is there."""
        return Placement(self._arena, self._game).of_robots(self.points(given))

    def points(self, given: Any) -> Floats:
        """The robots' positions as given, with NaN for one that has dropped out."""
        points = _table(given, self._game.pursuer_count, 2, "positions")
        if (np.abs(points) > 1e12).any() or (np.isnan(points[:, 0]) != np.isnan(points[:, 1])).any():
            raise InputError("positions: each must be two finite numbers, or null for a robot that has dropped out")
        return points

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
        angles, frame = np.array(self._yaws(given)), self._arena.frame
        return frame.turn(angles) if frame else angles

    def _yaws(self, given: Any) -> list[float]:
        count = self._game.pursuer_count
        entries = [None] * count if given is None else _entries(given)
        if (
            entries is None
            or len(entries) != count
            or not all(v is None or (_is(v, Real) and not abs(v) > 1e9) for v in entries)
        ):
            raise InputError(
                f"headings: expected {count} angles in radians, or null for each unknown, not {brief(given)}"
            )
        return [math.nan if angle is None else float(angle) for angle in entries]

    def looks(self, given: Any, stations: Any) -> list[Detections | None]:
        """What each robot's camera saw, and then each station's, in cells."""
        frame, looks = self._arena.frame, self._looks(given, stations)
        return [look._replace(positions=frame.to_cells(look.positions)) if look and frame else look for look in looks]

    def _looks(self, given: Any, stations: Any) -> list[Detections | None]:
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
        table = np.array(rows, float).reshape(-1, 3)
        return Detections(table[:, :2], table[:, 2].astype(int))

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


def robot_names(count: int) -> list[str]:
    """For robots that are given none."""
    return [f"pursuer_{robot}" for robot in range(count)]


def as_request(events: Sequence[Event], robots: Sequence[str], evaders: int) -> dict[str, Any]:
    """The request that says the same, as far as one can: it has a sensor's last report, and not where that was made."""
    poses = {event.robot: event.pose for event in events if isinstance(event, RobotPose)}
    placed = [poses[name] if name in poses and not math.isnan(poses[name][0]) else None for name in robots]
    columns = {evader_name(evader): evader for evader in range(evaders)}
    signals: dict[str, list[Any]] = {}
    looks: dict[str, list[Any]] = {}
    for event in events:
        if isinstance(event, Reading):
            signals.setdefault(event.sensor, [None] * evaders)[columns[event.target]] = event.value
        elif isinstance(event, Look):
            looks[event.sensor] = event.points.tolist()
    reports = looks or signals
    return {
        "positions": [list(pose[:2]) if pose else None for pose in placed],
        "headings": [pose[2] if pose else None for pose in placed],
        "detections" if looks else "signals": [reports.get(name) for name in robots],
        "stations": {name: report for name, report in reports.items() if name not in robots},
        "captured": sorted({event.evader for event in events if isinstance(event, Capture)}),
    }


def _obstacle_points(given: Any) -> Floats:
    """A beam with no return often comes as NaN or null, and is no obstacle."""
    try:
        points = np.array(given, float)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(1)
    if points.size and (points.ndim != 2 or points.shape[1] != 2):
        raise InputError(f"obstacles: expected one list of [x, y] for the whole team, not {brief(given)}")
    if len(points := points.reshape(-1, 2)) > limits.MAX_OBSTACLES:
        raise InputError(f"obstacles: the limit is {limits.MAX_OBSTACLES:,} points in a request")
    return points[(np.abs(points) < 1e9).all(axis=1)]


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
