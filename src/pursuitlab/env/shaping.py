"""Potentials for shaping. A reward of gamma * next - last leaves the best policies as they are (Ng et al., 1999)."""

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.assignment.matching import least_total_each
from pursuitlab.sim.world import World

_LONGEST = 1e3  # steps


def potentials(world: World) -> tuple[Floats, Floats]:
    """Minus each pursuer's steps to its evader, in the best matching or else the nearest; and each evader's lead."""
    game, free = world.game, ~world.captured
    if not free.any():
        return np.zeros(game.pursuer_count), np.zeros(game.evader_count)
    cells = game.graph.cells_at(world.evaders[free])
    distances = np.array([game.fields.around(position).distance[cells] for position in world.pursuers])
    times = np.clip((distances - game.capture_radii[:, None]) / game.speeds[:, None], 0, _LONGEST)
    matched, leads = least_total_each(times[None])[0], np.zeros(game.evader_count)
    leads[free] = times.min(axis=0)
    return -times[np.arange(len(times)), np.where(matched >= 0, matched, times.argmin(axis=1))], leads
