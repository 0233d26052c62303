"""The unit that a study plans, runs and stores."""

from dataclasses import dataclass, field
from typing import Any

from pursuitlab.arrays import Floats
from pursuitlab.maps.grid import Grid
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.sensors.radio_map import RadioMaps

BESIDE_THE_POINT = ("name", "map", "seed", "robots")  # scenario keys that are left out of `Arm.resolved`


@dataclass(frozen=True, eq=False)
class Arm:
    """One strategy in one setting."""

    setting: dict[str, Any]  # the scenario's name, the variant's if the study has any, and each swept value
    strategy: str
    scenario: Scenario
    grid: Grid
    resolved: dict[str, Any]  # all that the results depend on, apart from the seed
    command: str  # repeats an episode, given `--seed`
    radio_maps: dict[str, RadioMaps] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)  # of its plug-ins: the bytes that `resolved` has a hash of
    routes: Floats | None = None
