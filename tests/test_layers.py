import re
from pathlib import Path

import pursuitlab

LAYERS = [
    ["maps"],
    ["fields"],
    ["belief", "assignment"],
    ["teams"],
    ["sim"],
    ["readings"],
    ["robots", "study"],
    ["view"],
    ["cli", "env"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def test_each_folder_imports_only_from_those_below_it():
    root, upward = Path(pursuitlab.__file__).parent, []
    for file in root.glob("*/*.py"):
        own = file.parent.name
        for other in re.findall(r"(?:from|import) pursuitlab\.(\w+)", file.read_text()):
            if other != own and LEVEL.get(other, -1) >= LEVEL[own]:
                upward.append((f"{own}/{file.name}", other))
    assert upward == [("sim/episode.py", "view")]  # the notebook display


def test_every_public_name_loads():
    assert {name for name in pursuitlab.__all__ if getattr(getattr(pursuitlab, name), "__name__", "") != name} == {
        "MOVES"
    }
