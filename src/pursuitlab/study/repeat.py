"""The command that plays one of a study's episodes again, quoted for this system's shell."""

import json
import re
import shlex
import sys
from pathlib import Path
from typing import Any

from pursuitlab.io.settings import format_value
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.study import shipping


def repeat_command(scenario: Scenario, file: Path | None, changes: dict[str, Any]) -> str:
    if file is None:
        changes = scenario.model_dump(exclude_unset=True, exclude={"map", "seed"})
        changes = {"map": scenario.map if isinstance(scenario.map, str) else "SAVE-THE-MAP-ARRAY.npy"} | changes
    settings = [
        word
        for key, value in changes.items()
        if value is not None
        for word in ("--set", f"{key}={format_value(value)}")
    ]
    unsearched = sorted(map(str, shipping.folders(scenario) - {Path.cwd(), file.parent if file else None}))
    words = ["pursuitlab", "run", *([str(file)] if file else []), *settings]
    if sys.platform == "win32":
        return (f'set "PYTHONPATH={";".join(unsearched)}" && ' if unsearched else "") + " ".join(
            map(_for_windows, words)
        )
    return (f"PYTHONPATH={shlex.quote(':'.join(unsearched))} " if unsearched else "") + shlex.join(words)


def _for_windows(word: str) -> str:
    """Its shells disagree on how to escape a double quote, so TOML's single ones take their place where they can."""

    def literal(found: re.Match[str]) -> str:
        text = json.loads(found[0])
        return f"'{text}'" if text.isprintable() and "'" not in text else found[0]

    word = re.sub(r'"(?:[^"\\]|\\.)*"', literal, word)
    return word if re.fullmatch(r"[\w.:=\\/+-]+", word) else '"' + re.sub(r'(\\*)("|$)', _escaped, word) + '"'


def _escaped(found: re.Match[str]) -> str:
    return 2 * found[1] + ('\\"' if found[2] else "")
