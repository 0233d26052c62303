"""The names of strategies, trackers, evader policies and sensor models, and what each stands for."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.assignment.sampled import Aim
from pursuitlab.assignment.strategies import ASSIGNERS, Assigner, ttra
from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.teams import plugins
from pursuitlab.teams.evaders.lookahead import LookaheadEvaders
from pursuitlab.teams.evaders.paper import PaperEvaders, RandomEvaders, StillEvaders
from pursuitlab.teams.evaders.trail import TrailEvaders
from pursuitlab.teams.protocol import Team
from pursuitlab.teams.pursuers import fanout
from pursuitlab.teams.pursuers.cordon import CordonPursuers
from pursuitlab.teams.pursuers.paper import AssignedPursuers
from pursuitlab.teams.pursuers.sweep import SweepPursuers
from pursuitlab.teams.validation import validated_assigner
from pursuitlab.tracking.adaptive.tracker import AdaptiveTracker
from pursuitlab.tracking.bernoulli.tracker import bernoulli_tracker
from pursuitlab.tracking.game import Game, Tracker
from pursuitlab.tracking.oracle import OracleTracker, PursuerOracle
from pursuitlab.tracking.paper import PaperTracker, PursuerTracker, WaryTracker
from pursuitlab.tracking.particle.tracker import particle_tracker
from pursuitlab.tracking.robust import RobustTracker

Policy = Callable[..., Team]  # of a game, a generator and, if it has the keyword, a tracker


class Strategy(NamedTuple):
    team: Callable[[Game, np.random.Generator, Tracker], Team]
    assigner: Callable[[Floats], Assigner]  # given the pursuers' speeds, how the evaders work out who is after them
    tracker: str  # unless the scenario names another


def _assigning(assigner: Assigner) -> Strategy:
    return Strategy(AssignedPursuers, partial(_fixed_assigner, assigner), "paper")


def _fixed_assigner(assigner: Assigner, speeds: Floats) -> Assigner:
    return assigner


def _fanning(aim: Aim) -> Strategy:
    return Strategy(partial(fanout.FanoutPursuers, aim), partial(fanout.evaders_estimate, aim), "robust")


STRATEGIES = {name: _assigning(assigner) for name, assigner in ASSIGNERS.items()}
STRATEGIES |= {"fanout": _fanning(fanout.LEAST_TOTAL), "fanout-max": _fanning(fanout.LEAST_MAXIMUM)}
STRATEGIES["cordon"] = STRATEGIES["fanout"]._replace(team=CordonPursuers, tracker="adaptive")
STRATEGIES["sweep"] = STRATEGIES["cordon"]._replace(team=SweepPursuers)
POLICIES: dict[str, Policy] = {
    "paper": PaperEvaders,
    "random": RandomEvaders,
    "still": StillEvaders,
    "lookahead": LookaheadEvaders,
    "trail": TrailEvaders,
}
_FILTERS: dict[str, Callable[[Game], Tracker]] = {
    "paper": PaperTracker,
    "robust": RobustTracker,
    "adaptive": AdaptiveTracker,
    "particle": particle_tracker,
    "bernoulli": bernoulli_tracker,
}
BUILT_IN = {
    "strategy": list(STRATEGIES),
    "policy": list(POLICIES),
    "tracker": [*_FILTERS, "oracle"],
    "evaders' tracker": ["paper", "wary", "oracle"],
    "sensor": ["paper", "range", "rssi", "camera", "bearing"],
}


def known_name(kind: str, name: str) -> str:
    """A name in its standard spelling, if it is built in or may be a plug-in. No plug-in is imported."""
    name, known = name.strip(), BUILT_IN[kind]
    if name.lower() in known:
        return name.lower()
    if kind in plugins.GROUPS:
        if plugins.is_reference(name):
            return name
        if name.lower() in plugins.entry_points(kind):
            return name.lower()
        known = [*known, *plugins.entry_points(kind), "package.module:name"]
    if kind == "strategy" and "+" in name:
        raise InputError(f"{brief(name)} is for a study's strategies; here, set the tracker by pursuers.tracker")
    raise InputError(f"unknown {kind} {brief(name)}; {suggestion(name, known)}")


def find_strategy(name: str, folder: Path | None = None) -> Strategy:
    """A plug-in is a team if it has `act`, and otherwise an assignment function."""
    if name in STRATEGIES:
        return STRATEGIES[name]
    found, label = plugins.load("strategy", name, folder), f"strategy '{name}'"
    if not hasattr(found, "act"):
        return _assigning(validated_assigner(found, label))
    tracker = known_name("tracker", str(getattr(found, "default_tracker", None) or "paper"))
    if (guessed_as := getattr(found, "guessed_as", None)) in STRATEGIES:
        return STRATEGIES[guessed_as]._replace(team=found, tracker=tracker)
    return _assigning(validated_assigner(getattr(found, "assign", ttra), label))._replace(team=found, tracker=tracker)


def find_policy(name: str, folder: Path | None = None) -> Policy:
    return POLICIES.get(name) or plugins.load("policy", name, folder)


def make_tracker(name: str, game: Game, truth: Callable[[], Floats] | None = None) -> Tracker:
    """Only the oracle is given `truth`."""
    if name != "oracle":
        return _FILTERS[name](game)
    if truth is None:
        raise InputError("the oracle tracker needs the evaders' true positions, so it works only in simulation")
    return OracleTracker(game, truth)


def make_evaders_tracker(name: str, game: Game, truth: Callable[[], Floats] | None = None) -> PursuerTracker:
    if name != "oracle":
        return {"paper": PursuerTracker, "wary": WaryTracker}[name](game)
    if truth is None:
        raise InputError("the oracle tracker needs the pursuers' true positions, so it works only in simulation")
    return PursuerOracle(game, truth)


def takes_tracker(policy: Policy) -> bool:
    return "tracker" in inspect.signature(policy).parameters
