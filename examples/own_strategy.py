"""One plug-in of each kind, checked and then compared with the paper's strategy.

python examples/own_strategy.py
"""

import tempfile

import numpy as np

import pursuitlab as pl


def cautious(times: np.ndarray) -> np.ndarray:
    """An assignment function: plan for the unlucky end of each pair's (pursuers, evaders, samples) travel times."""
    return pl.assign(np.sort(times)[..., int(0.9 * times.shape[2])], "ttra")


class Greedy:
    """A whole team: every pursuer runs for the nearest of the evaders' likeliest cells."""

    default_tracker = "robust"

    def __init__(self, game: pl.Game, rng: np.random.Generator, tracker: pl.Tracker) -> None:
        self.game, self.tracker = game, tracker

    def act(self, observation: pl.Observation) -> pl.Commands:
        game, velocities = self.game, np.zeros_like(observation.positions)
        goals = [belief.likeliest() for belief in self.tracker.update(observation).values()]
        for i in np.flatnonzero(observation.active) if goals else []:
            position = observation.positions[i]
            field = game.fields.geodesic(game.graph.cells_at(position))
            goal = goals[field.distance[goals].argmin()]
            if np.isfinite(field.distance[goal]):
                velocities[i] = pl.velocity_towards(game.graph, field, position, goal, game.speeds[i])
        return pl.Commands(velocities)


class Drifter:
    """An evader policy: keep going until a wall is in the way, then pick a new direction."""

    def __init__(self, game: pl.Game, rng: np.random.Generator) -> None:
        self.graph, self.rng = game.graph, rng
        self.moves = pl.MOVES[rng.integers(1, 9, game.evader_count)]

    def act(self, observation: pl.Observation) -> pl.Commands:
        allowed = self.graph.allows(observation.positions, self.moves)[:, None]
        self.moves = np.where(allowed, self.moves, pl.MOVES[self.rng.integers(1, 9, len(allowed))])
        return pl.Commands(self.moves * allowed)


class Sonar:
    """A sensor model: the straight-line range, with Laplace noise that is wider through walls."""

    def __init__(self, noise: float = 3.0) -> None:
        self.noise = noise

    def draw(self, paths: pl.Paths, rng: np.random.Generator) -> np.ndarray:
        return rng.laplace(paths.length, self.noise + paths.wall)

    def log_density(self, signal: float, paths: pl.Paths) -> np.ndarray:
        scale = self.noise + paths.wall
        return -np.abs(signal - paths.length) / scale - np.log(2 * scale)


if __name__ == "__main__":
    for kind, name in (("strategy", "cautious"), ("strategy", "Greedy"), ("policy", "Drifter"), ("sensor", "Sonar")):
        pl.check_plugin(kind, f"own_strategy:{name}")
    scenario = pl.Scenario(
        map="rooms:70x50",
        pursuers={"count": 3},
        evaders={"count": 2, "policy": "own_strategy:Drifter"},
        sensor={"model": "own_strategy:Sonar", "options": {"noise": 5.0}},
    )
    study = pl.Study(scenarios=[scenario], strategies=["ttra", "own_strategy:cautious", "own_strategy:Greedy"], runs=10)
    with tempfile.TemporaryDirectory() as folder:
        for row in pl.run_study(study, folder).summary:
            print(f"{row['strategy']}: total time {row['total_time']:.1f} over {row['runs']} runs")
