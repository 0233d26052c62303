"""The keys of `[robots]`, in metres, radians and seconds. Simulations ignore them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from pursuitlab.errors import brief
from pursuitlab.io.settings import Settings


def _one_or_each(value: Any) -> float | list[float]:
    for item in value if isinstance(value, list) and value else [value]:
        if isinstance(item, bool) or not isinstance(item, int | float) or not 1e-2 <= item <= 1e3:
            raise ValueError(
                f"must be a number from 0.01 to 1000, or a list with one for each robot, not {brief(item)}"
            )
    return [float(item) for item in value] if isinstance(value, list) else float(value)


def _drives(value: Any) -> Any:
    return (
        [*map(_drives, value)]
        if isinstance(value, list)
        else value.strip().lower()
        if isinstance(value, str)
        else value
    )


Limit = Annotated[float | list[float], PlainValidator(_one_or_each)]
Drive = Literal["differential", "holonomic"]


class Robots(Settings):
    drive: Annotated[Drive | list[Drive], BeforeValidator(_drives)] = "differential"
    radius: Limit | None = None
    turn_rate: Limit = 2.0
    acceleration: Limit = 1.0
    turn_acceleration: Limit = 3.0
    margin: Annotated[float, Field(ge=0, le=100)] = 0.05
    standoff: Annotated[float, Field(ge=0, le=100)] = 0.3
    latency: Annotated[float, Field(ge=0, le=5)] = 0.15
    classes: list[str] | None = None  # of the detections that count
