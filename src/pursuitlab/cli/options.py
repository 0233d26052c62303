"""Reading the flags that take KEY=VALUE."""

import re
from typing import Any

from pursuitlab.errors import InputError, brief
from pursuitlab.io.settings import parse_value, refuse_comma_decimals

_TEXT_KEYS = ("map", "name")


def parse_sets(pairs: list[str]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or not key:
            raise InputError(f"--set {brief(pair)}: write KEY=VALUE, such as --set sensor.k2=0.2")
        if key not in _TEXT_KEYS:
            refuse_comma_decimals(text, f"--set {key}")
        value = parse_value(text)
        if isinstance(value, str) and re.match(r"[\[{]", text) and key not in _TEXT_KEYS:
            raise InputError(f"--set {key}: {brief(text)} is not valid TOML; write [1, 2] or {{ min = 1, max = 2 }}")
        changes[key] = text if key in _TEXT_KEYS and not isinstance(value, str) else value
    return changes


def parse_columns(pairs: list[str]) -> dict[str, str]:
    columns = {}
    for pair in pairs:
        ours, _, theirs = (part.strip() for part in pair.partition("="))
        if not (ours and theirs):
            raise InputError(f"--column {brief(pair)}: write OURS=YOURS, such as --column value=rssi")
        columns[ours] = theirs
    return columns
