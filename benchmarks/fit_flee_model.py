"""Fit the weights of `pursuitlab/tracking/flee_model.py` by maximum likelihood, on built-in maps and tuning seeds.

python -m benchmarks.fit_flee_model
"""

import itertools

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

import pursuitlab as pl
from pursuitlab.fields.graph import MOVES
from pursuitlab.scenario.arena import Arena
from pursuitlab.sim.episode import play
from pursuitlab.tracking.adaptive.refuges import first_arrivals, planned_moves
from pursuitlab.tracking.flee_model import features
from pursuitlab.tracking.motion import Threat, safety

MAPS = ("caves", "hub", "rooms", "warehouse")
SEEDS = range(12)


def moves_seen(arena: Arena, seed: int, planning: bool) -> list[tuple[int, int, int, int]]:
    """(exits, best move, last move, move) for each step of each free evader."""
    trace, game = play(arena, seed, record=True).trace, arena.deal(seed).game
    graph = game.graph
    taken = (np.diff(trace.evaders, axis=0)[..., None, :] == MOVES).all(axis=-1).argmax(axis=-1)
    rows = []
    for step in range(1, trace.steps):
        distances = [game.fields.geodesic(cell).distance for cell in graph.cells_at(trace.pursuers[step])]
        threats = list(map(Threat, distances, game.speeds, game.capture_radii))
        for evader in np.flatnonzero(~trace.captured_at(step)):
            chasers = [threats[i] for i in np.flatnonzero(trace.assignment[step] == evader)] or threats
            appeal = np.append(safety(chasers, graph.size) + game.epsilon, -np.inf)
            cell = graph.cells_at(trace.evaders[step, evader])
            best = appeal[graph.neighbours[cell]].argmax()
            if planning:
                arrivals = first_arrivals(threats, game.fields.zones.centres)
                best = planned_moves(game.fields, arrivals, np.array([cell]), np.ones(1), np.array([best], np.uint8))[0]
            rows.append((graph.exits[cell], best, taken[step - 1, evader], taken[step, evader]))
    return rows


def fit(rows: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights, and the mean log-loss of a move under them."""
    rows, counts = np.unique(rows, axis=0, return_counts=True)
    exits, best, last, move = rows.T
    forbidden = ((2 * exits[:, None] + 1) >> np.arange(9) & 1) == 0
    described = features()[best, last]

    def loss(weights: np.ndarray) -> float:
        scores = np.where(forbidden, -np.inf, described @ weights)
        surprise = logsumexp(scores, axis=1) - scores[np.arange(len(rows)), move]
        return float((counts @ surprise + 0.5 * weights @ weights) / counts.sum())

    result = minimize(loss, np.zeros(described.shape[-1]))
    return result.x, result.fun


def main() -> None:
    print("WEIGHTS")
    arenas = [Arena(pl.Scenario(map=name, pursuers={"strategy": "fanout"})) for name in MAPS]
    show([row for arena in arenas for seed in SEEDS for row in moves_seen(arena, seed, False)])
    print("PLANNING_WEIGHTS")
    show(planners_moves())


def planners_moves() -> list[tuple[int, int, int, int]]:
    rows = []
    for name, policy, speed in itertools.product(MAPS, ("lookahead", "trail"), (1.2, 2.0)):
        pursuers = {"strategy": "cordon", "count": 3, "speed": speed, "capture_radius": 1.5}
        arena = Arena(pl.Scenario(map=f"{name}:64x56:1", pursuers=pursuers, evaders={"count": 2, "policy": policy}))
        rows += [row for seed in SEEDS[:6] for row in moves_seen(arena, seed, True)]
    return rows


def show(moves: list[tuple[int, int, int, int]]) -> None:
    rows = np.array(moves, int)
    for place, chosen in (("by a wall", rows[:, 0] != 255), ("in the open", rows[:, 0] == 255)):
        weights, loss = fit(rows[chosen])
        print(f"{weights.round(2).tolist()},  # {place}: {chosen.sum()} moves, log-loss {loss:.3f}")


if __name__ == "__main__":
    main()
