"""What all the benchmarks share: maps, the unit of time, and output."""

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

import pursuitlab as pl
from pursuitlab.fields.cache import fields_of
from pursuitlab.maps.fetch import find_map

FIRST_SEED = 10000


@dataclass(frozen=True)
class Bench:
    maps: Path | None
    quick: bool
    readings: Path | None = None

    def source(self, name: str) -> str | None:
        """A Moving AI map's file, if it is at hand."""
        found = "caves:60x44" if self.quick else find_map(f"{name}.map", self.maps)
        return str(found) if found else None

    @property
    def main_map(self) -> str:
        return self.source("AR0414SR") or sys.exit(
            "AR0414SR.map is missing: give --maps DIR, or run `pursuitlab map fetch bgmaps`"
        )

    def repeats(self, full: int) -> int:
        return min(full, 2) if self.quick else full


def cpu_seconds(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


class Unit:
    """Times Dijkstra on a map's 8-connected graph. Sample it between pieces of work, so both meet the same machine."""

    def __init__(self, grid: pl.Grid) -> None:
        graph = fields_of(grid).graph
        cells, moves = np.nonzero(graph.neighbours[:, 1:] >= 0)
        lengths = np.where(moves % 2, np.sqrt(2), 1.0)
        self._matrix = csr_matrix((lengths, (cells, graph.neighbours[cells, moves + 1])), shape=(graph.size,) * 2)
        main_region = np.flatnonzero(graph.region == 1 + grid.region_sizes.argmax())
        self.sources = np.random.default_rng(FIRST_SEED).choice(main_region, 1000)
        self._times: list[float] = []

    def sample(self, count: int = 5) -> None:
        for _ in range(count):
            source = self.sources[len(self._times) % len(self.sources)]
            self._times.append(cpu_seconds(dijkstra, self._matrix, True, source)[0])

    @property
    def seconds(self) -> float:
        return float(np.mean(self._times))


def peak_megabytes(usage: resource.struct_rusage | None = None) -> float:
    peak = (usage or resource.getrusage(resource.RUSAGE_SELF)).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))
