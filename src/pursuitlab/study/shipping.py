"""Users' plug-in files: noticing when they change, and sending them to workers that share no disk with the driver."""

import ast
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


def _named(scenario: Scenario) -> dict[str, tuple[str, str]]:
    """The kind and name of each plug-in, by the part that it plays."""
    parts = {"strategy": ("strategy", scenario.pursuers.strategy), "policy": ("policy", scenario.evaders.policy)}
    for table, keys in scenario.sensor_tables.items():
        if ("sensor", keys.model) not in parts.values():
            parts[table] = "sensor", keys.model
    return {part: (kind, name) for part, (kind, name) in parts.items() if name not in registry.BUILT_IN[kind]}


def _top_modules(scenario: Scenario) -> dict[str, str]:
    references = {part: plugins.reference(*plugin) for part, plugin in _named(scenario).items()}
    return {part: reference.partition(":")[0].partition(".")[0] for part, reference in references.items()}


def preload(scenario: Scenario, folder: Path) -> None:
    """Import a scenario's plug-ins, which may lie beside it or in the study's folder."""
    for kind, name in _named(scenario).values():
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


def _with_neighbours(top: str) -> list[Path]:
    """Those files, and the ones in the same folder that their import statements lead to."""
    sources = _sources(top)
    pending = list(sources)
    while pending:
        file = pending.pop()
        for name in _imports(file) - {"pursuitlab"}:
            root = sources[file]
            package = sorted((root / name).rglob("*.py")) if (root / name / "__init__.py").is_file() else []
            for other in [*package, root / f"{name}.py"]:
                if other not in sources and other.is_file():
                    sources[other] = root
                    pending.append(other)
    return sorted(sources)


def _imports(file: Path) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError):  # a file of the package that nothing imports
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level]
    return {name.partition(".")[0] for name in names}


def folders(scenario: Scenario) -> set[Path]:
    """Where a scenario's plug-ins are imported from, unless they are installed."""
    return {root for top in _top_modules(scenario).values() for root in _sources(top).values()}


def digests(scenario: Scenario) -> dict[str, str]:
    """A hash of the code of each kind of plug-in, so that results from before and after an edit are never mixed."""
    code = {
        kind: b"\0".join(map(Path.read_bytes, _with_neighbours(top))) for kind, top in _top_modules(scenario).items()
    }
    return {kind: hashlib.sha256(text.replace(b"\r\n", b"\n")).hexdigest()[:16] for kind, text in code.items()}


def pack(scenarios: Iterable[Scenario]) -> dict[str, bytes]:
    """The plug-ins' files and their imported neighbours, by path from the folder that they are imported from."""
    files = {
        file: root
        for top in {t for s in scenarios for t in _top_modules(s).values()}
        for file, root in _sources(top).items()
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
