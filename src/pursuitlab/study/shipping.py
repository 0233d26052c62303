"""Users' plug-in files: noticing when they change, and sending them to workers that share no disk with the driver."""

import ast
import hashlib
import re
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from pursuitlab.errors import InputError
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.teams import plugins, registry

_DATA = "PURSUITLAB_FILES"  # a plug-in's module may list the other files that it reads under this name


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


def _with_neighbours(top: str) -> tuple[dict[Path, Path], dict[Path, Path]]:
    """Those files with the neighbours that their import statements lead to, and then all else that they may need."""
    sources, others = _sources(top), dict[Path, Path]()
    pending = list(sources)
    while pending:
        root = sources[file := pending.pop()]
        for other in (other for name in _imports(file) for other in _module_files(root, name)):
            if other not in sources:
                sources[other] = root
                pending.append(other)
        if re.search(rb"\b(import_module|__import__)\(", file.read_bytes()):  # which could load any neighbour
            others |= {other: root for entry in root.iterdir() for other in _module_files(root, entry.stem)}
    module = sys.modules.get(top)
    for name in getattr(module, _DATA, ()) if sources else ():
        file, root = Path(getattr(module, "__file__", "")).parent / name, next(iter(sources.values()))
        if not file.is_file() or ".." in file.parts or not file.is_relative_to(root):
            raise InputError(f"{top}.{_DATA}: {name} must be a file in or below the module's folder")
        others[file] = root
    return sources, {file: root for file, root in others.items() if file not in sources}


def _module_files(root: Path, name: str) -> list[Path]:
    package = sorted((root / name).rglob("*.py")) if (root / name / "__init__.py").is_file() else []
    return [file for file in (*package, root / f"{name}.py") if file.is_file() and name != "pursuitlab"]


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


class Code(NamedTuple):
    """A scenario's plug-ins as they were at one moment."""

    files: dict[str, bytes]  # by path from the folder that they are imported from
    digests: dict[str, str]  # of those same bytes, by the part played, so that results of two versions are never mixed


def gather(scenario: Scenario, read: Callable[[Path], bytes] = Path.read_bytes) -> Code:
    code = Code({}, {})
    for part, top in _top_modules(scenario).items():
        hashes: list[str] = []
        for group in _with_neighbours(top):
            contents = {file.relative_to(root).as_posix(): read(file) for file, root in sorted(group.items())}
            code.files.update(contents)
            if contents or not hashes:
                hashes.append(hashlib.sha256(b"\0".join(contents.values()).replace(b"\r\n", b"\n")).hexdigest()[:16])
        code.digests[part] = "+".join(hashes)
    return code


def digests(scenario: Scenario) -> dict[str, str]:
    return gather(scenario).digests


def pack(scenarios: Iterable[Scenario]) -> dict[str, bytes]:
    return {name: content for scenario in scenarios for name, content in gather(scenario).files.items()}


def install(files: dict[str, bytes], folder: Path | None = None) -> None:
    """Make packed files importable. A process holds one module of each name, so it must serve only one study."""
    folder = folder or Path(tempfile.mkdtemp(prefix="pursuitlab-plugins-"))
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    sys.path.insert(0, str(folder))
