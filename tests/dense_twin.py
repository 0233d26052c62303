"""The paper's filters as dense float64 images with nothing pruned, and a way to run them beside the real ones."""

import numpy as np
from scipy.special import log_ndtr
from twins import STEPS

import pursuitlab as pl
from pursuitlab.scenario.arena import Arena
from pursuitlab.tracking.paper import PaperTracker, PursuerTracker

SIGMA = 0.3
DX, DY = np.array(STEPS).T[:, :, None]


class DenseFilter:
    """Shares no code with the package; it is handed the same fields."""

    def __init__(self, free):
        self.free, self.padded = free, np.pad(free, 1)
        self.y, self.x = np.nonzero(free)

    def allowed(self, x, y):
        return self.padded[y + 1 + DY, x + 1 + DX] & self.padded[y + 1, x + 1 + DX] & self.padded[y + 1 + DY, x + 1]

    def spread(self, belief, x, y, goal_x, goal_y):
        weights = self.allowed(x, y) * np.exp(-((x + DX - goal_x) ** 2 + (y + DY - goal_y) ** 2) / (2 * SIGMA**2))
        image = np.zeros(self.padded.shape)
        np.add.at(image, (y + 1 + DY, x + 1 + DX), belief * weights / weights.sum(axis=0))
        return image[1:-1, 1:-1][self.free]

    def evader_step(self, belief, pursuers):
        with np.errstate(divide="ignore"):
            tau = 1 / sum(
                speed / np.maximum(0, distance.astype(float) - radius) for distance, speed, radius in pursuers
            )
        allowed = self.allowed(self.x, self.y)
        tau[self.free] += np.where(allowed.all(axis=0), 0.25, 0.05)
        best = np.where(allowed, np.pad(tau, 1)[self.y + 1 + DY, self.x + 1 + DX], -np.inf).argmax(axis=0)
        return self.spread(belief, self.x, self.y, self.x + DX[best, 0], self.y + DY[best, 0])

    def pursuer_step(self, belief, came_from, speed):
        vertex = np.column_stack([self.x, self.y])
        goal, left = vertex.astype(float), np.full(len(vertex), speed)
        for _ in range(int(speed) + 1):
            vertex = came_from[vertex[:, 1], vertex[:, 0]]
            leg = np.hypot(*(vertex - goal).T)
            walked = np.minimum(left, leg)
            goal, left = goal + (vertex - goal) * (walked / np.maximum(leg, 1e-12))[:, None], left - walked
        return self.spread(belief, *np.floor(goal + 0.5).astype(int).T, *goal.T)

    def correct(self, belief, distances, signals):
        distances = np.maximum(distances, 0.5)
        mean, deviation = 10 / distances, 0.3 * distances
        log_density = (
            -0.5 * ((signals[:, None] - mean) / deviation) ** 2 - np.log(deviation) - log_ndtr(mean / deviation)
        )
        with np.errstate(divide="ignore"):
            log_posterior = np.log(belief) + log_density.sum(axis=0)
        posterior = np.exp(log_posterior - log_posterior.max())
        return posterior / posterior.sum()


def compare_filters(scenario, seed):
    """For each belief at each step of a `ttra` episode: its total variation from the dense twin's, and whether the
    truth lay outside its 99.9% region and outside the twin's. The scenario must keep the default constants."""
    trace, game = pl.simulate(scenario, seed, "ttra").trace, Arena(scenario).deal(seed).game
    grid, graph, dense, rows = game.grid, game.graph, DenseFilter(game.grid.free), []
    for team, tracker, priors, assignments, truths in (
        ("pursuers", PaperTracker(game), game.evader_priors, trace.assignment, trace.evaders),
        ("evaders", PursuerTracker(game), game.pursuer_priors, trace.estimated_assignment, trace.pursuers),
    ):
        twins = [np.isin(np.arange(graph.size), cells) * 1.0 for cells in priors]
        for seen, assignment, truth in zip(trace.observations(team), assignments, truths):
            beliefs = tracker.update(seen)
            tracker.expect(assignment)
            fields = {i: pl.geodesic_field(grid, seen.positions[i]) for i in np.flatnonzero(seen.active)}
            distances = np.array([pl.signal_distance(grid, seen.positions[i])[grid.free] for i in fields], float)
            for target, belief in beliefs.items():
                prior = (
                    np.isin(np.arange(graph.size), tracker.anywhere(target)) * 1.0
                    if target in tracker.reseeded
                    else twins[target]
                )
                twin, ours = (
                    dense.correct(prior, distances, seen.signals[seen.active, target]),
                    belief.dense(graph.size),
                )
                cell = graph.cells_at(truth[target])
                rows.append(
                    (np.abs(ours - twin).sum() / 2, *(mass[mass > mass[cell]].sum() > 0.999 for mass in (ours, twin)))
                )
                if team == "evaders":
                    twins[target] = dense.pursuer_step(twin, fields[assignment[target]].came_from, game.speeds[target])
                else:
                    chasers = np.flatnonzero(assignment == target) if target in assignment else fields
                    twins[target] = dense.evader_step(
                        twin, [(fields[i].distance, game.speeds[i], game.capture_radii[i]) for i in chasers]
                    )
    return np.array(rows)
