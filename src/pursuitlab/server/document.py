"""A scenario's TOML, changed key by key so that its comments and layout stay."""

from collections.abc import Mapping, MutableMapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Array, InlineTable

from pursuitlab.errors import InputError
from pursuitlab.io.settings import parse_toml


class Document:
    """Keys are paths such as ("stations", 0, "heading"), in any letter case."""

    def __init__(self, text: str) -> None:
        parse_toml(text, "the scenario")  # for its plainer messages
        try:
            self._root = tomlkit.parse(text if text.endswith("\n") else f"{text}\n")
        except TOMLKitError as error:
            raise InputError(f"the scenario: not valid TOML: {error}") from None

    def __str__(self) -> str:
        return tomlkit.dumps(self._root)

    def set(self, path: tuple[Any, ...], value: Any) -> None:
        """None removes the key."""
        table: Any = self._root
        for part in path[:-1]:
            key = _as_written(table, part)
            if isinstance(table, Mapping) and key not in table:
                if value is None:
                    return
                table[key] = tomlkit.inline_table() if isinstance(table, InlineTable) else tomlkit.table()  # type: ignore[index]
            table = table[key]
            if not isinstance(table, MutableMapping | list):
                raise InputError(f"{part}: is one setting, with no keys below it")
        key = _as_written(table, path[-1])
        if value is not None:
            table[key] = _inline(value)
        elif isinstance(table, list) or key in table:
            del table[key]

    def add_station(self, station: dict[str, Any]) -> None:
        key = _as_written(self._root, "stations")
        if not self._root.get(key):
            self._root.pop(key, None)
            self._root[key] = tomlkit.aot()
        stations: Any = self._root[key]
        stations.append(_inline(station) if isinstance(stations, Array) else station)


def _as_written(table: Any, key: str | int) -> Any:
    if isinstance(table, Mapping):
        return next((written for written in table if written.strip().lower() == key), key)
    return key


def _inline(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update(value)
    return table
