"""`examples`."""

import shutil
from pathlib import Path

from pursuitlab.errors import InputError
from pursuitlab.io.files import make_folder

_PACKAGE = Path(__file__).parents[1]


def write_examples(folder: Path) -> None:
    """`setup.py` copies them into a built package. An editable install finds them in its clone."""
    source = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parents[1] / "examples"
    make_folder(folder)
    if any(folder.iterdir()):
        raise InputError(f"{folder}: the folder is not empty; name a new one, so that nothing is written over")
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)
    print(f"Wrote the examples. Try: pursuitlab run {folder / 'level.toml'} --strategy cordon --out chase")
