"""Multi-robot pursuit-evasion under uncertainty.

The public names load on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pursuitlab import moves

__version__ = "0.3.0"

if TYPE_CHECKING:
    from pursuitlab.assignment.strategies import assign as assign
    from pursuitlab.clearing.sweep import Sweep as Sweep
    from pursuitlab.errors import InputError as InputError
    from pursuitlab.errors import MapWarning as MapWarning
    from pursuitlab.errors import PluginError as PluginError
    from pursuitlab.errors import RunError as RunError
    from pursuitlab.fields.graph import MOVES as MOVES
    from pursuitlab.fields.public import geodesic_field as geodesic_field
    from pursuitlab.fields.public import line_of_sight as line_of_sight
    from pursuitlab.fields.public import signal_distance as signal_distance
    from pursuitlab.fields.sight import Sight as Sight
    from pursuitlab.fields.signal import Paths as Paths
    from pursuitlab.live.planner import Planner as Planner
    from pursuitlab.live.rows import follow as follow
    from pursuitlab.maps.generators import generate_map as generate_map
    from pursuitlab.maps.grid import Grid as Grid
    from pursuitlab.maps.load import load_map as load_map
    from pursuitlab.robots.controller import Controller as Controller
    from pursuitlab.robots.pilot import Pilot as Pilot
    from pursuitlab.scenario.arena import Arena as Arena
    from pursuitlab.scenario.scenario import Scenario as Scenario
    from pursuitlab.sensors.camera import Camera as Camera
    from pursuitlab.sensors.interface import Detections as Detections
    from pursuitlab.sensors.interface import Evidence as Evidence
    from pursuitlab.sensors.interface import Links as Links
    from pursuitlab.sensors.interface import Readings as Readings
    from pursuitlab.sensors.interface import SensorModel as SensorModel
    from pursuitlab.sensors.interface import Sighting as Sighting
    from pursuitlab.sensors.interface import View as View
    from pursuitlab.sim.contract import check_plugin as check_plugin
    from pursuitlab.sim.episode import Episode as Episode
    from pursuitlab.sim.episode import simulate as simulate
    from pursuitlab.sim.match import Match as Match
    from pursuitlab.sim.trace import Trace as Trace
    from pursuitlab.study.results import Results as Results
    from pursuitlab.study.runner import run_study as run_study
    from pursuitlab.study.spec import Study as Study
    from pursuitlab.teams.protocol import Commands as Commands
    from pursuitlab.teams.pursuers.steering import velocity_towards as velocity_towards
    from pursuitlab.tracking.belief import Belief as Belief
    from pursuitlab.tracking.game import Game as Game
    from pursuitlab.tracking.game import Observation as Observation
    from pursuitlab.tracking.game import Tracker as Tracker
    from pursuitlab.view.replay import write_replay as write_replay
    from pursuitlab.view.report import write_report as write_report
    from pursuitlab.workflows.calibrate import calibrate as calibrate
    from pursuitlab.workflows.clear import clear as clear
    from pursuitlab.workflows.track import track as track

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
    "Scenario": "scenario.scenario",
    "Trace": "sim.trace",
    "Commands": "teams.protocol",
    "Game": "tracking.game",
    "Observation": "tracking.game",
    "check_plugin": "sim.contract",
    "Planner": "live.planner",
    "Study": "study.spec",
    "Results": "study.results",
    "run_study": "study.runner",
    "write_report": "view.report",
    "write_replay": "view.replay",
    "RunError": "errors",
    "Belief": "tracking.belief",
    "Links": "sensors.interface",
    "clear": "workflows.clear",
    "Sweep": "clearing.sweep",
    "calibrate": "workflows.calibrate",
    "track": "workflows.track",
    "follow": "live.rows",
    "Pilot": "robots.pilot",
    "Arena": "scenario.arena",
    "Match": "sim.match",
    "Controller": "robots.controller",
    "Tracker": "tracking.game",
    "MOVES": "fields.graph",
    "Paths": "fields.signal",
    "velocity_towards": "teams.pursuers.steering",
    "Camera": "sensors.camera",
    "Sight": "fields.sight",
    "Detections": "sensors.interface",
    "Evidence": "sensors.interface",
    "Readings": "sensors.interface",
    "SensorModel": "sensors.interface",
    "Sighting": "sensors.interface",
    "View": "sensors.interface",
}
__all__ = list(_HOMES)

moves.install()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        return moves.moved_attribute(__name__, name)
    return getattr(import_module(f"pursuitlab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
