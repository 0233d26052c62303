"""The observation of `pursuitlab_v1`: one row of numbers from -1 to 1 for each agent, whatever the map and the teams.

A length d is given as its nearness, `NEAR / (NEAR + d)`, so that zero can stand for "there is none".
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.env import slots
from pursuitlab.env.slots import FIRST_OPPONENT, NEAR, OPPONENT, OPPONENTS, QUANTILES, READING
from pursuitlab.errors import InputError, brief
from pursuitlab.fields.graph import PACE
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game, Observation


@dataclass(frozen=True)
class Encoding:
    beliefs: bool = True
    raster: int | None = None

    def __post_init__(self) -> None:
        if self.raster is not None and not (type(self.raster) is int and 1 <= self.raster <= 256):
            raise InputError(f"raster must be a number of cells from 1 to 256, not {brief(self.raster)}")

    @property
    def length(self) -> int:
        return self._first_pixel + (1 + self.beliefs) * (self.raster or 0) ** 2

    @property
    def _first_pixel(self) -> int:
        return FIRST_OPPONENT + (OPPONENTS * OPPONENT if self.beliefs else 1 + OPPONENTS * READING)

    def rows(self, game: Game, seen: Observation, pursuers: bool, beliefs: Mapping[int, Belief]) -> Floats:
        """(agents, length) float32. An agent that is out of the game gets zeros."""
        graph, rows = game.graph, np.zeros((len(seen.active), self.length), np.float32)
        members = [member for member, active in enumerate(seen.active.tolist()) if active]
        if not members:
            return rows
        sources = graph.cells_of_rows(seen.positions, members)
        cells = np.empty(len(beliefs) * QUANTILES + len(members), np.int32)
        for index, belief in enumerate(beliefs.values()):
            slots.quantiles(cells, index * QUANTILES, *belief)
        cells[-len(members) :] = sources
        shape = len(members), len(cells)
        distances, bends = np.empty(shape, np.float32), np.empty(shape, np.int32)
        for index, field in enumerate(map(game.fields.geodesic, sources)):
            slots.gather(distances, bends, index, field.distance, field.waypoint, cells)
        if pursuers:
            own, radii, paces = game.speeds, game.capture_radii, np.array([PACE] * len(beliefs))
        else:
            own, radii, paces = np.full(len(rows), PACE), np.zeros(len(rows)), game.speeds.take(list(beliefs))
        team = np.array(members), seen.positions, own, cells, distances, bends, graph.x, graph.y
        headings = np.zeros(len(rows)) if seen.headings is None else seen.headings
        free = seen.captured.tolist().count(False)
        slots.fill_team(rows, *team, graph.neighbours, radii, headings, pursuers, free / (free + game.pursuer_count))
        if beliefs:
            slots.fill_opponents(rows, *team, paces, pursuers)
        if not self.beliefs:
            _fill_readings(rows[:, FIRST_OPPONENT : self._first_pixel], seen, members, pursuers)
        if self.raster:
            rows[members, self._first_pixel :] = self._rasters(game, seen.positions[members], beliefs, self.raster)
        return rows

    def _rasters(self, game: Game, positions: Floats, beliefs: Mapping[int, Belief], side: int) -> Floats:
        graph = game.graph
        layers: list[np.ndarray] = [np.pad(~game.grid.free, side, constant_values=True)]
        if self.beliefs:
            mass = sum((belief.dense(graph.size) for belief in beliefs.values()), np.zeros(graph.size))
            layers.append(np.pad(graph.raster(np.sqrt(mass.clip(0, 1)), 0), side))
        corners = np.floor(positions + 0.5).astype(int) + side - side // 2
        return np.array([np.ravel([layer[y : y + side, x : x + side] for layer in layers]) for x, y in corners])


def _fill_readings(rows: Floats, seen: Observation, members: list[int], pursuers: bool) -> None:
    """Whether an agent's camera looked; and of the first free opponents and the nearest detections, what it sensed."""
    signals = seen.signals.compress(~seen.captured, 1) if pursuers else seen.signals
    slots.fill_signals(rows, np.array(members), signals)
    for agent in members:
        if seen.detections is not None and (look := seen.detections[agent]) is not None:
            apart = look.positions - seen.positions[agent]
            lengths = np.hypot(*apart.T)[:, None]
            found = np.hstack([NEAR / (NEAR + lengths), apart / np.maximum(lengths, 0.5)])
            nearest = found[lengths[:, 0].argsort()][:OPPONENTS]
            rows[agent, 0], rows[agent, 1:].reshape(OPPONENTS, READING)[: len(nearest), 3:] = 1, nearest
