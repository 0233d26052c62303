"""A chase that is played a few steps at a time, with one intruder perhaps steered from the page."""

import math
import time
from typing import Any

import numpy as np

from pursuitlab.arrays import Ints, packed
from pursuitlab.fields.graph import MOVES
from pursuitlab.scenario.arena import Arena
from pursuitlab.sim.match import Match
from pursuitlab.sim.recorder import Recorder
from pursuitlab.sim.trace import Trace
from pursuitlab.view.page import trace_data

_TURN = 0.05  # seconds of playing, after which the page is answered


class Chase:
    """Unless it is steered, it is the episode that `pursuitlab run` plays."""

    def __init__(self, arena: Arena, steered: int | None = None) -> None:
        self._match = Match(arena, arena.scenario.seed)
        self._recorder = Recorder(self._match)
        there = np.flatnonzero(self._match.world.present).tolist()
        self.steered = None if steered is None or not there else steered if steered in there else there[0]

    def trace(self) -> Trace:
        return self._recorder.finish()

    def play(
        self, steps: int, goal: tuple[float, float] | None = None, way: tuple[float, float] = (0, 0)
    ) -> dict[str, Any]:
        """Up to that many steps, as the page's data. A steered intruder heads for `goal`, or else goes that `way`."""
        match, world = self._match, self._match.world
        part, headings, ends = Recorder(match), [np.concatenate(world.headings)], time.monotonic() + _TURN
        while not match.over and len(headings) <= steps and (len(headings) == 1 or time.monotonic() < ends):
            views = world.observe()
            chase, flight = match.commands(*views)
            if match.says_clear(views[0]):
                break
            if self.steered is not None and world.free[self.steered]:
                flight.moves[self.steered] = self._move(self.steered, goal, way)
            for recorder in (self._recorder, part):
                recorder.note(*views, chase, flight)
            world.advance(world.drive_for(chase.moves), flight.moves)
            headings.append(np.concatenate(world.headings))
        data = trace_data(part.finish(), math.inf)
        if "headings" in data["packed"]:  # a part does not know which way the agents faced before it
            data["packed"]["headings"] = packed(np.array(headings), "f4")
        return data | {"growing": not match.over, "steered": self.steered}

    def _move(self, evader: int, goal: tuple[float, float] | None, way: tuple[float, float]) -> Ints:
        """The allowed move that gets nearest to the goal, or that goes most nearly that way."""
        fields, graph = self._match.game.fields, self._match.game.graph
        options = graph.neighbours[graph.cell_at(self._match.world.evaders[evader])]
        if goal is None:
            costs = -(MOVES @ way) / np.hypot(*MOVES.T).clip(1)
        else:
            x, y = graph.grid.nearest_free(*goal)
            costs = fields.geodesic(int(graph.number[y, x])).distance[options]
        return np.asarray(MOVES[np.where(options >= 0, costs, np.inf).argmin()])
