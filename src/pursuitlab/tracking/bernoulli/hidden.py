"""Where a target that is out of sight may be, for each of five ways of behaving.

It roams in one of the eight directions, hides, wanders, stands, or backs away from the nearest robot. It keeps to one
of those, so that a search can be judged by the one that has best escaped it.
"""

import numpy as np
from numpy import float32

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.cache import Fields
from pursuitlab.tracking.adaptive.diffusion import hiding_moves

_HIDING = 8  # the modes before it roam
_WANDERING = 9
_STANDING = 10
_DODGING = 11
_MODES = 12
_BEHAVIOURS = np.array([0, _HIDING, _WANDERING, _STANDING, _DODGING])  # the first mode of each
_SHARES = np.array([0.1, 0.35, 0.2, 0.2, 0.15])
_FIRST = np.array([*[_SHARES[0] / 8] * 8, *_SHARES[1:]], np.float32)
_GO = 0.8  # the chance that a roaming or dodging target moves in one step
_TURN = 0.15  # and that it turns
_FAINTEST = 1e-20  # less is taken for nothing, which spares the processor its slow path for tiny numbers


class Hidden:
    """`mass` is the weight of each cell. It need not sum to one, and may be scaled in place."""

    def __init__(self, fields: Fields) -> None:
        self._fields = fields
        self.mass: Floats = np.zeros(fields.graph.size)
        self._modes = np.tile(_FIRST, (fields.graph.size, 1))  # each cell's sum to one

    def add(self, cells: Ints, mass: Floats | float) -> None:
        _add(self.mass, self._modes, np.asarray(cells, np.int64), np.full(len(cells), mass, float), _FIRST)

    def step(self, away: Ints) -> None:
        """`away` is each cell's move away from the robots."""
        graph = self._fields.graph
        self._modes = _move(self.mass, self._modes, graph.neighbours, hiding_moves(self._fields), away)

    def diffuse(self) -> None:
        """A step at a small share of the cost, for a density whose behaviours do not matter."""
        self.mass = _diffused(self.mass, self._fields.graph.neighbours)

    def worst_case(self) -> float:
        """What the total would be if every target behaved in the way that has kept most of its mass."""
        return float((np.add.reduceat(_totals(self.mass, self._modes), _BEHAVIOURS) / _SHARES).max())


@kernel
def _add(mass: Floats, modes: Floats, cells: Ints, more: Floats, first: Floats) -> None:
    for index, cell in enumerate(cells):
        mass[cell] += more[index]
        share = more[index] / max(mass[cell], 1e-300)
        for mode in range(_MODES):
            modes[cell, mode] += share * (first[mode] - modes[cell, mode])


@kernel
def _diffused(mass: Floats, neighbours: Ints) -> Floats:
    after = np.empty(len(mass))
    for cell in range(len(mass)):
        total = 0.0
        for other in neighbours[cell]:
            total += mass[other] if other >= 0 else mass[cell]
        after[cell] = total / 9
    return after


@kernel
def _totals(mass: Floats, modes: Floats) -> Floats:
    totals = np.zeros(_MODES)
    for cell in range(len(mass)):
        for mode in range(_MODES):
            totals[mode] += mass[cell] * modes[cell, mode]
    return totals


@kernel
def _move(mass: Floats, modes: Floats, neighbours: Ints, hiding: Floats, away: Ints) -> Floats:
    """Changes `mass`, and gives the new modes."""
    moved, here = np.zeros((len(mass), _MODES), np.float32), np.empty(_MODES, np.float32)
    for cell in range(len(mass)):
        if mass[cell] < _FAINTEST:
            continue
        for mode in range(_MODES):
            here[mode] = mass[cell] * modes[cell, mode]
        turning, ways = float32(0), 0
        for way in range(8):
            is_open = neighbours[cell, way + 1] >= 0
            turning, ways = turning + here[way] * float32(_TURN if is_open else 1.0), ways + is_open
        wandering = here[_WANDERING] / float32(ways + 1)
        for way in range(8):
            other = neighbours[cell, way + 1]
            if other >= 0:
                roaming = float32(1 - _TURN) * here[way] + turning / float32(ways)
                moved[other, way] += float32(_GO) * roaming
                moved[cell, way] += float32(1 - _GO) * roaming
                moved[other, _WANDERING] += wandering
                moved[other, _HIDING] += here[_HIDING] * hiding[cell, way + 1]
        moved[neighbours[cell, away[cell]], _DODGING] += float32(_GO) * here[_DODGING]
        moved[cell, _DODGING] += float32(1 - _GO) * here[_DODGING]
        moved[cell, _WANDERING] += wandering
        moved[cell, _HIDING] += here[_HIDING] * hiding[cell, 0]
        moved[cell, _STANDING] += here[_STANDING] + turning * (ways == 0)
    for cell in range(len(mass)):
        total = float32(0)
        for mode in range(_MODES):
            total += moved[cell, mode]
        mass[cell], scale = total, float32(1) / max(total, float32(_FAINTEST))
        for mode in range(_MODES):
            share = moved[cell, mode] * scale
            moved[cell, mode] = share if share > 1e-9 else 0
    return moved
