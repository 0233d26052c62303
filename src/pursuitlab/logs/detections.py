"""A camera's looks, from a CSV log or a bag. `docs/cameras.md` describes the log."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pursuitlab.errors import InputError, counted
from pursuitlab.io import limits
from pursuitlab.logs import order
from pursuitlab.logs.bag import Bag
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.events import Capture, Look, Reading
from pursuitlab.logs.screening import suspect_gap, tell_of_gap
from pursuitlab.logs.value_parsing import is_missing

_REQUIRED = ("time", "sensor", "x", "y")
_OPTIONAL = ("target", "sensor_x", "sensor_y", "sensor_yaw")
_EXAMPLE = "time,sensor,sensor_x,sensor_y,sensor_yaw,x,y"
_HEAD = 600  # rows
_NAMES_WITHIN = 50_000  # rows


class Looks:
    """Iterating gives the looks in order of time. A detection's label is the index of its name in `names`.

    With `most_names`, those are all found beforehand, and any further name is taken for none.
    """

    def __init__(self, log: Log, most_names: int | None = None) -> None:
        self._log, self._most = log, most_names
        self._labels: dict[str, int] = {}
        self.names: list[str] = []
        if most_names and not isinstance(log, Bag):
            for row in itertools.islice(self._rows(), _NAMES_WITHIN):
                if self._label(row) == most_names - 1:
                    break

    def __iter__(self) -> Iterator[Look | Capture]:
        if isinstance(self._log, Bag):
            yield from (event for event in self._log.events("detections") if not isinstance(event, Reading))
            return
        rows = order.in_order(self._rows())
        head, latest = list(itertools.islice(rows, _HEAD)), -math.inf
        tell_of_gap(self._log, suspect_gap([row._replace(target="", true_x=math.nan) for row in head]))
        left_out: dict[str, int] = defaultdict(int)
        for time, same_time in itertools.groupby(itertools.chain(head, rows), lambda row: row.time):
            by_sensor = defaultdict(list)
            for row in same_time:
                by_sensor[row.sensor].append(row)
            if time <= latest:
                left_out[f"more than {order.WINDOW:g} s after later ones; sort the log by time"] += len(by_sensor)
            else:
                latest = time
                yield from (self._look(own, left_out) for own in by_sensor.values())
        for reason, count in left_out.items():
            self._log.tell(f"{counted(count, 'row')} left out, coming {reason}")

    def _rows(self) -> Iterator[Reading]:
        """As readings with no value, whose `true_x` and `true_y` hold the detection."""
        log, table = self._log, self._log.open_table()
        table.find_header(lambda header: sum(bool(header.find(log.names[name])) for name in _REQUIRED) / 4, _EXAMPLE)
        where = log.locate_columns(table, _REQUIRED, _OPTIONAL, "a camera's log needs time, sensor, x and y")
        texts: dict[str, int] = {name: where.pop(name) for name in ("sensor", "target") if name in where}
        for line, cells in table.rows(texts, where, {"time": log.time_unit}, 1 + max(where["time"], texts["sensor"])):
            log.unit_is_guessed = table.unit_is_guessed
            if not cells["sensor"]:
                raise InputError(f"{log.place(line)}: the sensor has no name")
            x, y, yaw = (cells.get(name, math.nan) for name in _OPTIONAL[1:])
            name = "" if is_missing(cells.get("target", "")) else cells["target"]
            yield Reading(cells["time"], cells["sensor"], math.nan, x, y, name, cells["x"], cells["y"], line, yaw)

    def _look(self, rows: list[Reading], left_out: dict[str, int]) -> Look:
        first, seen = next((row for row in rows if row.pose), rows[0]), dict[tuple[float, float], int]()
        for row in rows:
            point = row.true_x, row.true_y
            if math.isnan(point[0]) != math.isnan(point[1]):
                left_out["with only one of x and y"] += 1
            elif point in seen:
                left_out["twice"] += 1
            elif not math.isnan(point[0]):
                seen[point] = self._label(row)
                if row.target and seen[point] < 0:
                    self._log.tell(f"there are more names than evaders.count; all but {self.names} were taken for none")
        if len(seen) > limits.MAX_DETECTIONS:
            raise InputError(
                f"{self._log.place(first.line)}: the limit is {limits.MAX_DETECTIONS} detections in a look"
            )
        points, labels = np.array(list(seen), float).reshape(-1, 2), np.array(list(seen.values()), int)
        pose = first.pose or (None if math.isnan(first.sensor_yaw) else (math.nan, math.nan, first.sensor_yaw))
        return Look(first.time, first.sensor, pose, points, first.line, labels)

    def _label(self, row: Reading) -> int:
        name = row.target.casefold()
        if name and name not in self._labels and len(self.names) != self._most and not math.isnan(row.true_x):
            self._labels[name] = len(self.names)
            self.names.append(row.target)
        return self._labels.get(name, -1)
