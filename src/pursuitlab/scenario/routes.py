"""Reading the `routes.csv` of a certain sweep, for the strategy that drives it."""

import csv
from collections import defaultdict

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.errors import CannotServe, InputError, brief, counted
from pursuitlab.fields.graph import CellGraph
from pursuitlab.io import limits
from pursuitlab.io.files import locate, read_text
from pursuitlab.maps.frame import Frame
from pursuitlab.maps.grid import cell_of

COLUMNS = ("time", "robot", "x", "y", "yaw")


def load_routes(name: str, graph: CellGraph, frame: Frame | None) -> Floats:
    """(ticks + 1, robots, 2) positions in cells. `frame` is given if the scenario is in metres."""
    path, by_robot = locate(name), defaultdict(list)
    lines = read_text(path, limits.MAX_MAP_BYTES).split("\n")
    separator = max(",;\t", key=lines[0].count)
    rows = csv.DictReader(lines, delimiter=separator, restval="")
    try:
        rows.fieldnames = [column.strip().lower() for column in rows.fieldnames or []]
        if not set(COLUMNS[:4]) <= set(rows.fieldnames):
            raise InputError(f"{path}: the first line must name the columns {', '.join(COLUMNS)}, as `clear` writes")
        for row in rows:
            if cells := [row[column].strip() for column in ("time", "x", "y") if row["robot"] or row[column].strip()]:
                by_robot[row["robot"].strip()].append([float(cell.replace(",", ".")) for cell in cells])
    except InputError:
        raise
    except (ValueError, csv.Error):
        raise InputError(f"{path}, line {rows.line_num}: time, x and y must be numbers") from None
    if len({len(own) for own in by_robot.values()}) != 1 or any(
        len(row) < 3 for own in by_robot.values() for row in own
    ):
        raise InputError(f"{path}: it needs at least one robot, and a whole row for every robot at every tick")
    points = np.array([sorted(own) for own in by_robot.values()]).transpose(1, 0, 2)[..., 1:]
    cells_xy = cell_of(np.nan_to_num(frame.to_cells(points) if frame else points, nan=-1).clip(-1, limits.MAX_SIDE))
    for robot, route in zip(by_robot, cells_xy.transpose(1, 0, 2)):
        on_floor = all(graph.grid.is_free(x, y) for x, y in route.tolist())
        numbers = graph.number[route[:, 1], route[:, 0]] if on_floor else None
        if numbers is None or not (graph.neighbours[numbers[:-1]] == numbers[1:, None]).any(axis=1).all():
            raise InputError(
                f"{path}: robot {brief(robot)} meets a wall or skips a cell; plan the routes again with this "
                "scenario's map, units, cell_size and clearance"
            )
    return cells_xy.astype(float)


def check_routes(routes: Floats | None, pursuers: int) -> None:
    if routes is None:
        raise CannotServe("the strategy 'sweep' drives planned routes; give `clear`'s routes.csv as pursuers.routes")
    if routes.shape[1] > pursuers:
        raise InputError(f"pursuers.routes is for {counted(routes.shape[1], 'robot')}; raise pursuers.count")
