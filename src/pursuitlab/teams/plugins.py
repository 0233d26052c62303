"""Finding users' own code by name, and holding it to account under that name."""

import importlib
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, reduce
from importlib import metadata
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.errors import InputError, PluginError, brief
from pursuitlab.moves import released_reference

GROUPS = {"strategy": "pursuitlab.strategies", "policy": "pursuitlab.policies", "sensor": "pursuitlab.sensors"}
_REFERENCE = re.compile(r"[^\W\d]\w*(\.\w+)*:[^\W\d][\w.]*")
local = SimpleNamespace()  # plug-ins that have no importable name


def is_reference(name: str) -> bool:
    """Whether a name has the form `package.module:name`."""
    return _REFERENCE.fullmatch(name) is not None


@cache
def entry_points(kind: str) -> dict[str, str]:
    """The references that installed packages offer, by name. Listing them runs none of their code."""
    return {entry.name.lower(): f"{entry.module}:{entry.attr}" for entry in metadata.entry_points(group=GROUPS[kind])}


def reference(kind: str, name: str) -> str:
    return name if is_reference(name) else entry_points(kind)[name]


def name_of(plugin: Any) -> str:
    """A reference to a function or class. For a lambda or a local one, it holds only in this process."""
    module, name = getattr(plugin, "__module__", ""), getattr(plugin, "__name__", "plugin").strip("<>")
    if getattr(sys.modules.get(module), name, None) is plugin:
        return released_reference(module, name)
    setattr(local, name, plugin)
    return f"{__name__}:local.{name}"


def load(kind: str, name: str, *folders: Path | None) -> Any:
    """Import a plug-in. Beside the installed packages, `folders` and the current folder are searched."""
    module_name, attribute = reference(kind, name).split(":")
    extra = [str(place) for place in dict.fromkeys([*folders, Path.cwd()]) if place and str(place) not in sys.path]
    sys.path.extend(extra)  # and there they stay: the plug-in may import its neighbours later
    if module_name not in sys.modules:
        importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            cure = "leave out '.py'" if module_name.endswith(".py") else "put it beside the scenario or install it"
            raise InputError(f"{kind} '{name}': there is no module '{module_name}'; {cure}") from None
        raise PluginError(f"{kind} '{name}' failed on import: {_describe(error)}") from error
    _refuse_namesake(module, folders, f"{kind} '{name}'")
    try:
        found = reduce(getattr, attribute.split("."), module)
    except AttributeError:
        raise InputError(f"{kind} '{name}': {module!r} has no '{attribute}'") from None
    if not callable(found):
        raise InputError(f"{kind} '{name}' must be a function or a class, not {type(found).__name__}")
    return found


def _refuse_namesake(module: ModuleType, folders: Sequence[Path | None], label: str) -> None:
    """Python holds one module of each name, which need not be the one that lies beside this scenario."""
    stems = [folder.joinpath(*module.__name__.split(".")) for folder in folders if folder]
    files = [file for stem in stems for file in (stem / "__init__.py", stem.with_suffix(".py")) if file.is_file()]
    loaded = Path(getattr(module, "__file__", None) or "")
    if files and loaded.is_file() and loaded.read_bytes() != files[0].read_bytes():
        raise InputError(f"{label}: {files[0]} is hidden by {loaded}, which has the same name; rename one of them")


@contextmanager
def blame(label: str) -> Iterator[None]:
    """Report whatever goes wrong in the block under a plug-in's label."""
    try:
        yield
    except PluginError:
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(f"{label} raised {_describe(error)}") from error


def checked_numbers(value: Any, shape: tuple[int, ...], what: str, label: str) -> Floats:
    """A copy of a plug-in's answer, as floats."""
    if value is None:
        raise PluginError(f"{label} gave None as its {what}; expected numbers of shape {shape}")
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise PluginError(f"{label} gave {brief(value)} as its {what}; expected numbers of shape {shape}") from None
    if array.shape != shape:
        raise PluginError(f"{label} gave {what} of shape {array.shape}; expected {shape}")
    return array


def _describe(error: BaseException) -> str:
    """The error, and the last line outside the installed libraries that it passed."""
    import traceback

    libraries = (sys.prefix, sys.base_prefix, str(Path(__file__).parents[1]), "<")
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(libraries)]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"
