"""One field, with nothing cached, beside other ways to get it."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import skfmm
import twins

import pursuitlab as pl
from benchmarks.measure import Bench, Unit, cpu_seconds, header, row
from pursuitlab.fields import signal
from pursuitlab.fields.cache import fields_of

MAPS = ("AR0414SR", "AR0701SR", "brc000d", "Berlin_0_256", "AR0414SR-512")


def speed(bench: Bench) -> None:
    literal = twins.make_theta_star(numba.njit)
    header(
        "map",
        "unit (ms)",
        "`geodesic_field`",
        "literal Theta*",
        "scikit-fmm",
        "worst error / allowed",
        "`signal_distance`",
        "a ray a cell",
        "worst relative error",
    )
    for name in MAPS[: bench.repeats(len(MAPS))]:
        if source := bench.source(name):
            _one_map(name, pl.load_map(source), literal, bench.repeats(100))


def _one_map(name: str, grid: pl.Grid, literal: Callable[..., np.ndarray], repeats: int) -> None:
    graph, unit = fields_of(grid).graph, Unit(grid)

    def marching(x: int, y: int) -> Any:
        level = np.ma.MaskedArray(np.ones(grid.free.shape), ~grid.free)
        level[y, x] = 0
        return skfmm.distance(level)

    ways: dict[str, Callable[[int, int], Any]] = {
        "theta": lambda x, y: pl.geodesic_field(grid, (x, y)).distance,
        "literal": lambda x, y: literal(grid.free, (x, y)),
        "marching": marching,
        "sweep": lambda x, y: pl.signal_distance(grid, (x, y)),
        "rays": lambda x, y: signal.paths_between(graph, graph.number[y, x : x + 1], np.arange(graph.size)).effective(
            3
        )[0],
    }
    sources = [(int(graph.x[cell]), int(graph.y[cell])) for cell in unit.sources[:repeats]]
    for way in ways.values():
        way(*sources[0])  # compiles, and builds the map's tables
    seconds, path_error, signal_error = dict.fromkeys(ways, 0.0), 0.0, 0.0
    for start in range(0, repeats, 10):
        batch, answers = sources[start : start + 10], {}
        unit.sample(len(batch))
        for key, way in ways.items():
            seconds[key] += sum(cpu_seconds(lambda x, y, way=way: way(x, y) is None, *source)[0] for source in batch)
        for source in batch:
            answers = {key: ways[key](*source) for key in ("theta", "literal", "sweep", "rays")}
            reached = np.isfinite(answers["literal"])
            ours, exact = answers["theta"][reached], answers["literal"][reached]
            path_error = max(path_error, (np.abs(ours - exact) / np.maximum(0.5, 0.005 * exact)).max())
            signal_error = max(
                signal_error,
                (np.abs(answers["sweep"][grid.free] - answers["rays"]) / np.maximum(1, answers["rays"])).max(),
            )
    cost = {key: total / repeats / unit.seconds for key, total in seconds.items()}
    row(
        name,
        1e3 * unit.seconds,
        cost["theta"],
        cost["literal"],
        cost["marching"],
        float(path_error),
        cost["sweep"],
        cost["rays"],
        f"{signal_error:.0e}",
    )
