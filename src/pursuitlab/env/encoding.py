"""Observations and actions as the arrays and spaces that learners use."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.errors import InputError, brief
from pursuitlab.fields.graph import MOVES, CellGraph
from pursuitlab.sim.world import World
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game, Observation

_LARGEST = 1e9  # every value is clipped to this, so that the spaces are bounded
_HEADINGS = (MOVES / np.maximum(1, np.hypot(*MOVES.T))[:, None]).astype(np.float32)


def vector_space(length: int) -> spaces.Box:
    return spaces.Box(-_LARGEST, _LARGEST, (length,), np.float32)


def observation_space(own: int, others: int, raster: int | None) -> spaces.Space[Any]:
    vector = vector_space(own * (4 + others) + others + 8)
    if raster is None:
        return vector
    return spaces.Dict({"observation": vector, "beliefs": spaces.Box(0, 1, (others, raster, raster), np.float32)})


def observation_vectors(game: Game, seen: Observation, pursuers: bool) -> Floats:
    """One row for each member of a team, laid out as `docs/reinforcement-learning.md` says."""
    if pursuers:
        first, second, gone = game.speeds, game.capture_radii, seen.captured
    else:
        first, second, gone = seen.active.astype(float), np.zeros(len(seen.active)), np.zeros(game.pursuer_count, bool)
    return _vectors(seen.positions, first, second, seen.signals, gone, game.graph.number, game.graph.exits)


@kernel
def _vectors(
    positions: Floats, first: Floats, second: Floats, signals: Floats, gone: Bools, number: Ints, exits: Ints
) -> Floats:
    own, others = signals.shape
    members = np.empty((own, 4 + others), np.float32)
    for i in range(own):
        members[i, 0], members[i, 1], members[i, 2], members[i, 3] = (
            positions[i, 0],
            positions[i, 1],
            first[i],
            second[i],
        )
        for j in range(others):
            members[i, 4 + j] = 0 if np.isnan(signals[i, j]) else signals[i, j]
    flat = np.minimum(np.maximum(members.ravel(), -_LARGEST), _LARGEST)
    rows = np.empty((own, len(flat) + others + 8), np.float32)
    for i in range(own):
        for k in range(len(flat)):
            rows[i, k] = flat[(k + i * (4 + others)) % len(flat)]
        for j in range(others):
            rows[i, len(flat) + j] = gone[j]
        for move in range(8):
            rows[i, len(flat) + others + move] = (
                exits[number[int(positions[i, 1] + 0.5), int(positions[i, 0] + 0.5)]] >> move & 1
            )
    return rows


def belief_rasters(graph: CellGraph, beliefs: Mapping[int, Belief], count: int, side: int) -> Floats:
    """(count, side, side): each belief's mass, summed over an even division of the map; zeros where there is none."""
    rasters = np.zeros((count, side * side), np.float32)
    for target, (cells, mass) in beliefs.items():
        bins = graph.y[cells] * side // graph.grid.height * side + graph.x[cells] * side // graph.grid.width
        rasters[target] = np.bincount(bins, mass, side * side)
    return rasters.clip(0, 1).reshape(count, side, side)


def true_state(world: World) -> Floats:
    game = world.game
    pursuers = np.column_stack([world.pursuers, game.speeds, game.capture_radii])
    evaders = np.column_stack([world.evaders, ~world.captured])
    return np.concatenate([pursuers.ravel(), evaders.ravel()]).clip(-_LARGEST, _LARGEST).astype(np.float32)


def read_actions(actions: Mapping[str, Any], agents: Sequence[str], continuous: bool) -> Floats:
    """(agents, 2) float32 directions; a discrete action gives a unit vector, or zero."""
    if not (isinstance(actions, Mapping) and all(map(actions.__contains__, agents))):
        raise InputError(f"actions must be a dict with the keys {brief(list(agents), 200)}, not {brief(actions)}")
    try:
        values = np.array([actions[agent] for agent in agents], np.float32)
        if continuous and values.shape == (len(agents), 2) and math.isfinite(sum(values.ravel().tolist())):
            return values
        if not continuous and values.size == len(agents) and set(values.ravel().tolist()) <= set(range(9)):
            return _HEADINGS[values.ravel().astype(int)]
    except (TypeError, ValueError):
        pass
    if len(agents) > 1:  # name the one at fault
        return np.concatenate([read_actions(actions, [agent], continuous) for agent in agents])
    expected = "two finite numbers" if continuous else "a whole number from 0 to 8"
    raise InputError(f"the action of {agents[0]} must be {expected}, not {brief(actions[agents[0]])}")


def evader_moves(graph: CellGraph, positions: Floats, directions: Floats) -> Ints:
    """Each direction rounded to a move; an evader whose move is not allowed stays put."""
    moves = np.rint(directions.clip(-1, 1)).astype(int)
    return moves * graph.allows(positions, moves)[:, None]
