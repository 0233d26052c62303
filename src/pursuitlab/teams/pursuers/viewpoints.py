"""Which of some draws from the beliefs can be seen from each zone, as sets of bits."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.cache import Fields
from pursuitlab.fields.sight import Sight, in_view
from pursuitlab.tracking.adaptive.diffusion import hiding_moves
from pursuitlab.tracking.belief import pick

WORDS = 4  # of 64 draws each
EPOCHS = 3  # the draws are moved on twice
EPOCH_STEPS = 12  # by this many steps
_HIDERS = 0.6  # the share of them that make for cover meanwhile; the rest stay put
_SURE_REACH = 0.8  # of a camera's: a route only passes near the zones' centres
_FACINGS = 8  # that are told apart for a camera that does not see all round


class Viewpoints(NamedTuple):
    """For each cell, the zones whose centres see it."""

    starts: Ints  # (cells + 1,) into `zones`
    zones: Ints


@lru_cache(maxsize=4)
def viewpoints(fields: Fields, reach: float) -> Viewpoints:
    """A cell that no centre sees counts as seen from its own zone's."""
    graph, zones = fields.graph, fields.zones
    views = [in_view(graph, Sight(reach), graph.positions(centre), 0.0) for centre in zones.centres.tolist()]
    cells, seers = np.concatenate(views), np.repeat(np.arange(len(zones)), [len(view) for view in views])
    hidden = np.flatnonzero(np.bincount(cells, minlength=graph.size) == 0)
    cells, seers = np.append(cells, hidden), np.append(seers, zones.of_cell[hidden])
    starts = np.append(0, np.cumsum(np.bincount(cells, minlength=graph.size)))
    return Viewpoints(starts, seers[np.argsort(cells, kind="stable")].astype(np.int32))


def views_of(fields: Fields, sight: Sight, mass: Floats, rng: np.random.Generator) -> Ints:
    """(epochs, zones, facings, WORDS): a bit for each draw from a weight over the cells that is in view."""
    graph, zones, count = fields.graph, fields.zones, 64 * WORDS
    epochs = [zones.cells[pick(mass[zones.cells], (np.arange(count) + rng.random()) / count)]]
    hiders = np.arange(count) * 0.618 % 1 < _HIDERS
    for _ in range(EPOCHS - 1):
        moved = _drift(epochs[-1], graph.neighbours, hiding_moves(fields), rng.random((count, EPOCH_STEPS)))
        epochs.append(np.where(hiders, moved, epochs[0]))
    facings, least = 1 if sight.angle >= math.tau else _FACINGS, math.cos(max(sight.angle, math.tau / _FACINGS) / 2)
    seers = viewpoints(fields, _SURE_REACH * sight.reach)
    return np.array([_mark(draws, *seers, graph.x, graph.y, zones.centres, facings, least) for draws in epochs])


@kernel
def _drift(cells: Ints, neighbours: Ints, chances: Floats, luck: Floats) -> Ints:
    ends = cells.copy()
    for draw in range(len(cells)):
        for quantile in luck[draw]:
            move, total = 0, chances[ends[draw], 0]
            while total < quantile and move < 8:
                move += 1
                total += chances[ends[draw], move]
            ends[draw] = neighbours[ends[draw], move] if neighbours[ends[draw], move] >= 0 else ends[draw]
    return ends


@kernel
def _mark(draws: Ints, starts: Ints, seers: Ints, x: Ints, y: Ints, centres: Ints, facings: int, least: float) -> Ints:
    views = np.zeros((len(centres), facings, WORDS), np.uint64)
    for facing in range(facings):
        cos, sin = math.cos(facing * math.tau / facings), math.sin(facing * math.tau / facings)
        for draw, cell in enumerate(draws):
            for zone in seers[starts[cell] : starts[cell + 1]]:
                dx, dy = x[cell] - x[centres[zone]], y[cell] - y[centres[zone]]
                if facings == 1 or dx * cos + dy * sin >= least * np.sqrt(dx * dx + dy * dy):
                    views[zone, facing, draw >> 6] |= np.uint64(1) << np.uint64(draw & 63)
    return views
