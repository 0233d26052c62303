"""The errors and warnings that users meet."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause and, where there is one, the cure."""


class CannotServe(InputError):
    """A strategy or its tracker is not made for a scenario. A suite lists it as not entered there."""


class RunError(RuntimeError):
    """The input was sound, but the work could not be finished. The message is meant for the user."""


class PluginError(RunError):
    """A plug-in raised or broke its contract. The message starts with the plug-in's name."""


class FetchError(RunError):
    """A download failed."""


class MapWarning(UserWarning):
    """A map loaded, but perhaps not as its author meant."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Finish an "unknown name" message with the nearest known name, or else with all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    listing = f"known: {', '.join(names)}"
    return f"did you mean '{nearest[0]}'? ({listing})" if nearest else listing


def brief(value: object, most: int = 60) -> str:
    """A value as it should appear in a message: quoted, and cut when long."""
    text = repr(value)
    return text if len(text) <= most else text[: most - 3] + "..."


def counted(number: int, noun: str) -> str:
    """Such as "1 step" or "1,200 steps"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(f"{what} needs the '{extra}' extra: run pip install '.[{extra}]' in pursuitlab's folder")
