"""Multi-robot pursuit-evasion under uncertainty.

The public names load on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from pursuitlab.assignment.strategies import assign as assign
    from pursuitlab.belief.distribution import Belief as Belief
    from pursuitlab.belief.sensors.seam import Links as Links
    from pursuitlab.errors import InputError as InputError
    from pursuitlab.errors import MapWarning as MapWarning
    from pursuitlab.errors import PluginError as PluginError
    from pursuitlab.errors import RunError as RunError
    from pursuitlab.fields.public import geodesic_field as geodesic_field
    from pursuitlab.fields.public import line_of_sight as line_of_sight
    from pursuitlab.fields.public import signal_distance as signal_distance
    from pursuitlab.maps.generators import generate_map as generate_map
    from pursuitlab.maps.grid import Grid as Grid
    from pursuitlab.maps.load import load_map as load_map
    from pursuitlab.readings.follow import follow as follow
    from pursuitlab.sim.contract import check_plugin as check_plugin
    from pursuitlab.sim.episode import Episode as Episode
    from pursuitlab.sim.episode import simulate as simulate
    from pursuitlab.sim.live import Planner as Planner
    from pursuitlab.sim.scenario import Scenario as Scenario
    from pursuitlab.sim.trace import Trace as Trace
    from pursuitlab.study.results import Results as Results
    from pursuitlab.study.runner import run_study as run_study
    from pursuitlab.study.spec import Study as Study
    from pursuitlab.teams.protocol import Commands as Commands
    from pursuitlab.teams.protocol import Game as Game
    from pursuitlab.teams.protocol import Observation as Observation
    from pursuitlab.view.calibration import calibrate as calibrate
    from pursuitlab.view.replay import write_replay as write_replay
    from pursuitlab.view.report import write_report as write_report
    from pursuitlab.view.tracking import track as track

_HOMES = {
    "assign": "assignment.strategies",
    "InputError": "errors",
    "MapWarning": "errors",
    "PluginError": "errors",
    "geodesic_field": "fields.public",
    "line_of_sight": "fields.public",
    "signal_distance": "fields.public",
    "generate_map": "maps.generators",
    "Grid": "maps.grid",
    "load_map": "maps.load",
    "Episode": "sim.episode",
    "simulate": "sim.episode",
    "Scenario": "sim.scenario",
    "Trace": "sim.trace",
    "Commands": "teams.protocol",
    "Game": "teams.protocol",
    "Observation": "teams.protocol",
    "check_plugin": "sim.contract",
    "Planner": "sim.live",
    "Study": "study.spec",
    "Results": "study.results",
    "run_study": "study.runner",
    "write_report": "view.report",
    "write_replay": "view.replay",
    "RunError": "errors",
    "Belief": "belief.distribution",
    "Links": "belief.sensors.seam",
    "calibrate": "view.calibration",
    "track": "view.tracking",
    "follow": "readings.follow",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pursuitlab' has no attribute {name!r}")
    return getattr(import_module(f"pursuitlab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
