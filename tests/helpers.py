"""Small builders that many tests share."""

import subprocess
import sys
from pathlib import Path

import numpy as np

import pursuitlab as pl
from pursuitlab.scenario.arena import Arena
from pursuitlab.teams import registry

ROOT = Path(__file__).parents[1]
EXAMPLES, STORED = ROOT / "examples", ROOT / "tests/stored"
COMMAND = [sys.executable, "-m", "pursuitlab"]


def drawn(*rows):
    return pl.Grid(np.array([[mark == "." for mark in row] for row in rows]))


def cluttered(seed, width=24, height=18, density=0.2):
    return pl.Grid(np.random.default_rng(seed).random((height, width)) > density)


def free_cells(grid):
    return [(int(x), int(y)) for y, x in np.argwhere(grid.free)]


def small_scenario(**changes):
    """Three against two on a small map. Write `pursuers__count` for the key `pursuers.count`."""
    base = pl.Scenario(map="rooms:48x36", pursuers={"count": 3, "strategy": "ttra"}, evaders={"count": 2})
    return base.with_settings({key.replace("__", "."): value for key, value in changes.items()})


def game_of(scenario, seed=0):
    return Arena(scenario).deal(seed).game


def cli(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)


TINY = drawn(".....", "..@..", ".....", "...@.")
CELLS = free_cells(TINY)


def observation(step, positions, signals, evaders=1):
    return pl.Observation(
        step, np.array(positions, float), np.array(signals), np.zeros(evaders, bool), np.ones(len(positions), bool)
    )


# Those that need nothing beside a scenario. `sweep` needs routes, and is tested with them.
STRATEGIES = [name for name in registry.STRATEGIES if name != "sweep"]
BUILT_IN = registry.BUILT_IN | {"strategy": STRATEGIES}
