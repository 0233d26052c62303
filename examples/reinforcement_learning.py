"""Train evaders in the PettingZoo environment by the cross-entropy method. Needs the `rl` extra.

python examples/reinforcement_learning.py
"""

import numpy as np

import pursuitlab as pl
from pursuitlab.env import parallel_env

SIDE = 12  # of the belief rasters
scenario = pl.Scenario(map="caves:60x44", pursuers={"count": 2, "strategy": "ttra"}, evaders={"count": 2})
env = parallel_env(scenario, control="evaders", max_cycles=100, continuous=False, belief_raster=SIDE)
pixels = (np.stack(np.mgrid[:SIDE, :SIDE][::-1], axis=-1) + 0.5) / SIDE * (env.grid.width, env.grid.height)


def act(weights: np.ndarray, seen: dict[str, np.ndarray]) -> int:
    """Score each allowed move by how far it leads from the believed pursuers, and towards the middle of the map."""
    position, allowed = seen["observation"][:2], np.append(1, seen["observation"][-8:])
    away = position - pixels
    push = (seen["beliefs"].sum(axis=0)[..., None] * away / (1 + (away**2).sum(axis=-1, keepdims=True))).sum(
        axis=(0, 1)
    )
    directions = np.array([push, pixels.mean(axis=(0, 1)) - position])
    directions /= 1e-9 + np.hypot(*directions.T)[:, None]
    return int(np.where(allowed, pl.MOVES @ (weights @ directions), -np.inf).argmax())


def mean_return(weights: np.ndarray, seeds: range) -> float:
    total = 0.0
    for seed in seeds:
        observations, _ = env.reset(seed=seed)
        while env.agents:
            observations, rewards, *_ = env.step({agent: act(weights, observations[agent]) for agent in env.agents})
            total += sum(rewards.values())
    return total / len(seeds)


rng = np.random.default_rng(0)
centre = np.zeros(2)
print(f"before training: total time {mean_return(centre, range(10000, 10020)):.1f}")
for generation in range(3):
    candidates = centre + rng.normal(0, 0.7**generation, (8, 2))
    scores = [mean_return(weights, range(5 * generation, 5 * generation + 5)) for weights in candidates]
    centre = candidates[np.argsort(scores)[-3:]].mean(axis=0)
print(f"after training: total time {mean_return(centre, range(10000, 10020)):.1f}")
