"""Planning what a team's cameras will see, as routes over the map's zones."""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.elementary import exp
from pursuitlab.compute.jit import bare_kernel, inline, kernel
from pursuitlab.fields.sight import Sight
from pursuitlab.fields.theta import Field
from pursuitlab.teams.pursuers.steering import velocity_towards
from pursuitlab.teams.pursuers.viewpoints import EPOCH_STEPS, WORDS, views_of
from pursuitlab.tracking.game import Game

_STAGES = 56  # that a route's length is cut into
_STAGE = 0.6  # the length of each, in zones
_TURN = 3  # updates from one searcher's new plan to the next one's
_SOONER = 0.3  # the worth of seeing a draw that a team-mate will see later, where one that none will see is worth 1
_LOYALTY = 8.0  # the worth of keeping to the next zone of the last plan


class _Layout(NamedTuple):
    """The zones, as the kernels need them."""

    apart: Floats
    x: Ints
    y: Ints
    first_link: Ints  # (zones + 1,) into `links`
    links: Ints  # the neighbours of each in turn
    stage: float  # in cells


class Search:
    """Each searcher holds a route. They take turns to plan the one that sees most, soonest, beyond the others'."""

    def __init__(self, game: Game, sight: Sight, rng: np.random.Generator) -> None:
        self._game, self._sight, self._rng, self._zones = game, sight, rng, game.fields.zones
        graph, zones = game.graph, self._zones
        first_link = np.searchsorted(zones.links[:, 0], np.arange(len(zones) + 1))
        places = graph.x[zones.centres], graph.y[zones.centres]
        self._layout = _Layout(zones.apart, *places, first_link, zones.links[:, 1].copy(), _STAGE * zones.side)
        self._routes: dict[int, Ints] = {}
        self._updates = 0

    def velocities(self, fields: dict[int, Field], positions: Floats, hidden: Floats) -> dict[int, Floats]:
        """For each searcher that has any of `hidden`, a weight for each cell, within its horizon."""
        game = self._game
        self._routes = {i: self._rest_of(route, fields[i], i) for i, route in self._routes.items() if i in fields}
        self._updates += 1
        due = [
            i
            for place, i in enumerate(fields)
            if not len(self._routes.get(i, ())) or (self._updates - place * _TURN) % (min(3, len(fields)) * _TURN) == 0
        ]
        if due:
            views = views_of(game.fields, self._sight, hidden, self._rng)
            for i in due:
                self._routes[i] = self._rest_of(self._plan(i, fields, views), fields[i], i)
        goals = {i: int(self._zones.centres[route[0]]) for i, route in self._routes.items() if len(route)}
        return {
            i: velocity_towards(game.graph, fields[i], positions[i], goal, game.speeds[i]) for i, goal in goals.items()
        }

    def _rest_of(self, route: Ints, field: Field, pursuer: int) -> Ints:
        """Less the zones that it has reached, and any near ones that lie on the way to the next."""
        zones, speed = self._zones, self._game.speeds[pursuer]
        if not len(route) or np.isinf(distances := field.distance[zones.centres[route]]).any():
            return route[:0]
        on_the_way = np.append(np.diff(distances) > 0.5 * zones.apart[route[:-1], route[1:]], False)
        near = distances <= max(2 * speed, min(zones.side, self._sight.reach))
        ahead = np.flatnonzero((distances > 0.6 * speed) & ~(near & on_the_way))
        return route[ahead[0] :] if len(ahead) else route[:0]

    def _plan(self, pursuer: int, fields: dict[int, Field], views: Ints) -> Ints:
        game, zones, layout, speeds = self._game, self._zones, self._layout, self._game.speeds
        taken = np.zeros((_STAGES, WORDS), np.uint64)
        for other, route in self._routes.items():
            if other != pursuer and len(route):
                lead = float(fields[other].distance[zones.centres[route[0]]])
                _claim(taken, views, layout, route, lead, speeds[other], speeds[pursuer])
        # Half the length of route that would take the team over the whole map.
        patience = max(game.graph.size / (4 * self._sight.reach * len(fields)), self._sight.reach)
        field, held = fields[pursuer], self._routes.get(pursuer, np.empty(0, int))
        home, last = int(zones.of_cell[field.source]), int(held[0]) if len(held) else -1
        return _best_route(views, taken, layout, field.distance[zones.centres], home, last, speeds[pursuer], patience)


