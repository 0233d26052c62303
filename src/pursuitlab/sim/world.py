"""The true state of an episode, and the rules that move it."""

import math
from typing import Any

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.movement import cells_passed, slide_all
from pursuitlab.fields.sight import facing, in_view
from pursuitlab.scenario.arena import Deal, stream
from pursuitlab.scenario.equipment import Sensors
from pursuitlab.sim.sensing import Sensing
from pursuitlab.tracking.game import Observation

_ROUNDING = 1e-5  # distances are float32, and a cell exactly on a capture radius counts


class World:
    """Only the simulator holds one. Teams get what `observe` returns."""

    def __init__(self, deal: Deal) -> None:
        self.game = game = deal.game
        self.step = 0
        self.pursuers: Floats = game.graph.positions(deal.pursuer_cells)
        self.evaders: Floats = game.graph.positions(deal.evader_cells)
        self.headings = deal.headings or (np.zeros(game.pursuer_count), np.zeros(game.evader_count))
        self.capture_steps = np.full(game.evader_count, -1)
        self.captured_by = np.full(game.evader_count, -1)
        self.present = np.ones(game.evader_count, bool) if deal.present is None else deal.present
        self._everyone = np.ones(game.pursuer_count, bool)
        sensors = deal.sensors or Sensors.faithful_to(game)
        self._sight = sensors.pursuers.actual.sight
        self._sensing = Sensing(sensors, game.fields, stream(deal.seed, "noise"))
        self._capture(self.pursuers)

    @property
    def captured(self) -> Bools:
        return self.capture_steps >= 0

    @property
    def free(self) -> Bools:
        return self.present & (self.capture_steps < 0)

    def observe(self) -> tuple[Observation, Observation]:
        """This step's observations for the pursuers and the evaders.

        Noise is drawn for captured evaders too, so that the stream stays in step from one strategy to another.
        """
        captured, hunters, hunted = self.captured, self.pursuers.copy(), self.evaders.copy()
        free, headings = self.free, (self.headings[0].copy(), self.headings[1].copy())
        (heard, seen), (overheard, looks), fixed = self._sensing.read(
            (hunters, headings[0]), (hunted, headings[1]), free, ~captured
        )
        for evader in (~free).nonzero()[0].tolist():
            heard[:, evader] = overheard[evader] = np.nan
            if fixed is not None:
                fixed.signals[:, evader] = np.nan
        if looks is not None:
            looks = [look if is_free else None for is_free, look in zip(free, looks)]
        everyone, by_nearness = self._everyone.copy(), self.game.capture == "near"
        return (
            Observation(self.step, hunters, heard, captured, everyone, 1.0, headings[0], seen, fixed, by_nearness),
            Observation(self.step, hunted, overheard, ~free, free, 1.0, headings[1], looks),
        )

    def drive_for(self, velocities: Floats) -> Floats:
        """Velocities as shares of top speed. They are float32 so that a learner's actions can match them exactly."""
        return (velocities / self.game.speeds[:, None]).astype(np.float32)

    def advance(self, drive: Floats, evader_moves: Ints) -> None:
        """Move the evaders by legal moves, then the pursuers by shares of their top speed, then make the captures."""
        game, hunters, hunted = self.game, self.pursuers, self.evaders
        drive, moves = _shaped(drive, hunters), _shaped(evader_moves, hunted)
        self.step += 1
        self.evaders = _stepped(hunted, moves, self.free)
        self.pursuers = slide_all(game.graph.padded_free, hunters, _velocities(drive, game.speeds))
        self.headings = facing(self.headings[0], hunters, self.pursuers), facing(self.headings[1], hunted, self.evaders)
        self._capture(hunters)

    def _capture(self, before: Floats) -> None:
        """An evader falls to the pursuer whose radius it came deepest into, by geodesic distance from a passed cell."""
        game, graph = self.game, self.game.graph
        deepest = [_ROUNDING] * len(self.evaders)
        near = _near_pairs(self.pursuers, game.capture_radii, game.speeds, self.evaders, self.free)
        for pursuer, evader in near.tolist():
            passed = cells_passed(graph.padded_free, before[pursuer], self.pursuers[pursuer])
            radius = game.capture_radii[pursuer]
            place = self.evaders[evader].tolist()
            if min(math.dist(cell, place) for cell in passed.tolist()) > radius + _ROUNDING:
                continue  # the straight line is never longer than the geodesic, and needs no search
            source = graph.cell_at(self.evaders[evader])
            if game.capture == "seen" and not self._sees(pursuer, source):
                continue
            margin = game.fields.distances(source, graph.cells_at(passed)).min() - radius
            if float(margin) < deepest[evader]:
                deepest[evader] = float(margin)
                self.capture_steps[evader], self.captured_by[evader] = self.step, pursuer

    def _sees(self, pursuer: int, cell: int) -> bool:
        assert self._sight
        return cell in in_view(self.game.graph, self._sight, self.pursuers[pursuer], self.headings[0][pursuer])


def _shaped(values: Any, like: Floats) -> Floats:
    """The kernels check nothing."""
    array = np.asarray(values, float)
    return array if array.shape == like.shape else np.broadcast_to(array, like.shape)


@kernel
def _stepped(evaders: Floats, moves: Floats, free: Bools) -> Floats:
    moved = np.empty((len(evaders), 2))
    for evader in range(len(evaders)):
        for axis in range(2):
            moved[evader, axis] = evaders[evader, axis] + moves[evader, axis] * free[evader]
    return moved


@kernel
def _velocities(drive: Floats, speeds: Floats) -> Floats:
    velocities = np.empty((len(drive), 2))
    for pursuer in range(len(drive)):
        x, y = drive[pursuer, 0], drive[pursuer, 1]
        scale = speeds[pursuer] / max(1.0, math.hypot(x, y))
        velocities[pursuer, 0], velocities[pursuer, 1] = x * scale, y * scale
    return velocities


@kernel
def _near_pairs(pursuers: Floats, radii: Floats, speeds: Floats, evaders: Floats, free: Bools) -> Ints:
    """(pairs, 2): each pursuer with each free evader that it may just have passed."""
    pairs, count = np.empty((len(pursuers) * len(evaders), 2), np.int64), 0
    for i in range(len(pursuers)):
        for j in range(len(evaders)):
            apart = math.hypot(pursuers[i, 0] - evaders[j, 0], pursuers[i, 1] - evaders[j, 1])
            pairs[count, 0], pairs[count, 1] = i, j
            count += free[j] and apart <= radii[i] + speeds[i] + 1
    return pairs[:count]
