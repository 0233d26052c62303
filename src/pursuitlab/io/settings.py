"""Reading settings from TOML, and turning what is wrong with them into plain messages."""

import json
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.io import limits
from pursuitlab.io.files import MAP_SUFFIXES, read_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


class Settings(BaseModel):
    """A table of settings: strict about types, and never changed once made."""

    model_config = ConfigDict(
        strict=True, frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        tidy: dict[str, Any] = {}
        for written, value in given.items():
            key = str(written).strip().lower()
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {brief(written)}; {cls._advice(key)}")
            if key in tidy:
                raise ValueError(f"the key '{key}' is given twice, in different letter case")
            tidy[key] = value if key == "map" else _plain(value)
        return tidy

    @classmethod
    def _advice(cls, key: str) -> str:
        fields = {name: field.annotation for name, field in cls.model_fields.items() if not field.exclude}
        homes = [f"[{name}]" for name, kind in fields.items() if key in getattr(kind, "model_fields", ())]
        return f"it belongs under {' or '.join(homes)}" if homes else suggestion(key, fields)


def _plain(value: Any) -> Any:
    """NumPy values and tuples as the plain Python that TOML would give."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def explain(error: ValidationError) -> str:
    """The first thing wrong, as `key: what is wrong`."""
    fault = error.errors()[0]
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "missing":
        message = "this key is required"
    elif fault["type"] == "model_type":
        message = f"must be a table of settings, not {brief(fault['input'])}"
        if fault["loc"] in (("pursuers",), ("evaders",)):
            message += f"; the team's size is {fault['loc'][0]}.count"
    elif fault["type"] != "value_error":
        message = f"{message.replace('Input should', 'must')}, not {brief(fault['input'])}"
        if isinstance(fault["input"], str) and re.fullmatch(r"-?\d+,\d+", fault["input"]):
            message += "; write a decimal point, not a comma"
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
    return f"{place}: {message}" if place else message


def read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in MAP_SUFFIXES:
        raise InputError(
            f'{path}: this is a map, not a TOML file; give it to --map, or write {{ map = "{path.name}" }}'
        )
    return parse_toml(read_text(path, limits.MAX_SETTINGS_BYTES), path)


def parse_toml(text: str, source: object) -> dict[str, Any]:
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        at_line = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at_line[1]) - 1] if at_line else text.rstrip().rpartition("\n")[2]
        raise InputError(f"{source}: not valid TOML: {error}{_cure(line)}") from None
    refuse_comma_decimals(text, source)
    return table


def _cure(line: str) -> str:
    if "\\" in line:
        return "; a backslash between double quotes starts an escape, so write paths with / or in single quotes"
    if re.search(r"\d,\d", line):
        return "; write a decimal point, not a comma"
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return "; write straight quotes, not curly ones"
    if re.search("[\u00a0\u2000-\u200b\u202f]", line):
        return "; the line holds a no-break or invisible space, so type it again"
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return "; write true and false in lower case"
    return "; text needs quotes round it" if re.search(r"=\s*[^\W\d]", line) else ""


def refuse_comma_decimals(text: str, source: object) -> None:
    """`[1,5, 2]` is valid TOML for three numbers, but its spacing says that two were meant."""
    bare = re.sub(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)""", "", text)
    for found in re.finditer(r"\[([-\d,\s]*)\]", bare):
        items = re.split(r",\s+", found[1].strip().removesuffix(","))
        if len(items) > 1 and max(item.count(",") for item in items) == 1:
            line = f", line {bare.count(chr(10), 0, found.start()) + 1}" if isinstance(source, Path) else ""
            raise InputError(
                f"{source}{line}: {brief(found.group())} looks like decimal commas; "
                "write decimal points, or a space after every comma"
            )


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML if it is that, and otherwise plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def standard_key(key: str) -> str:
    """A dotted key in lower case, apart from the names of a plug-in's options."""
    parts = [part.strip() for part in key.split(".")]
    lower = [part.lower() for part in parts]
    ours = lower.index("options") + 1 if "sensor" in lower[:2] and "options" in lower[1:] else len(parts)
    return ".".join([*lower[:ours], *parts[ours:]])


def with_keys(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested tables with some dotted keys set."""
    changed = dict(table)
    for key, value in changes.items():
        *tables, last = standard_key(key).split(".")
        inner = changed
        for depth, name in enumerate(tables):
            held = inner.get(name)
            held = held.model_dump(exclude_unset=True) if isinstance(held, Settings) else held
            if not depth and held is not None and not isinstance(held, Mapping):
                if isinstance(table.get(name, {}), Mapping):
                    break  # another change put a value in place of this table; it stays, for validation to refuse
                raise InputError(f"{key}: {name} is one setting, with no keys below it")
            inner[name] = dict(held) if isinstance(held, Mapping) else {}
            inner = inner[name]
        else:
            inner[last] = value
    return changed


def format_value(value: Any) -> str:
    """A value as inline TOML, which `parse_value` reads back."""
    if isinstance(value, Mapping):
        pairs = (
            f"{key if re.fullmatch('[a-z0-9_-]+', key) else json.dumps(key)} = {format_value(item)}"
            for key, item in value.items()
            if item is not None
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(format_value, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)
