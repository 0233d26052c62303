"""The floor to be swept: where robots can drive, where an intruder can be, and what is seen from where."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.errors import InputError, MapWarning, brief
from pursuitlab.fields.cache import fields_of
from pursuitlab.fields.graph import CellGraph
from pursuitlab.fields.sight import Sight, in_view
from pursuitlab.maps.grid import cell_of
from pursuitlab.maps.prepare import grow_walls
from pursuitlab.scenario.arena import Arena, scenario_grid


@dataclass(frozen=True, eq=False)
class Floor:
    """Robots' cells are numbered by `graph`. Everything else is an (H, W) image, or indices into a flat one."""

    graph: CellGraph  # the map with its walls grown by the robots' clearance
    real: CellGraph  # the map with its walls where they are
    intruder: Bools  # where an intruder can be
    sight: Sight
    start: int
    stations: tuple[tuple[Floats, float, Sight], ...] = ()  # each one's position, heading and sight

    @cached_property
    def drivable(self) -> Bools:
        return np.asarray(self.graph.grid.labels == self.graph.region[self.start])

    @cached_property
    def unguarded(self) -> Bools:
        """Where an intruder can be out of every station's view."""
        unguarded = self.intruder.copy()
        for position, heading, sight in self.stations:
            unguarded.flat[self.seen(position, heading, sight)] = False
        return unguarded

    def seen(self, position: Floats, heading: float, sight: Sight) -> Ints:
        """Where a robot can drive, grown walls block the view as they do in a simulated chase, so both agree."""
        seen = self.pixels(self.graph)[in_view(self.graph, sight, position, heading)]
        if self.real is self.graph:
            return seen
        by_walls = self.pixels(self.real)[in_view(self.real, sight, position, heading)]
        drivable = self.drivable.ravel()
        return np.concatenate([seen[drivable[seen]], by_walls[~drivable[by_walls]]])

    def viewers_of(self, pixel: int) -> Ints:
        """The robots' cells from which the real walls leave a place in sight, for a robot that faces it."""
        y, x = divmod(pixel, self.intruder.shape[1])
        around = self.pixels(self.real)[in_view(self.real, Sight(self.sight.reach), np.array([x, y], float), 0.0)]
        return self.graph.number.ravel()[around[self.drivable.ravel()[around]]]

    def pixels(self, graph: CellGraph) -> Ints:
        return self._pixels[graph is self.real]

    @cached_property
    def _pixels(self) -> tuple[Ints, Ints]:
        return np.flatnonzero(self.graph.grid.free), np.flatnonzero(self.real.grid.free)


def floor_of(arena: Arena, start: int, intruder_size: float = 0.0) -> Floor:
    """`intruder_size` is a diameter, in the scenario's units."""
    scenario, graph, camera = arena.scenario, arena.fields.graph, arena.sensor
    if camera.sight is None:
        raise InputError(
            f"a certain sweep needs a sensor that sees, and '{scenario.sensor.model}' does not; "
            'set sensor.model = "camera" and sensor.reach'
        )
    if not (math.isfinite(intruder_size) and intruder_size >= 0):
        raise InputError(f"the intruder's size must be 0 or more, not {intruder_size:g}")
    real = graph
    if scenario.clearance:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MapWarning)  # the arena has given those that matter
            real = fields_of(scenario_grid(scenario.with_settings({"clearance": 0.0}))).graph
    intruder = np.asarray(real.grid.labels == real.grid.labels[graph.y[start], graph.x[start]])
    if intruder_size:
        intruder &= grow_walls(real.grid.free, intruder_size / 2 / arena.cell_size)
        if not intruder.any():
            raise InputError(f"an intruder of size {intruder_size:g} fits nowhere on {arena.grid.name}")
    fixed = arena.sensors.stations
    for name, (x, y) in zip(fixed.names, cell_of(fixed.positions).tolist()):
        on_map = 0 <= x < real.grid.width and 0 <= y < real.grid.height
        if on_map and not real.grid.is_free(x, y) and camera.sight_of(name).angle > math.pi:
            warnings.warn(
                f"the station {brief(name)} stands in a wall, and is taken to see out of both of its sides; if it "
                "cannot, move it on to the floor or narrow its field_of_view",
                stacklevel=2,
            )
    stations = zip(fixed.positions, fixed.headings.tolist(), map(camera.sight_of, fixed.names))
    return Floor(graph, real, intruder, camera.sight, start, tuple(stations))