@inline
def _view(views: Ints, layout: _Layout, before: int, zone: int, steps: float) -> tuple[int, int]:
    """The epoch and the facing of a searcher that comes into a zone."""
    dx, dy, facings = layout.x[zone] - layout.x[before], layout.y[zone] - layout.y[before], views.shape[2]
    facing = 0 if facings == 1 else int(np.floor(math.atan2(dy, dx) * facings / math.tau + 0.5)) % facings
    return min(len(views) - 1, int(steps / EPOCH_STEPS + 0.5)), facing


@bare_kernel
def _ones(bits: np.uint64) -> int:
    bits = bits - (bits >> np.uint64(1) & np.uint64(0x5555555555555555))
    bits = (bits & np.uint64(0x3333333333333333)) + (bits >> np.uint64(2) & np.uint64(0x3333333333333333))
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64(bits * np.uint64(0x0101010101010101) >> np.uint64(56)))


@kernel
def _claim(
    taken: Ints, views: Ints, layout: _Layout, route: Ints, lead: float, speed: float, planner_speed: float
) -> None:
    """Add all that a route sees to `taken`, from the planning searcher's stage at that time on."""
    length = lead
    for place, zone in enumerate(route):
        before = route[max(0, place - 1)]
        length += layout.apart[before, zone]
        epoch, facing = _view(views, layout, before, zone, length / speed)
        for stage in range(min(_STAGES - 1, int(length / speed * planner_speed / layout.stage)), _STAGES):
            for word in range(WORDS):
                taken[stage, word] |= views[epoch, zone, facing, word]


@kernel
def _best_route(
    views: Ints, taken: Ints, layout: _Layout, distance: Floats, home: int, held: int, speed: float, patience: float
) -> Ints:
    """Dynamic programming that keeps the best route to each zone at each stage, with the draws that it has seen."""
    apart, _, _, first_link, links, stage_length = layout
    count = len(apart)
    worth, length = np.full((_STAGES, count), -1.0, np.float32), np.zeros((_STAGES, count), np.float32)
    seen, before = np.zeros((_STAGES, count, WORDS), np.uint64), np.empty((_STAGES, count), np.int32)
    worth[0, home], best, end = 0, 0.0, home
    for stage in range(_STAGES - 1):
        discount = exp(-stage * stage_length / patience)
        for zone in range(count):
            if worth[stage, zone] < 0:
                continue
            for link in range(first_link[zone], first_link[zone + 1] + (stage == 0)):
                other = links[link] if link < first_link[zone + 1] else zone
                total = min(1e6, length[stage, zone] + (apart[zone, other] if stage else distance[other]))
                onward = max(stage + 1, int(total / stage_length + 0.5))
                if onward >= _STAGES:
                    continue
                (epoch, facing), fresh, sooner = _view(views, layout, zone, other, total / speed), 0, 0
                for word in range(WORDS):
                    new = views[epoch, other, facing, word] & ~seen[stage, zone, word] & ~taken[onward, word]
                    fresh, sooner = fresh + _ones(new), sooner + _ones(new & taken[_STAGES - 1, word])
                late = max(0.0, total - stage * stage_length)
                gain = (fresh - (1 - _SOONER) * sooner) * discount / (1 + late / patience)
                value = np.float32(worth[stage, zone] + gain + _LOYALTY * (other == held and stage == 0))
                if value > worth[onward, other] or (value == worth[onward, other] and total < length[onward, other]):
                    worth[onward, other], length[onward, other], before[onward, other] = (
                        value,
                        total,
                        stage * count + zone,
                    )
                    for word in range(WORDS):
                        seen[onward, other, word] = seen[stage, zone, word] | views[epoch, other, facing, word]
                    if value > best and gain > 0:
                        best, end = float(value), onward * count + other
    route, place = np.empty(_STAGES, np.int64), _STAGES
    while end >= count:
        place -= 1
        route[place], end = end % count, before[end // count, end % count]
    return route[place:]
