"""The adaptive filter against a dense twin that shares no code, and its learnt errors against a closed form."""

import itertools
import math

import numpy as np
import pytest
from helpers import drawn, free_cells, game_of

import pursuitlab as pl
from pursuitlab.sensors.interface import Readings
from pursuitlab.teams.registry import make_tracker

GRID = drawn("......", "..#...", "..#..#", "......")
PACES, PERSISTENCE = (0.25, 0.55, 0.95), 8.0
MODES = [*itertools.product(range(3), range(16)), "wander", "stand"]
FIRST = np.array([0.85 / 48] * 48 + [0.05, 0.1])


def allowed(x, y, dx, dy):
    return all(GRID.is_free(*cell) for cell in ((x + dx, y + dy), (x + dx, y), (x, y + dy)))


def strides(ring, heading):
    vx, vy = (round(PACES[ring] * f(heading * math.pi / 8), 12) for f in (math.cos, math.sin))
    chances = {(dx, dy): max(0, 1 - abs(vx - dx)) * max(0, 1 - abs(vy - dy)) for dx in (-1, 0, 1) for dy in (-1, 0, 1)}
    return {move: chance for move, chance in chances.items() if chance}


def mode_changes():
    veer, turn, pace = min(0.6, 0.5 / (1 - math.cos(math.pi / 8)) / PERSISTENCE), 0.4 / PERSISTENCE, 0.5 / PERSISTENCE
    steer, gear = np.eye(50), np.eye(50)
    for ring, k in itertools.product(range(3), range(16)):
        row = 16 * ring + k
        steer[row] = 0
        steer[row, 16 * ring : 16 * ring + 16] = turn / 16
        for change, chance in ((0, 1 - veer), (1, veer / 2), (-1, veer / 2)):
            steer[row, 16 * ring + (k + change) % 16] += (1 - turn) * chance
        for other, chance in ((row + 16, pace * (ring < 2)), (row - 16 if ring else 49, pace if ring else pace / 2)):
            gear[row, other % 50] += chance
            gear[row, row] -= chance
    gear[49, :16], gear[49, 49] = 0.2 * pace / 16, 1 - 0.2 * pace
    return (0.998 * np.eye(50) + 0.002 * FIRST) @ steer @ gear


def transitions(cells):
    moving = np.zeros((len(cells), 50, len(cells), 50))
    for (index, (x, y)), (number, mode) in itertools.product(enumerate(cells), enumerate(MODES)):
        if mode in ("stand", "wander"):
            moves = (
                [m for m in itertools.product((-1, 0, 1), repeat=2) if allowed(x, y, *m)]
                if mode == "wander"
                else [(0, 0)]
            )
            for dx, dy in moves:
                moving[index, number, cells.index((x + dx, y + dy)), number] += 1 / len(moves)
            continue
        ring, heading = mode
        for turn in range(9):
            clear = [
                k % 16 for k in (heading - turn, heading + turn) if all(allowed(x, y, *m) for m in strides(ring, k))
            ]
            if clear:
                break
        for k in clear:
            for (dx, dy), chance in strides(ring, k).items():
                moving[index, number, cells.index((x + dx, y + dy)), 16 * ring + k] += chance / len(clear)
    return np.einsum("mk,ckdn->cmdn", mode_changes(), moving)


class Easting:
    def draw(self, paths, rng):
        return paths.place[..., 0] + 1.5 * rng.standard_normal(paths.length.shape)

    def log_density(self, signal, paths):
        return -0.5 * ((signal - paths.place[..., 0]) / 1.5) ** 2


def tracker_of(grid, sensor, start="anywhere"):
    evaders = {"count": 1, "persistence": PERSISTENCE, "start": start, "known_start": start != "anywhere"}
    stations = [{"name": "a", "position": [0, 0]}]
    game = game_of(pl.Scenario(map=grid, pursuers={"count": 1}, evaders=evaders, sensor=sensor, stations=stations))
    tracker = make_tracker("adaptive", game)

    def update(signal, elapsed=1.0):

        nobody = np.zeros((1, 2)), np.full((1, 1), np.nan), np.zeros(1, bool), np.zeros(1, bool)
        seen = pl.Observation(0, *nobody, elapsed, stations=Readings(game.stations, np.array([[signal]])))
        return tracker.update(seen)[0].dense(game.graph.size)

    return update


def test_the_filter_follows_its_dense_twin():
    cells, update = free_cells(GRID), tracker_of(GRID, {"model": "test_adaptive:Easting"})
    step, state = transitions(cells), np.outer(np.ones(len(cells)), FIRST)
    for signal, elapsed in ((0.5, 0), (1.2, 1), (np.nan, 1), (3.1, 3), (4.0, 1), (4.4, 2), (2.0, 1)):
        for _ in range(elapsed):
            state = np.einsum("cm,cmdn->dn", state, step)
        if not math.isnan(signal):
            state = state * np.array([math.exp(-0.5 * ((signal - x) / 1.5) ** 2) for x, _ in cells])[:, None]
        state /= state.sum()
        assert update(signal, elapsed or 1.0) == pytest.approx(state.sum(axis=1), abs=2e-6)


def test_no_mass_passes_through_a_wall():
    grid = drawn("..#..", "..#..", "..#..", "..#..", ".....")
    update = tracker_of(grid, {"model": "paper"}, [[1, 0]])
    reached = [{cell for cell, mass in zip(free_cells(grid), update(np.nan)) if mass} for _ in range(7)]
    assert [any(x > 2 for x, _ in cells) for cells in reached] == [False] * 6 + [True]


def test_an_offset_does_not_average_out_as_noise_does():
    """After ten readings from one unmeasured receiver, its offset's whole variance is left in the range."""
    spreads = []
    for offsets in (3.0, 1e-3):
        sensor = {"model": "range", "k2": 1e-6, "noise": 3.0, "offsets": offsets, "obstacle_factor": 1}
        update = tracker_of(pl.Grid(np.ones((1, 60), bool)), sensor)
        mass = [update(30.0) for _ in range(10)][-1]
        spreads.append(mass @ (np.arange(60) - mass @ np.arange(60)) ** 2)
    assert spreads[0] - spreads[1] == pytest.approx(9, rel=0.35)
