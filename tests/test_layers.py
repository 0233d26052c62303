import ast
import graphlib
import inspect
import re
from pathlib import Path

import pursuitlab

LAYERS = [
    ["io"],
    ["compute"],
    ["maps"],
    ["fields"],
    ["sensors", "assignment"],
    ["tracking"],
    ["teams"],
    ["scenario"],
    ["sim", "logs", "clearing"],
    ["live"],
    ["calibration"],
    ["robots", "study"],
    ["view"],
    ["workflows"],
    ["server"],
    ["cli", "env"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def test_each_folder_imports_only_from_those_below_it():
    root, upward = Path(pursuitlab.__file__).parent, []
    for file in root.glob("*/**/*.py"):
        own = file.relative_to(root).parts[0]
        for other in re.findall(r"(?:from|import) pursuitlab\.(\w+)", file.read_text()):
            if other != own and LEVEL.get(other, -1) >= LEVEL[own]:
                upward.append((f"{own}/{file.name}", other))
    assert upward == [("sim/episode.py", "view")]  # the notebook display


def test_every_public_name_loads():
    assert {name for name in pursuitlab.__all__ if getattr(getattr(pursuitlab, name), "__name__", "") != name} == {
        "MOVES"
    }


def test_no_modules_import_each_other_in_a_circle():
    root, imports = Path(pursuitlab.__file__).parent, {}
    modules = {
        ".".join(["pursuitlab", *file.relative_to(root).with_suffix("").parts]): file for file in root.rglob("*.py")
    }
    for name, file in modules.items():
        statements = [
            node for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.Import | ast.ImportFrom)
        ]
        named = {
            each
            for node in statements
            for alias in node.names
            for each in (alias.name, getattr(node, "module", ""), f"{getattr(node, 'module', '')}.{alias.name}")
        }
        imports[name] = named & modules.keys()
    assert "pursuitlab.study.arm" in imports["pursuitlab.study.store"]
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(modules)


def test_the_reference_lists_the_public_names_with_their_arguments():
    page = (Path(__file__).parents[1] / "docs/reference.md").read_text()
    listed = dict(re.findall(r"`pl\.(\w+)(?:\((.*?)\))?`", page))
    assert sorted(listed) == sorted(pursuitlab.__all__)
    for name, arguments in listed.items():
        if arguments:
            assert re.findall(r"\w+", arguments) == list(inspect.signature(getattr(pursuitlab, name)).parameters), name


def test_the_examples_use_only_public_names():
    for file in (Path(__file__).parents[1] / "examples").glob("*.py"):
        assert set(re.findall(r"(?:from|import) pursuitlab\.([\w.]+)", file.read_text())) <= {"env"}, file.name
