"""A map cut into a few hundred compact zones, with the path length between any two."""

import math
from dataclasses import dataclass

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.graph import CellGraph


@dataclass(frozen=True, eq=False)
class Zones:
    of_cell: Ints  # (cells,)
    centres: Ints  # (zones,): a cell near the middle of each
    areas: Floats  # (zones,) in cells
    apart: Floats  # (zones, zones) float32: between centres, by way of neighbouring zones; inf across regions
    cells: Ints  # all of them, zone by zone
    links: Ints  # (pairs, 2), ascending: zones that touch, both ways round
    side: int  # of the squares that they were cut from

    def __len__(self) -> int:
        return len(self.centres)

    @classmethod
    def cut(cls, graph: CellGraph, about: int) -> "Zones":
        """Each zone is a connected part of one square of a lattice, so none reaches through a wall."""
        side = max(1, round(math.sqrt(graph.size / about)))
        while (of_cell := _label(graph.neighbours, graph.x // side, graph.y // side)).max() > 4 * about:
            if side > max(graph.grid.free.shape):  # more regions than zones: the smallest share one
                rank = np.argsort(np.argsort(-np.bincount(of_cell), kind="stable"))
                of_cell = np.minimum(rank, about)[of_cell].astype(np.int32)
                break
            side += 1 + side // 4
        areas = np.bincount(of_cell)
        x, y = (np.bincount(of_cell, axis) / areas for axis in (graph.x, graph.y))
        order = np.lexsort(((graph.x - x[of_cell]) ** 2 + (graph.y - y[of_cell]) ** 2, of_cell))
        centres = order[np.cumsum(areas) - areas].astype(np.int32)
        apart = _all_paths(graph.neighbours, of_cell, graph.x[centres], graph.y[centres])
        ends = np.where(graph.neighbours >= 0, of_cell[graph.neighbours], of_cell[:, None])
        pairs = (of_cell[:, None].astype(np.int64) * len(areas) + ends)[ends != of_cell[:, None]]
        links = np.column_stack(np.divmod(np.unique(pairs), len(areas)))
        return cls(of_cell, centres, areas.astype(float), apart, np.argsort(of_cell, kind="stable"), links, side)


@kernel
def _label(neighbours: Ints, column: Ints, row: Ints) -> Ints:
    labels, stack, count = np.full(len(neighbours), -1, np.int32), np.empty(len(neighbours), np.int32), 0
    for seed in range(len(neighbours)):
        if labels[seed] >= 0:
            continue
        labels[seed], stack[0], height = count, seed, 1
        while height:
            height -= 1
            cell = stack[height]
            for other in neighbours[cell]:
                if other >= 0 and labels[other] < 0 and column[other] == column[seed] and row[other] == row[seed]:
                    labels[other], stack[height] = count, other
                    height += 1
        count += 1
    return labels


@kernel
def _all_paths(neighbours: Ints, of_cell: Ints, x: Ints, y: Ints) -> Floats:
    """Floyd and Warshall's method."""
    apart, onward = np.full((len(x), len(x)), np.inf, np.float32), np.empty(len(x), np.float32)
    for cell in range(len(neighbours)):
        for other in neighbours[cell]:
            if other >= 0:
                a, b = of_cell[cell], of_cell[other]
                apart[a, b] = np.sqrt((x[a] - x[b]) ** 2 + (y[a] - y[b]) ** 2)
    for middle in range(len(x)):
        for b in range(len(x)):
            onward[b] = apart[middle, b]
        for a in range(len(x)):
            first = apart[a, middle]
            for b in range(len(x)):
                through = first + onward[b]
                apart[a, b] = through if through < apart[a, b] else apart[a, b]
    return apart
