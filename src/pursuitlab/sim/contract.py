"""The contract that every strategy, evader policy and sensor model must keep, as a check for users' own tests."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pursuitlab.errors import InputError, PluginError, brief, suggestion
from pursuitlab.fields.signal import Paths
from pursuitlab.maps.generators import generate_map
from pursuitlab.maps.grid import Grid
from pursuitlab.scenario.arena import Arena
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.sensors import Sensor
from pursuitlab.sensors.interface import Ends, Links, Observers, View
from pursuitlab.sensors.signals import SignalModel
from pursuitlab.sim.episode import play
from pursuitlab.sim.trace import Trace
from pursuitlab.teams import plugins
from pursuitlab.teams.registry import make_tracker
from pursuitlab.tracking.association import associate
from pursuitlab.tracking.belief import Belief

_KEYS = {"strategy": "pursuers.strategy", "policy": "evaders.policy", "sensor": "sensor.model"}
_DRAWS = 2000
_LEAST_FIT = 0.07  # the gap between the distributions of the draws and of the density; chance gives under 0.05


def check_plugin(
    kind: str,
    plugin: str | Callable[..., Any],
    options: dict[str, Any] | None = None,
    *,
    sensor: dict[str, Any] | None = None,
) -> None:
    """Raise `PluginError` unless a "strategy", "policy" or "sensor" keeps the contract.

    `plugin` is a name, or the function or class itself; `options` are a sensor's. On small maps, with too many and too
    few pursuers and with regions that are not connected, every answer must be legal and the same seed must give the
    same episode. A strategy must also cope with missing signals and robots, and a sensor's draws must follow its
    density. `sensor` holds the keys of `[sensor]` to play with, such as `{"model": "camera"}`.
    """
    if kind not in _KEYS:
        raise InputError(f"unknown kind of plug-in {brief(kind)}; {suggestion(kind, _KEYS)}")
    name = plugin if isinstance(plugin, str) else plugins.name_of(plugin)
    label = f"{kind} '{name}'"
    for scenario in _scenarios():
        changes = {f"sensor.{key}": value for key, value in ({"options": options or {}} | (sensor or {})).items()}
        arena = Arena(scenario.with_settings(changes | {_KEYS[kind]: name}))
        first, second = (play(arena, 1, record=True).trace for _ in range(2))
        for array in ("pursuers", "evaders", "assignment", "pursuer_signals", "detections"):
            before, after = getattr(first, array), getattr(second, array)
            if before is not None and not np.array_equal(before, after, equal_nan=True):
                raise PluginError(
                    f"{label} played differently with the same seed; draw random numbers only from the rng that is "
                    "passed in, and keep no state between episodes"
                )
        if kind == "strategy" and arena.tracker != "oracle":
            _feed_ragged_readings(arena, first)
    if kind == "sensor" and isinstance(arena.sensor, SignalModel):
        _check_density(arena.sensor, label)
    if kind == "sensor" and arena.sensor.sight:
        _check_detections(arena, label)


def _scenarios() -> list[Scenario]:
    rooms = generate_map("rooms", 40, 30)
    halves = np.ones((14, 31), bool)
    halves[:, 15] = False
    apart = {"pursuers": {"start": [[0, 0], [30, 0]]}, "evaders": {"start": [[12, 12], [18, 12]]}}
    teams = [{"pursuers": {"count": p}, "evaders": {"count": e}} for p, e in ((4, 2), (1, 3), (1, 1))]
    base = {"max_steps": 25, "samples": 16}
    return [*(Scenario(map=rooms, **base, **team) for team in teams), Scenario(map=Grid(halves), **base, **apart)]


def _feed_ragged_readings(arena: Arena, trace: Trace) -> None:
    """As the live planner may: signals go missing, robots drop out, and time passes unevenly."""
    deal, rng = arena.deal(1), np.random.default_rng(0)
    team = arena.pursuer_team(deal, make_tracker(arena.tracker, deal.game))
    for seen in trace.observations():
        active = rng.random(len(seen.active)) > 0.3
        signals = np.where(active[:, None] & (rng.random(seen.signals.shape) > 0.3), seen.signals, np.nan)
        looks = seen.detections
        if looks is not None:
            looks = [look if rng.random() > 0.3 else None for look in looks]
        elapsed = float(rng.choice([0, 0.4, 1, 3]))
        team.act(replace(seen, signals=signals, detections=looks, active=active, elapsed=elapsed))


def _check_detections(arena: Arena, label: str) -> None:
    """For a target that is equally likely to be anywhere, the 95% region after one look must hold it that often."""
    rng, graph, held = np.random.default_rng(0), arena.fields.graph, []
    for camera, cell in rng.integers(graph.size, size=(_DRAWS // 2, 2)):
        observers = Observers.of_team("pursuer", graph.positions(camera)[None], rng.uniform(-3, 3, 1))
        readings = arena.sensor.sense(View.of_targets(arena.fields, observers, graph.positions(cell)[None]), rng)
        log_likelihood, sightings = arena.sensor.evidence(View(arena.fields, observers), readings)
        mass = np.exp(log_likelihood.astype(float) - log_likelihood.max())
        held.append(Belief.from_dense(associate(mass / mass.sum(), sightings)[0]).covers(cell))
    if np.mean(held) < 0.9:
        raise PluginError(
            f"{label} gives evidence that does not fit its own detections: the 95% region held the target "
            f"{np.mean(held):.0%} of the time"
        )


def _same_links(shape: tuple[int, ...], length: float, wall: float) -> Links:
    origins = np.ones((*shape, 2))
    ends = Ends(np.full(shape, "pursuer_0"), np.zeros(shape), origins, origins + np.array([length, 0]))
    return Links.of(Paths(np.full(shape, length), np.full(shape, wall)), lambda: ends)


def _check_density(sensor: Sensor, label: str) -> None:
    """Compare the draws' distribution with the density's integral between their quantiles."""
    rng = np.random.default_rng(0)
    for length, wall in ((0.0, 0.0), (3.0, 0.0), (30.0, 4.0)):
        drawn = sensor.draw(_same_links((_DRAWS,), length, wall), rng)
        values, counts = np.unique(drawn[~np.isnan(drawn)], return_counts=True)
        if not len(values):
            continue
        discrete, path = len(values) < counts.sum() / 2, _same_links((1, 1), length, wall)
        density = np.exp(sensor.log_likelihood(path, values[None])[:, 0].astype(float))
        mass = density if discrete else np.diff(values, prepend=values[0]) * (density + np.roll(density, 1)) / 2
        gap = np.abs(np.cumsum(mass) - np.cumsum(counts) / counts.sum()).max()
        if gap > _LEAST_FIT:
            raise PluginError(
                f"{label} draws signals that do not follow its log_density: over a path of length {length:g} with "
                f"{wall:g} in walls, their distributions differ by {gap:.2f}, and the density sums to {mass.sum():.2f}"
            )
