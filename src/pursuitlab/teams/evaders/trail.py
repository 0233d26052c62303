"""An evader after TrailMax (Moldenhauer and Sturtevant, 2009)."""

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.graph import MOVES
from pursuitlab.teams.evaders.paper import PaperEvaders
from pursuitlab.teams.protocol import Commands
from pursuitlab.tracking.game import Game, Observation
from pursuitlab.tracking.paper import PursuerTracker, WaryTracker

_ASTRAY = 0.13  # the share of each belief that it takes to move in any direction
# Two draws of the pursuers close in at these shares of their speed, since they too are unsure where it is.
_CLOSING = (0.65, 0.35)
_CLOSING_IF_SURE = (1.0, 0.35)
_STAYING = 0.7  # a goal's worth for each step until the pursuers get there
_RUNNING = 0.6  # and for each until the evader does
_MEMORY = 0.55  # the weight of earlier steps' draws
_RISK = 4.0  # steps that it would go round to avoid one cell that is never safe
_NARROW_LEAD = 3.0  # steps


class TrailEvaders(PaperEvaders):
    """Each runs along a path that is safe all the way, to the cell that the pursuers reach last."""

    def __init__(self, game: Game, rng: np.random.Generator, tracker: PursuerTracker | None = None) -> None:
        super().__init__(game, rng, tracker or WaryTracker(game, _ASTRAY))
        self._values = np.zeros((game.evader_count, 2, game.graph.size), np.float32)

    def act(self, observation: Observation) -> Commands:
        game, graph = self._game, self._game.graph
        targets, _ = self.track(observation)
        beliefs = list(self.beliefs.values())
        sure = all(len(belief.cells) == 1 for belief in beliefs)
        starts = np.array([belief.spread_sample(2, self._rng) for belief in beliefs]).T.copy()
        arrivals = np.array(
            [
                arrival_times(graph.neighbours, cells, game.speeds * slow, game.capture_radii)
                for cells, slow in zip(starts, _CLOSING_IF_SURE if sure else _CLOSING)
            ]
        )
        moves = np.zeros((game.evader_count, 2), int)
        for evader, field in self.tracker.fields.items():
            worth, danger = self._values[evader]
            memory = 0.0 if sure else _MEMORY
            _revalue(worth, danger, graph.neighbours, arrivals, field.source, memory)
            moves[evader] = MOVES[_first_move(graph.neighbours, danger, field.source, int(worth.argmax()))]
        return Commands(moves, targets)


@kernel
def arrival_times(neighbours: Ints, starts: Ints, speeds: Floats, radii: Floats) -> Floats:
    """When each cell first comes within some pursuer's radius, along the eight moves; negative for those now in one."""
    arrival = np.full(len(neighbours), np.inf, np.float32)
    owner, queued = np.zeros(len(neighbours), np.int32), np.zeros(len(neighbours), np.bool_)
    queue, head, tail = np.empty(len(neighbours) + 1, np.int32), 0, 0
    for pursuer, cell in enumerate(starts):
        if -radii[pursuer] / speeds[pursuer] < arrival[cell]:
            arrival[cell], owner[cell] = -radii[pursuer] / speeds[pursuer], pursuer
            if not queued[cell]:
                queue[tail], queued[cell], tail = cell, True, tail + 1
    while head != tail:
        cell, head = queue[head], head + 1 if head + 1 < len(queue) else 0
        queued[cell], pace = False, 0.96 / speeds[owner[cell]]
        for move in range(1, 9):
            other, time = neighbours[cell, move], arrival[cell] + pace * (1.0 if move & 1 else 1.4142)
            if other >= 0 and time < arrival[other] - 1e-3:
                arrival[other], owner[other] = time, owner[cell]
                if not queued[other]:
                    queue[tail], queued[other], tail = other, True, tail + 1 if tail + 1 < len(queue) else 0
    return arrival


@kernel
def _revalue(worth: Floats, danger: Floats, neighbours: Ints, arrivals: Floats, source: int, memory: float) -> None:
    """Blend in some draws. In each, a search spreads only over cells that the evader reaches before every pursuer."""
    share = (1 - memory) / len(arrivals)
    for cell in range(len(worth)):
        worth[cell], danger[cell] = memory * worth[cell], memory * danger[cell]
    steps, order = np.empty(len(neighbours), np.int32), np.empty(len(neighbours), np.int32)
    for arrival in arrivals:
        for cell in range(len(worth)):
            steps[cell] = -1
        steps[source], order[0], done, count = 0, source, 0, 1
        while done < count:
            cell, done = order[done], done + 1
            for other in neighbours[cell]:
                if other >= 0 and steps[other] < 0 and arrival[other] > steps[cell] + 1:
                    steps[other], order[count], count = steps[cell] + 1, other, count + 1
        for cell in range(len(worth)):
            if steps[cell] < 0:
                danger[cell] += share
            else:
                time = min(max(arrival[cell], 0.0), 1e4)
                lead = max(0.0, time - steps[cell])
                value = 1 + _STAYING * time + _RUNNING * steps[cell]
                worth[cell] += share * value * np.sqrt(np.sqrt(value))
                danger[cell] += share * _NARROW_LEAD / (_NARROW_LEAD + lead) * 0.5


@kernel
def _first_move(neighbours: Ints, danger: Floats, source: int, goal: int) -> int:
    """Of the path that is shortest once its dangers are counted in."""
    cost, first = np.full(len(neighbours), np.inf, np.float32), np.zeros(len(neighbours), np.uint8)
    queue, queued, head, tail = np.empty(len(neighbours) + 1, np.int32), np.zeros(len(neighbours), np.bool_), 0, 1
    queue[0], cost[source] = source, 0
    while head != tail:
        cell, head = queue[head], head + 1 if head + 1 < len(queue) else 0
        queued[cell] = False
        if cost[cell] >= cost[goal]:
            continue
        for move in range(1, 9):
            other = neighbours[cell, move]
            further = cost[cell] + (1.0 if move & 1 else 1.05) + _RISK * danger[other]
            if other >= 0 and further < cost[other] - 1e-2:
                cost[other], first[other] = further, move if cell == source else first[cell]
                if not queued[other]:
                    queue[tail], queued[other], tail = other, True, tail + 1 if tail + 1 < len(queue) else 0
    return first[goal]
