"""Users' plug-in files: noticing when they change, and sending them to workers that share no disk with the driver."""

import atexit
import hashlib
import importlib
import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from pursuitlab.sim.scenario import Scenario
from pursuitlab.teams import plugins, registry

_installed: dict[str, bytes] = {}


def _named(scenario: Scenario) -> list[tuple[str, str]]:
    names = {"strategy": scenario.pursuers.strategy, "policy": scenario.evaders.policy, "sensor": scenario.sensor.model}
    return [(kind, name) for kind, name in names.items() if name not in registry.BUILT_IN[kind]]


def _top_modules(scenario: Scenario) -> list[str]:
    return [plugins.reference(kind, name).partition(":")[0].partition(".")[0] for kind, name in _named(scenario)]


def preload(scenario: Scenario, folder: Path) -> None:
    """Import a scenario's plug-ins, which may lie beside it or in the study's folder."""
    for kind, name in _named(scenario):
        plugins.load(kind, name, scenario.folder, folder)


def _sources(top: str) -> dict[Path, Path]:
    """The Python files of an imported module or package of the user's own, each with the folder that it is found in."""
    module = sys.modules.get(top)
    places = list(getattr(module, "__path__", [])) or [getattr(module, "__file__", None) or ""]
    found: dict[Path, Path] = {}
    for place in map(Path, places):
        if top not in ("pursuitlab", "__main__") and not {"site-packages", "dist-packages"} & set(place.parts):
            files = sorted(place.rglob("*.py")) if place.is_dir() and place.name else [place]
            found |= {file: place.parent for file in files if file.suffix == ".py"}
    return found


def digests(scenario: Scenario) -> dict[str, str]:
    """A hash of each plug-in's code, so that results from before and after an edit are never mixed."""
    code = {top: b"\0".join(file.read_bytes() for file in _sources(top)) for top in _top_modules(scenario)}
    return {top: hashlib.sha256(text.replace(b"\r\n", b"\n")).hexdigest()[:16] for top, text in code.items()}


def pack(scenarios: Iterable[Scenario]) -> dict[str, bytes]:
    """The plug-ins' files and their imported neighbours, by path from the folder that they are imported from."""
    files = {
        file: root for top in {t for s in scenarios for t in _top_modules(s)} for file, root in _sources(top).items()
    }
    roots = set(files.values())
    for name, module in list(sys.modules.items()):
        origin = Path(getattr(getattr(module, "__spec__", None), "origin", None) or "")
        if "." not in name and (origin.parent.parent if origin.name == "__init__.py" else origin.parent) in roots:
            files |= _sources(name)
    return {file.relative_to(root).as_posix(): file.read_bytes() for file, root in files.items()}


def install(files: dict[str, bytes]) -> None:
    """On a worker, make packed files importable in place of any earlier study's."""
    if all(_installed.get(name) == content for name, content in files.items()):
        return
    folder = Path(tempfile.mkdtemp(prefix="pursuitlab-plugins-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    tops = {name.partition("/")[0].removesuffix(".py") for name in files}
    for name in [name for name in sys.modules if name.partition(".")[0] in tops]:
        del sys.modules[name]
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    _installed.update(files)
