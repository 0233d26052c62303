"""Compiling the kernels that a command is about to need, on all cores.

Numba compiles one function at a time in a process, so helper processes share the work and leave it in the disk cache.
`kernels.json` lists each module's kernels with their argument types and the choices that call for them, dearest module
first; `python -m benchmarks.list_kernels` writes it. Whatever it leaves out is compiled when it is first called.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from numba import types

from pursuitlab.compute.jit import is_missing
from pursuitlab.compute.threads import thread_count

LIST = Path(__file__).with_name("kernels.json")
_FEWEST_MODULES = 3  # for each helper, which takes a second or two to start
_START = (
    "import sys, json; sys.path[:] = json.loads(sys.argv[1]); "
    "from pursuitlab.compute.precompile import serve; serve(sys.argv[2])"
)

Work = dict[str, list[tuple[str, str]]]  # by module: each kernel's name and signature


def precompile(choices: Mapping[str, str], progress: Callable[[int, int], None], first: Callable[[], None]) -> None:
    """`choices` name the strategy, tracker and so on. `first` and `progress` are called only if there is work."""
    work: Work = {}
    for module, name, signature, needs in json.loads(LIST.read_text()):
        needed = all(choices.get(key) in values.split() for key, values in needs.items())
        if needed and is_missing(_kernel(module, name), parse_signature(signature)):
            work.setdefault(module, []).append((name, signature))
    if not work:
        return
    first()
    progress(0, len(work))
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pursuitlab-kernels-")))
        (folder / "work.json").write_text(json.dumps(work))
        helpers = []
        for _ in range(min(thread_count(), len(work) // _FEWEST_MODULES) - 1):
            with suppress(OSError):
                command = [sys.executable, "-c", _START, json.dumps(sys.path), str(folder)]
                quiet = subprocess.DEVNULL
                helpers.append(stack.enter_context(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)))
                stack.callback(helpers[-1].kill)
        for _ in _take_turns(folder):
            progress(len(list(folder.glob("*.done"))), len(work))
        for helper in helpers:
            helper.wait()
    progress(len(work), len(work))


def serve(folder: str) -> None:
    for _ in _take_turns(Path(folder)):
        pass


def parse_signature(text: str) -> tuple[Any, ...]:
    """Such as "int32[2C] float32[1Cr] int64 int64*4": arrays have axes, a layout and r if read-only; * is a tuple."""

    def parse(word: str) -> Any:
        element, times, count = word.rpartition("*")
        if times:
            return types.UniTuple(parse(element), int(count))
        name, _, shape = word.partition("[")
        array: Any = types.Array
        return array(getattr(types, name), int(shape[0]), shape[1], "r" in shape) if shape else getattr(types, name)

    return tuple(map(parse, text.split()))


def _take_turns(folder: Path) -> Iterator[None]:
    """Compile each module that no other process has begun."""
    for module, kernels in json.loads((folder / "work.json").read_text()).items():
        try:
            (folder / module).touch(exist_ok=False)
        except FileExistsError:
            continue
        for name, signature in kernels:
            with suppress(Exception):  # if the list is out of date, the call itself will compile the right one
                _kernel(module, name).compile(parse_signature(signature))
        (folder / f"{module}.done").touch()
        yield


def _kernel(module: str, name: str) -> Any:
    return getattr(import_module(f"pursuitlab.{module}"), name, None)
