"""The rule of a certain sweep, cell by cell. It checks the planner, whose bitboards it does not use."""

from collections.abc import Iterator

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.clearing.floor import Floor
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.graph import CellGraph
from pursuitlab.maps.grid import Grid


def contamination(floor: Floor, cells: Ints, headings: Floats) -> Iterator[Bools]:
    """An image of where an unseen intruder can be after each tick, for (ticks + 1, robots) cells and headings."""
    hiding = CellGraph(Grid(floor.intruder))
    guarded = ~floor.unguarded[floor.intruder]
    contaminated, before = np.ones(hiding.size, bool), np.zeros(hiding.size, bool)
    views: dict[tuple[int, float], Ints] = {}
    for team in zip(cells.tolist(), headings.tolist()):
        views = {pose: views[pose] if pose in views else _view(floor, hiding, *pose) for pose in zip(*team)}
        after = guarded.copy()
        for view in views.values():
            after[view] = True
        _spread(contaminated, before & after, hiding.neighbours)
        contaminated &= ~after
        before = after
        yield hiding.raster(contaminated, False)


def moves_are_legal(floor: Floor, cells: Ints) -> bool:
    steps = floor.graph.neighbours[cells[:-1]] == cells[1:, :, None]
    return bool((cells[0] == floor.start).all() and steps.any(axis=2).all())


def longest_moves(graph: CellGraph, cells: Ints) -> Floats:
    """In each tick. Their sum is the sweep's length."""
    dx, dy = np.diff(graph.x[cells], axis=0), np.diff(graph.y[cells], axis=0)
    return np.sqrt((dx * dx + dy * dy).max(axis=1, initial=0))


def _view(floor: Floor, hiding: CellGraph, cell: int, heading: float) -> Ints:
    seen = hiding.number.ravel()[floor.seen(floor.graph.positions(cell), heading, floor.sight)]
    return seen[seen >= 0]


@kernel
def _spread(contaminated: Bools, watched: Bools, neighbours: Ints) -> None:
    stack, count = np.empty(len(contaminated), np.int32), 0
    for cell in range(len(contaminated)):
        if contaminated[cell]:
            stack[count] = cell
            count += 1
    while count:
        count -= 1
        cell = stack[count]
        for move in range(1, 9):
            other = neighbours[cell, move]
            if other >= 0 and not (contaminated[other] or watched[other]):
                contaminated[other] = True
                stack[count] = other
                count += 1
