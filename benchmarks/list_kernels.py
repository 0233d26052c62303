"""python -m benchmarks.list_kernels: write `kernels.json`, after a change to any kernel's name or argument types."""

import json
import subprocess
import sys
from collections import Counter
from typing import Any

from numba import types
from numba.core.registry import CPUDispatcher

import pursuitlab as pl
from pursuitlab.compute.precompile import LIST
from pursuitlab.teams.registry import BUILT_IN

USUAL = {"strategy": "fanout", "tracker": "robust", "policy": "paper", "sensor": "paper", "trace": "no"}
OPTIONS = {key: BUILT_IN.get(key, ["no", "yes"]) for key in USUAL}
OPTIONS["strategy"] = [name for name in OPTIONS["strategy"] if name != "sweep"]  # which needs routes

Kernel = tuple[str, str, str]  # its module, name and signature


def kernels_used(choices: dict[str, str]) -> set[Kernel]:
    """In a new process, twice: kernels that only others call do not show once those are in the disk cache."""
    command = [sys.executable, "-m", "benchmarks.list_kernels", json.dumps(choices)]
    while True:
        compiled, used = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        if not compiled:
            return set(map(tuple, used))


def _play(choices: dict[str, str]) -> tuple[bool, list[Kernel]]:
    pursuers = {"count": 4, "strategy": choices["strategy"], "tracker": choices["tracker"]}
    evaders, sensor = {"count": 3, "policy": choices["policy"]}, {"model": choices["sensor"]}
    pl.simulate(
        pl.Scenario(map="caves:60x44", pursuers=pursuers, evaders=evaders, sensor=sensor),
        record=choices["trace"] == "yes",
    )
    kernels = {
        each
        for name, module in list(sys.modules.items())
        if name.startswith("pursuitlab.")
        for each in vars(module).values()
        if isinstance(each, CPUDispatcher)
    }
    used = [
        (each.__module__.removeprefix("pursuitlab."), each.__name__, " ".join(map(_word, signature)))
        for each in kernels
        for signature in each.signatures
    ]
    return any(each.stats.cache_misses for each in kernels), [kernel for kernel in used if "?" not in kernel[2]]


def _word(kind: Any) -> str:
    if isinstance(kind, types.UniTuple):
        return f"{_word(kind.dtype)}*{kind.count}"
    if isinstance(kind, types.Array):
        return f"{_word(kind.dtype)}[{kind.ndim}{kind.layout}{'' if kind.mutable else 'r'}]"
    return "boolean" if kind == types.boolean else str(kind) if isinstance(kind, types.Number) else "?"


def main() -> None:
    used = {(key, value): kernels_used(USUAL | {key: value}) for key, values in OPTIONS.items() for value in values}
    rows, sizes = [], Counter[str]()
    for kernel in sorted(set().union(*used.values())):
        users = {key: [value for value in values if kernel in used[key, value]] for key, values in OPTIONS.items()}
        needs = {key: " ".join(values) for key, values in users.items() if 0 < len(values) < len(OPTIONS[key])}
        if kernel not in used["trace", "no"]:  # any one of those choices calls for it
            rows += [[*kernel, {key: values}] for key, values in needs.items()]
        else:
            rows.append([*kernel, needs])
        sizes[kernel[0]] = (LIST.parents[1] / f"{kernel[0].replace('.', '/')}.py").stat().st_size
    rows.sort(key=lambda row: -sizes[row[0]])
    LIST.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")


if __name__ == "__main__":
    print(json.dumps(_play(json.loads(sys.argv[1])))) if sys.argv[1:] else main()
