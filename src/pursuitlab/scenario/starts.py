"""Where each team may start, and what the other team therefore knows at first."""

from dataclasses import dataclass

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.errors import InputError
from pursuitlab.fields.graph import CellGraph
from pursuitlab.maps.frame import Frame
from pursuitlab.maps.grid import Grid, cell_of
from pursuitlab.scenario.scenario import Evaders, Pursuers, Scenario
from pursuitlab.scenario.values import Disk


@dataclass(frozen=True, eq=False)
class Starts:
    priors: list[Ints]  # for each member, the numbered cells where the other team thinks that it may start
    fixed: Ints | None

    def draw(self, rng: np.random.Generator) -> Ints:
        """Each member's first cell. A larger team keeps the cells of a smaller one."""
        if self.fixed is not None:
            return self.fixed
        if not self.priors:
            return np.empty(0, int)
        return self.priors[0][(rng.random(len(self.priors)) * len(self.priors[0])).astype(int)]


def plan_starts(scenario: Scenario, grid: Grid, graph: CellGraph, frame: Frame | None) -> tuple[Starts, Starts]:
    """The pursuers' and the evaders' starts. `frame` is given if the scenario's positions are in metres."""
    sides: dict[str, Pursuers | Evaders] = {"pursuers": scenario.pursuers, "evaders": scenario.evaders}
    fixed = {
        name: np.array(
            [start_cell(point, f"{name}.start[{k}]", grid, graph, frame) for k, point in enumerate(side.start)]
        )
        for name, side in sides.items()
        if isinstance(side.start, list)
    }
    areas = {name: _area(name, side.start, graph, frame) for name, side in sides.items() if name not in fixed}
    if scenario.region is not None:
        chosen = graph.connected_to(region_cells(scenario, grid, graph, frame))
        areas = {name: area & chosen for name, area in areas.items()}
    if areas:
        disks = sorted((side.start for side in sides.values() if isinstance(side.start, Disk)), key=lambda d: d.outside)
        choices = [*fixed.values(), *map(np.flatnonzero, areas.values())]
        region = _shared_region(graph, choices, _in_cells(disks[0], frame) if disks else None)
        areas = {name: area & (graph.region == region) for name, area in areas.items()}
    hunted = graph.region[fixed["pursuers"] if "pursuers" in fixed else areas["pursuers"]]
    for index, cell in enumerate(fixed.get("evaders", [])):
        if graph.region[cell] not in hunted:
            raise InputError(
                f"evaders.start[{index}] is out of every pursuer's reach: walls cut its region off from theirs; "
                "move it, or start a pursuer there"
            )

    def starts(name: str) -> Starts:
        side, cells = sides[name], fixed.get(name)
        if cells is not None and side.known_start:
            return Starts([cells[k : k + 1] for k in range(side.most)], cells)
        prior = np.flatnonzero(areas[name] if cells is None else graph.connected_to(cells))
        return Starts([prior] * side.most, cells)

    return starts("pursuers"), starts("evaders")


def first_headings(degrees: float | list[float] | None, count: int, frame: Frame | None) -> Floats:
    """The way that a team faces at its start, on the grid. Unless it is given, that is to the right."""
    if degrees is None:
        return np.zeros(count)
    angles = np.radians(np.full(count, degrees))
    return frame.turn(angles) if frame else angles


def region_cells(scenario: Scenario, grid: Grid, graph: CellGraph, frame: Frame | None) -> Ints:
    """The cells that `region` names."""
    return np.array([start_cell(point, "region", grid, graph, frame) for point in scenario.region or []], int)


def start_cell(point: list[float], what: str, grid: Grid, graph: CellGraph, frame: Frame | None) -> int:
    x, y = cell_of(point if frame is None else frame.to_cells(point)).tolist()
    if frame is None:
        grid.require_free(x, y, what, _units_hint(grid, frame))
    elif not grid.is_free(x, y):
        nearest = frame.to_world(grid.nearest_free(x, y)).round(3).tolist()
        swap = "; with x and y swapped it is free" if grid.is_free(*cell_of(frame.to_cells(point[::-1]))) else ""
        raise InputError(f"{what} {point} m is in a wall or off the map{swap}; the nearest free cell is at {nearest}")
    return int(graph.number[y, x])


def _in_cells(disk: Disk, frame: Frame | None) -> tuple[float, float, float]:
    x, y = disk.center if frame is None else frame.to_cells(disk.center)
    return x, y, disk.radius / (frame.resolution if frame else 1)


def _area(name: str, start: object, graph: CellGraph, frame: Frame | None) -> Bools:
    if not isinstance(start, Disk):
        return np.ones(graph.size, bool)
    x, y, radius = _in_cells(start, frame)
    area = (np.hypot(graph.x - x, graph.y - y) <= radius + 1e-9) != start.outside
    if not area.any():
        raise InputError(
            f"{name}.start: no free cell lies {'outside' if start.outside else 'within'} {start.radius:g} of "
            f"{start.center}; positions are (x, y), and `pursuitlab map info --picture` shows the axes"
            f"{_units_hint(graph.grid, frame)}"
        )
    return area


def _units_hint(grid: Grid, frame: Frame | None) -> str:
    return '; positions are in cells unless units = "metres"' if frame is None and grid.resolution else ""


def _shared_region(graph: CellGraph, choices: list[Ints], disk: tuple[float, float, float] | None) -> int:
    """Of the regions that hold some of each team's possible cells, the one at a start disc's centre, or the largest.

    A centre may fall in a wall or on a free speck inside one. Then the nearest region that is no speck counts.
    """
    regions = np.intersect1d(graph.region[choices[0]], graph.region[choices[1]])
    if not len(regions):
        raise InputError(
            "the two teams' starts share no connected region, so the evaders are out of every pursuer's reach"
        )
    sizes = graph.grid.region_sizes[regions - 1]
    if disk is not None:
        x, y, radius = disk
        roomy = regions[sizes >= min(sizes.max(), max(9, min(radius**2 / 4, 100)))]
        distance = np.where(np.isin(graph.region, roomy), np.hypot(graph.x - x, graph.y - y), np.inf)
        if distance.min() <= max(radius, 1):
            return int(graph.region[distance.argmin()])
    return int(regions[sizes.argmax()])
