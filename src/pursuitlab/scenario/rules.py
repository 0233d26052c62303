"""The rules of a scenario that go beyond the paper's: an unknown count, captures by sight, and how people walk."""

import math
from typing import Any

from pursuitlab.errors import CannotServe, InputError
from pursuitlab.scenario.equipment import Sensors
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.sensors.camera import Camera
from pursuitlab.teams.pursuers.paper import AssignedPursuers
from pursuitlab.teams.registry import Strategy
from pursuitlab.tracking.game import Gait

UNKNOWN_COUNT_TRACKER = "bernoulli"


def check_rules(scenario: Scenario, strategy: Strategy, sensors: Sensors) -> None:
    pursuers, models = scenario.pursuers, (sensors.pursuers.assumed, sensors.pursuers.actual)
    if pursuers.capture == "seen" and any(model.sight is None for model in models):
        raise InputError('pursuers.capture = "seen" needs a sensor that sees, such as sensor.model = "camera"')
    if pursuers.strategy == "sweep" and any(model.sight is None for model in models):
        raise CannotServe("the strategy 'sweep' needs a sensor that sees, such as sensor.model = \"camera\"")
    if scenario.evaders.least is None:
        return
    if not all(isinstance(model, Camera) for model in models):
        raise InputError(
            f"the sensor '{scenario.sensor.model}' cannot serve an unknown count of evaders, as it reports on each; "
            'use sensor.model = "camera"'
        )
    if strategy.team is AssignedPursuers:
        raise CannotServe(
            f"the strategy '{pursuers.strategy}' cannot serve an unknown count of evaders, as it assigns pursuers to "
            "known ones and does not search; use 'cordon'"
        )
    if pursuers.tracker not in (None, UNKNOWN_COUNT_TRACKER):
        raise CannotServe(
            f"the tracker '{pursuers.tracker}' cannot serve an unknown count of evaders; use '{UNKNOWN_COUNT_TRACKER}'"
        )


def game_rules(scenario: Scenario, cell: float, step: float) -> dict[str, Any]:
    """Fields of a `Game`. `cell` and `step` are in the scenario's units."""
    pursuers, evaders, gait = scenario.pursuers, scenario.evaders, Gait()
    if evaders.usual_speed is not None:
        gait = gait._replace(speed=evaders.usual_speed * step / cell)
    if evaders.jitter is not None:
        gait = gait._replace(jitter=evaders.jitter * math.sqrt(step) / cell)
    if evaders.persistence is not None:
        gait = gait._replace(persistence=evaders.persistence / step)
    return {
        "least_evaders": evaders.least,
        "confidence": pursuers.confidence,
        "capture": pursuers.capture,
        "gait": gait,
    }
