"""How settings are named in messages and reports."""

from typing import Any


def describe(setting: dict[str, Any]) -> str:
    """A setting in a few words."""
    return ", ".join(value if key in ("scenario", "variant") else f"{key} = {value}" for key, value in setting.items())
