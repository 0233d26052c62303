"""Scenario values that can be written in more than one form."""

import math
from typing import Annotated, Any

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    WrapValidator,
    model_validator,
)
from typing_extensions import Self

from pursuitlab.errors import brief
from pursuitlab.io import limits
from pursuitlab.io.settings import Settings, explain
from pursuitlab.teams.plugins import name_of
from pursuitlab.teams.registry import known_name

Positive = Annotated[float, Field(gt=0, le=1e6)]
Constant = Annotated[float, Field(ge=1e-6, le=1e6)]
Count = Annotated[int, Field(ge=1, le=limits.MAX_AGENTS)]


def named(kind: str) -> WrapValidator:
    """A function or class stands for its name."""
    return WrapValidator(lambda name, as_text: known_name(kind, as_text(name_of(name) if callable(name) else name)))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e9 and math.isfinite(value)


def _point(value: Any) -> list[float]:
    if not (isinstance(value, list | tuple) and len(value) == 2 and all(map(_is_number, value))):
        raise ValueError(f"a position is two numbers, [x, y], not {brief(value)}")
    return [float(part) for part in value]


Point = Annotated[list[float], PlainValidator(_point)]


class Range(Settings):
    """Each pursuer's value is drawn uniformly from here."""

    min: Positive
    max: Positive

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        return self


class CountRange(Settings):
    """The seed draws the number of evaders uniformly from here, and the pursuers know only this."""

    min: Annotated[int, Field(ge=0, le=limits.MAX_AGENTS)] = 0
    max: Count

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max})")
        return self


class Disk(Settings):
    """The cells within `radius` of `center`, or all the others."""

    center: Point
    radius: Annotated[float, Field(ge=0, le=1e9)]
    outside: bool = False


class Epsilon(Settings):
    """The epsilon(y) of equation 6."""

    open: Annotated[float, Field(ge=0, le=1e6)] = 0.25  # where all eight neighbours are free
    wall: Annotated[float, Field(ge=0, le=1e6)] = 0.05


def checked_table(kind: type[Settings], value: Any) -> Any:
    try:
        return kind.model_validate(value)
    except ValidationError as error:
        raise ValueError(explain(error)) from None


def _per_pursuer(value: Any) -> Any:
    if isinstance(value, dict | Range):
        return checked_table(Range, value)
    for item in value if isinstance(value, list) and value else [value]:
        if not (_is_number(item) and 0 < item <= 1e6):
            raise ValueError(
                f"must be a positive number, a list of them or {{ min = .., max = .. }}, not {brief(item)}"
            )
    return [float(item) for item in value] if isinstance(value, list) else float(value)


def _headings(value: Any) -> Any:
    for item in value if isinstance(value, list) and value else [value]:
        if not (_is_number(item) and abs(item) <= 720):
            raise ValueError(f"must be degrees from -720 to 720, or a list of them, not {brief(item)}")
    return [float(item) for item in value] if isinstance(value, list) else float(value)


def _count(value: Any) -> Any:
    if isinstance(value, dict | CountRange):
        return checked_table(CountRange, value)
    if not isinstance(value, int) or isinstance(value, bool) or not 1 <= value <= limits.MAX_AGENTS:
        raise ValueError(
            f"must be a whole number from 1 to {limits.MAX_AGENTS}, or {{ min = .., max = .. }}, not {brief(value)}"
        )
    return value


def _start(value: Any) -> Any:
    if isinstance(value, dict | Disk):
        return checked_table(Disk, value)
    if isinstance(value, list) and value and not _is_number(value[0]):
        return [_point(item) for item in value]
    if isinstance(value, str) and value.strip().lower() == "anywhere":
        return "anywhere"
    raise ValueError(
        f'must be "anywhere", {{ center = [x, y], radius = r }} or a list such as [[x, y], [x, y]], not {brief(value)}'
    )


def _points(value: Any) -> list[list[float]]:
    several = isinstance(value, list) and value and isinstance(value[0], list)
    return [_point(item) for item in value] if several else [_point(value)]


def _epsilon(value: Any) -> Any:
    return checked_table(Epsilon, {"open": value, "wall": value} if isinstance(value, int | float) else value)


def _interval(value: Any) -> Any:
    for steps in value.values() if isinstance(value, dict) else [value]:
        if not isinstance(steps, int) or isinstance(steps, bool) or steps < 1:
            raise ValueError(f"must be a whole number from 1, or a table of them by strategy, not {brief(steps)}")
    return {known_name("strategy", name): steps for name, steps in value.items()} if isinstance(value, dict) else value


def _as_written(value: Any) -> Any:
    return value.model_dump() if isinstance(value, Settings) else value


_WRITTEN = PlainSerializer(_as_written)
PerPursuer = Annotated[float | list[float] | Range, PlainValidator(_per_pursuer), _WRITTEN]
EvaderCount = Annotated[int | CountRange, PlainValidator(_count), _WRITTEN]
Start = Annotated[str | list[list[float]] | Disk, PlainValidator(_start), _WRITTEN]
Headings = Annotated[float | list[float], PlainValidator(_headings)]
Points = Annotated[list[list[float]], PlainValidator(_points)]
EpsilonValue = Annotated[Epsilon, PlainValidator(_epsilon), _WRITTEN]
Interval = Annotated[int | dict[str, int], PlainValidator(_interval), _WRITTEN]
