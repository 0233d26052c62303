"""python -m benchmarks.sweeps DIR: the tables of `docs/clearing.md`, for a folder that holds `viper/` and `ros/`."""

import argparse
import csv
import time
import warnings
from pathlib import Path

import numpy as np

import pursuitlab as pl
from benchmarks.measure import header, row

_VIPER_CELL = 0.4  # m
_BUILDINGS = {"depot": 0.2, "aws-small-warehouse/map": 0.2, "tb3_sandbox": 0.05, "stata_basement": 0.2}  # cell sizes


def viper(folder: Path, maps: slice) -> None:
    with (folder / "starts.csv").open() as stream:
        starts = list(csv.DictReader(stream))[maps]
    header("team", "maps", "by two robots", "mean length (m)", "mean planning time (s)", "longest (s)")
    for robots in (None, 4):
        sweeps, seconds = [], []
        for start in starts:
            scenario = pl.Scenario(map=folder / start["map"], sensor={"model": "camera", "reach": 50})
            began = time.perf_counter()
            sweeps.append(pl.clear(scenario, start=(int(start["x"]), int(start["y"])), robots=robots).summary())
            seconds.append(time.perf_counter() - began)
        by_two = "" if robots else sum(sweep["robots"] == 2 for sweep in sweeps)
        length = round(_VIPER_CELL * np.mean([sweep["length"] for sweep in sweeps]))
        row(robots or "fewest", len(sweeps), by_two, length, round(np.mean(seconds), 1), round(max(seconds), 1))


def buildings(folder: Path) -> None:
    header("map", "cell (m)", "intruder's size (m)", "robots", "lower bound", "length (m)", "planning time (s)")
    for name, cell_size in _BUILDINGS.items():
        settings = {"cell_size": cell_size, "units": "metres", "sensor": {"model": "camera", "reach": 10}}
        scenario = pl.Scenario(map=next(folder.rglob(f"{name}.yaml")), seed=10000, **settings)
        for size in (0.0, 0.4):
            began = time.perf_counter()
            sweep = pl.clear(scenario, intruder_size=size)
            figures = sweep.robots, sweep.lower_bound, round(sweep.length), round(time.perf_counter() - began)
            row(name.removesuffix("/map"), cell_size, size, *figures)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sweeps", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--first", type=int, default=1, help="of ViPER's maps")
    parser.add_argument("--last", type=int, default=50)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    pl.clear(pl.Scenario(map="rooms:48x36", sensor={"model": "camera", "reach": 20}), effort=0.05)  # compiles
    buildings(options.folder / "ros")
    print()
    viper(options.folder / "viper", slice(options.first - 1, options.last))


if __name__ == "__main__":
    main()
