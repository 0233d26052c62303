"""python -m benchmarks [SECTION ...] [--maps DIR] [--quick]"""

import argparse
import multiprocessing
import os
import platform
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks import fields, outside, playground, readings, recordings, release, steps, studies
from benchmarks.measure import Bench

SECTIONS = {
    "fields": fields.speed,
    "steps": steps.cold_and_warm,
    "scaling": steps.scaling,
    "strategies": steps.strategies,
    "small": steps.small_maps,
    "accuracy": steps.accuracy,
    "startup": outside.startup,
    "live": outside.live,
    "playground": playground.responsiveness,
    "rl": outside.reinforcement_learning,
    "rates": outside.learning_rates,
    "readings": readings.real_logs,
    "recordings": recordings.long_and_heavy,
    "offsets": readings.unknown_offsets,
    "workers": studies.workers,
    "release": release.against_the_release,
    "driver": studies.driver_memory,
}
BY_THE_CLOCK = ("startup", "release", "playground")  # the others count CPU time, and keep to one thread


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="Print the tables of docs/performance.md."
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--maps", type=Path, help="a folder with the Moving AI maps; otherwise the downloaded ones")
    parser.add_argument("--readings", type=Path, help="a folder with the public logs, in a folder for each site")
    parser.add_argument(
        "--quick", action="store_true", help="a few repeats on small built-in maps, to check the benchmarks"
    )
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}")
    print(f"Python {platform.python_version()} on {platform.machine()}. A unit is one SciPy Dijkstra on the same map.")
    for name in options.sections or SECTIONS:
        print(f"\n## {name}\n", flush=True)
        os.environ.pop("PURSUITLAB_THREADS", None)
        os.environ.update({} if name in BY_THE_CLOCK else {"PURSUITLAB_THREADS": "1"})
        # A process for each section, so that its caches start empty and its peak memory is its own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(SECTIONS[name], Bench(options.maps, options.quick, options.readings)).result()


if __name__ == "__main__":
    main()
