"""Where released modules and names have gone, and the import hook that still finds them there.

A key is a module, or `module:name`, as a release offered it. Its value is the present place. Both leave out the
package's name.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MOVED = {
    "archives": "io.archives",
    "belief": "tracking",
    "belief.adaptive": "tracking.adaptive.filter",
    "belief.association": "tracking.association",
    "belief.distribution": "tracking.belief",
    "belief.filter": "tracking.bayes",
    "belief.filter:with_crumbs": "tracking.bayes:with_floor",
    "belief.filter:without_crumbs": "tracking.bayes:without_floor",
    "belief.gaits": "tracking.adaptive.motion_modes",
    "belief.gaits:Gaits": "tracking.adaptive.motion_modes:MotionModes",
    "belief.gaits:gaits": "tracking.adaptive.motion_modes:motion_modes",
    "belief.habits": "tracking.flee_model",
    "belief.haze": "tracking.adaptive.diffusion",
    "belief.haze:is_hazy": "tracking.adaptive.diffusion:is_diffuse",
    "belief.lasting": "tracking.adaptive.correlated_errors",
    "belief.motion": "tracking.motion",
    "belief.refuges": "tracking.adaptive.refuges",
    "belief.robust": "tracking.robust",
    "belief.sensors": "sensors",
    "belief.sensors.bearing": "sensors.bearing",
    "belief.sensors.camera": "sensors.camera",
    "belief.sensors.faults": "sensors.faults",
    "belief.sensors.normal": "sensors.normal",
    "belief.sensors.paper": "sensors.paper",
    "belief.sensors.radio_map": "sensors.radio_map",
    "belief.sensors.ranging": "sensors.ranging",
    "belief.sensors.rssi": "sensors.rssi",
    "belief.sensors.seam": "sensors.interface",
    "belief.sensors.signals": "sensors.signals",
    "belief.sensors.signals:Lasting": "sensors.signals:CorrelatedErrors",
    "belief.sensors.site": "sensors.site",
    "elementary": "compute.elementary",
    "files": "io.files",
    "jit": "compute.jit",
    "limits": "io.limits",
    "machine": "compute.machine",
    "maps.doubts": "maps.diagnostics",
    "precompile": "compute.precompile",
    "readings": "logs",
    "readings.bag": "logs.bag",
    "readings.calibration": "calibration.fit",
    "readings.cells": "logs.value_parsing",
    "readings.delay": "calibration.delay",
    "readings.follow": "live.follow",
    "readings.kriging": "calibration.kriging",
    "readings.law": "calibration.mean_model",
    "readings.law:Law": "calibration.mean_model:MeanModel",
    "readings.law:LawFitter": "calibration.mean_model:MeanModelFitter",
    "readings.log": "logs.csv_log",
    "readings.messages": "logs.messages",
    "readings.noise": "calibration.noise",
    "readings.order": "logs.order",
    "readings.receivers": "logs.receivers",
    "readings.reel": "live.replay_frames",
    "readings.reel:Reel": "live.replay_frames:ReplayFrames",
    "readings.rows": "live.rows",
    "readings.score": "live.score",
    "readings.site_file": "calibration.site_file",
    "readings.survey": "calibration.survey",
    "readings.watch": "live.multi_target",
    "readings.watch:Watcher": "live.multi_target:MultiTargetFollower",
    "robots.record": "live.record",
    "settings": "io.settings",
    "sim.advice": "scenario.advice",
    "sim.arena": "scenario.arena",
    "sim.live": "live.planner",
    "sim.live_clock": "live.clock",
    "sim.live_input": "logs.requests",
    "sim.live_lines": "live.json_lines",
    "sim.robot_keys": "scenario.robot_keys",
    "sim.scenario": "scenario.scenario",
    "sim.sensing:Equipment": "scenario.equipment:Equipment",
    "sim.sensing:Sensors": "scenario.equipment:Sensors",
    "sim.sensing:delay_in_steps": "scenario.equipment:delay_in_steps",
    "sim.sensing:far_off": "scenario.equipment:far_off",
    "sim.sensing:load_radio_maps": "scenario.equipment:load_radio_maps",
    "sim.sensing:plan_sensors": "scenario.equipment:plan_sensors",
    "sim.sensor_keys": "scenario.sensor_keys",
    "sim.sensor_models": "scenario.sensor_models",
    "sim.starts": "scenario.starts",
    "sim.values": "scenario.values",
    "sim.watchdog": "live.watchdog",
    "teams.adaptive": "tracking.adaptive.tracker",
    "teams.cordon": "teams.pursuers.cordon",
    "teams.cover": "teams.pursuers.cover",
    "teams.evaders": "teams.evaders.paper",
    "teams.fanout": "teams.pursuers.fanout",
    "teams.guards": "teams.validation",
    "teams.guards:GuardedSensor": "teams.sensor_validation:ValidatedSensor",
    "teams.guards:GuardedTeam": "teams.validation:ValidatedTeam",
    "teams.guards:guard_assigner": "teams.validation:validated_assigner",
    "teams.lookahead": "teams.evaders.lookahead",
    "teams.lookouts": "teams.pursuers.viewpoints",
    "teams.lookouts:Lookouts": "teams.pursuers.viewpoints:Viewpoints",
    "teams.lookouts:lookouts": "teams.pursuers.viewpoints:viewpoints",
    "teams.protocol:Game": "tracking.game:Game",
    "teams.protocol:Observation": "tracking.game:Observation",
    "teams.protocol:Tracker": "tracking.game:Tracker",
    "teams.pursuers": "teams.pursuers.paper",
    "teams.search": "teams.pursuers.search",
    "teams.sensor_guards": "teams.sensor_validation",
    "teams.sensor_guards:GuardedModel": "teams.sensor_validation:ValidatedModel",
    "teams.sensor_guards:GuardedSensor": "teams.sensor_validation:ValidatedSensor",
    "teams.sensor_guards:guard_sensor": "teams.sensor_validation:validated_sensor",
    "teams.steering": "teams.pursuers.steering",
    "teams.trackers": "tracking.markov",
    "teams.trackers:OracleTracker": "tracking.oracle:OracleTracker",
    "teams.trackers:PaperTracker": "tracking.paper:PaperTracker",
    "teams.trackers:PursuerOracle": "tracking.oracle:PursuerOracle",
    "teams.trackers:PursuerTracker": "tracking.paper:PursuerTracker",
    "teams.trackers:RobustTracker": "tracking.robust:RobustTracker",
    "teams.trackers:WaryTracker": "tracking.paper:WaryTracker",
    "teams.trail": "teams.evaders.trail",
    "threads": "compute.threads",
    "view.calibration": "workflows.calibrate",
    "view.reel_page": "view.track_page",
    "view.reel_page:write_reel": "view.track_page:write_track_page",
    "view.tracking": "workflows.track",
}
_PREFIX = "pursuitlab."
_OLD_MODULES = {old.partition(":")[0] for old in MOVED}
_BEFORE_PATCHING: dict[tuple[ModuleType, str], Any] = {}


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def moved_attribute(package: str, name: str) -> ModuleType:
    """For `pursuitlab.files` and the like, which were attributes of their package once anything had imported them."""
    if f"{package}.{name}".removeprefix(_PREFIX) not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


def released_reference(module: str, name: str) -> str:
    """`module:name` as it was first released. A stored study knows its plug-ins by that."""
    present = module.removeprefix(_PREFIX)
    if module.startswith(_PREFIX):
        for old, new in MOVED.items():
            if new == f"{present}:{name}":
                return _PREFIX + old
        for old, new in MOVED.items():
            if new == present:
                return f"{_PREFIX}{old}:{name}"
    return f"{module}:{name}"


def _present_place(old_module: str, name: str) -> tuple[ModuleType, str]:
    place = MOVED.get(f"{old_module}:{name}") or f"{MOVED.get(old_module, old_module)}:{name}"
    module, _, new_name = place.partition(":")
    return import_module(_PREFIX + module), new_name


def _look_up(old_module: str, name: str) -> Any:
    if f"{old_module}.{name}" in MOVED:
        return import_module(f"{_PREFIX}{old_module}.{name}")
    if name.startswith("__") or not (old_module in MOVED or f"{old_module}:{name}" in MOVED):
        raise AttributeError(f"module {_PREFIX + old_module!r} has no attribute {name!r}")
    return getattr(*_present_place(old_module, name))


class _OldModule(ModuleType):
    """Stands for a module that has moved. Reads and writes go to the present place, so patching it still works."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [each for each in dir(self) if not each.startswith("_")]
        return _look_up(self.__name__.removeprefix(_PREFIX), name)

    def __setattr__(self, name: str, value: Any) -> None:
        old = self.__name__.removeprefix(_PREFIX)
        if name.startswith("__") or f"{old}.{name}" in MOVED:
            super().__setattr__(name, value)
            return
        place = _present_place(old, name)
        if hasattr(*place):
            _BEFORE_PATCHING.setdefault(place, getattr(*place))
        setattr(*place, value)

    def __delattr__(self, name: str) -> None:
        """Patchers take the name for an inherited one, and so undo their work by deleting it."""
        place = _present_place(self.__name__.removeprefix(_PREFIX), name)
        if place in _BEFORE_PATCHING:
            setattr(*place, _BEFORE_PATCHING.pop(place))
        else:
            delattr(*place)

    def __dir__(self) -> list[str]:
        old = self.__name__.removeprefix(_PREFIX)
        renamed = [key.partition(":")[2] for key in MOVED if key.startswith(f"{old}:")]
        return [*dir(import_module(_PREFIX + MOVED[old])), *renamed]


class _LoaderWithOldNames(SourceFileLoader):
    """For a module that is still there, and has lost some names."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_look_up, module.__name__.removeprefix(_PREFIX))
        super().exec_module(module)


class _Finder:
    def find_spec(self, fullname: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        old = fullname.removeprefix(_PREFIX)
        is_parent = any(each.startswith(f"{old}.") for each in _OLD_MODULES)
        if not fullname.startswith(_PREFIX) or not (old in _OLD_MODULES or is_parent):
            return None
        spec = PathFinder.find_spec(fullname, path)
        if spec and spec.origin:  # a folder that an upgrade left behind, with only caches in it, has no origin
            spec.loader = _LoaderWithOldNames(fullname, spec.origin)
            return spec
        loader: Any = self
        return ModuleSpec(fullname, loader, is_package=is_parent)

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """An old module has no code of its own."""
