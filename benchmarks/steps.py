"""Whole steps, with both teams."""

import cProfile
import pstats
from collections import Counter
from pathlib import Path

import numpy as np
from dense_twin import compare_filters
from scipy.ndimage import zoom

import pursuitlab as pl
from benchmarks.measure import FIRST_SEED, Bench, Unit, cpu_seconds, header, peak_megabytes, row
from pursuitlab.fields.cache import shared_cache
from pursuitlab.scenario.arena import Arena
from pursuitlab.sim.episode import play
from pursuitlab.study.spec import BUILT_IN

PARTS = {
    "theta.py": "Theta*",
    "tree.py": "Theta*",
    "signal.py": "signal fields",
    "normal.py": "likelihoods",
    "motion.py": "motion models",
}
PARTS |= dict.fromkeys(("filter.py", "distribution.py"), "belief updates and samples")
PARTS |= dict.fromkeys(("matching.py", "redundant.py"), "assignment")


def ready(source: str | np.ndarray, strategy: str = "ttra", **settings: object) -> Arena:
    """An arena whose kernels are loaded and whose map tables are built."""
    scenario = pl.Scenario(map=source, **settings).with_settings({"pursuers.strategy": strategy})
    pl.simulate(scenario.with_settings({"map": "caves:60x44", "pursuers.count": 3, "evaders.count": 2}), record=False)
    pl.simulate(scenario.with_settings({"max_steps": 1}), record=False)
    return Arena(scenario)


def step_cost(arena: Arena, episodes: int, *, cold: bool) -> tuple[float, float]:
    """The mean step in units and in milliseconds. The cache starts empty, and if `cold` is emptied for each episode."""
    unit, seconds, steps = Unit(arena.grid), 0.0, 0
    for index in range(episodes):
        if cold or not index:
            shared_cache.cache_clear()
        unit.sample(max(3, 30 // episodes))
        spent, episode = cpu_seconds(play, arena, FIRST_SEED + index)
        seconds, steps = seconds + spent, steps + episode.steps
    unit.sample()
    return seconds / steps / unit.seconds, 1e3 * seconds / steps


def cold_and_warm(bench: Bench) -> None:
    arena = ready(bench.main_map)
    header("`ttra`, 7 against 5 on AR0414SR", "units a step", "ms a step", "peak memory (MB)")
    row("empty cache, 10 episodes", *step_cost(arena, bench.repeats(10), cold=True), round(peak_megabytes()))
    row("200 episodes in a row", *step_cost(arena, bench.repeats(200), cold=False), round(peak_megabytes()))


def strategies(bench: Bench) -> None:
    header("strategy", "units a step, empty cache", "units a step, same episodes again")
    for name in ("ttra", "fanout", "fanout-max", "cordon"):
        arena, unit = ready(bench.main_map, name), Unit(pl.load_map(bench.main_map))
        seconds, steps = np.zeros(2), 0
        for seed in range(FIRST_SEED, FIRST_SEED + bench.repeats(8)):
            shared_cache.cache_clear()
            unit.sample()
            (first, episode), (second, _) = (cpu_seconds(play, arena, seed) for _ in range(2))
            seconds, steps = seconds + np.array([first, second]), steps + episode.steps
        row(name, *map(float, seconds / steps / unit.seconds))


def small_maps(bench: Bench) -> None:
    """The settings of the studies `cordon` and `cameras`."""
    level, camera = (pl.Scenario.load(BUILT_IN / f"scenarios/{name}.toml") for name in ("level", "camera"))
    header("ms a step, on one core", "`fanout`", "`cordon`")
    for name, scenario in (
        ("level speeds", level),
        ("`rooms:100x70`, the paper's sensor", camera.with_settings({"sensor": {}})),
        ("`rooms:100x70`, cameras", camera),
    ):
        arenas = [
            Arena(scenario.with_settings({"pursuers.strategy": each, "max_steps": bench.repeats(100)}))
            for each in ("fanout", "cordon")
        ]
        for arena in arenas:
            play(arena, 0)
        row(name, *(step_cost(arena, bench.repeats(20), cold=False)[1] for arena in arenas))


def scaling(bench: Bench) -> None:
    """The first 30 steps only, so that the same share of the evaders is still free on every map."""
    main, first_steps = bench.main_map, {"max_steps": bench.repeats(30)}
    tenfold = zoom(pl.load_map(main).free.astype(float), np.sqrt(10), order=1) > 0.5
    header(
        "first 30 steps, empty cache",
        "free cells",
        "units a step",
        "ms a step",
        "ns a step and cell",
        "peak memory so far (MB)",
    )
    for name, source in (
        ("AR0414SR", main),
        ("AR0414SR-512", bench.source("AR0414SR-512")),
        ("AR0414SR enlarged", tenfold),
    ):
        if source is not None:
            arena = ready(source, **first_steps)
            units, milliseconds = step_cost(arena, bench.repeats(3), cold=True)
            row(
                name,
                arena.grid.free_cells,
                units,
                milliseconds,
                round(1e6 * milliseconds / arena.grid.free_cells),
                round(peak_megabytes()),
            )
    print()
    header("whole episodes, empty cache", "units a step", "times 7 against 5", "where it goes")
    usual = None
    for pursuers, evaders in ((7, 5), (70, 50)):
        arena = ready(main, pursuers={"count": pursuers}, evaders={"count": evaders})
        units = step_cost(arena, bench.repeats(6 if pursuers < 10 else 2), cold=True)[0]
        usual = usual or units
        row(f"{pursuers} against {evaders}", units, units / usual, _profile(arena))


def _profile(arena: Arena) -> str:
    shared_cache.cache_clear()
    with cProfile.Profile() as profile:
        play(arena, FIRST_SEED)
    seconds: Counter[str] = Counter()
    for (file, _, _), (_, _, own, _, _) in pstats.Stats(profile).stats.items():
        seconds[PARTS.get(Path(file).name, "the rest")] += own
    return ", ".join(f"{part} {spent / seconds.total():.0%}" for part, spent in seconds.most_common())


def accuracy(bench: Bench) -> None:
    header(
        "against the dense float64 filter",
        "beliefs",
        "within 1e-3",
        "worst total variation",
        "truth outside the 99.9% region: ours, dense",
    )
    for name in ("AR0414SR", "AR0701SR"):
        if source := bench.source(name):
            seeds = range(FIRST_SEED, FIRST_SEED + bench.repeats(5))
            distance, ours, dense = np.concatenate([compare_filters(pl.Scenario(map=source), seed) for seed in seeds]).T
            row(
                name,
                len(distance),
                f"{np.mean(distance <= 1e-3):.2%}",
                f"{distance.max():.0e}",
                f"{ours.sum():.0f}, {dense.sum():.0f}",
            )
