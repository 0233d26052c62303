"""The true state of an episode, and the rules that move it."""

import math

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.belief.sensors.seam import Observers
from pursuitlab.fields.movement import cells_passed, slide_all
from pursuitlab.fields.sight import facing
from pursuitlab.sim.arena import Deal, stream
from pursuitlab.sim.sensing import Sensing, Sensors
from pursuitlab.teams.protocol import Observation

_ROUNDING = 1e-5  # distances are float32, and a cell exactly on a capture radius counts


class World:
    """Only the simulator holds one. Teams get what `observe` returns."""

    def __init__(self, deal: Deal) -> None:
        self.game = game = deal.game
        self.step = 0
        self.pursuers: Floats = game.graph.positions(deal.pursuer_cells)
        self.evaders: Floats = game.graph.positions(deal.evader_cells)
        self.headings: tuple[Floats, Floats] = np.zeros(game.pursuer_count), np.zeros(game.evader_count)
        self.capture_steps = np.full(game.evader_count, -1)
        self.captured_by = np.full(game.evader_count, -1)
        self._sensing = Sensing(deal.sensors or Sensors.faithful_to(game), game.fields, stream(deal.seed, "noise"))
        self._capture(self.pursuers)

    @property
    def captured(self) -> Bools:
        return self.capture_steps >= 0

    def observe(self) -> tuple[Observation, Observation]:
        """This step's observations for the pursuers and the evaders.

        Noise is drawn for captured evaders too, so that the stream stays in step from one strategy to another.
        """
        captured = self.captured
        hunters = Observers.of_team("pursuer", self.pursuers.copy(), self.headings[0].copy())
        hunted = Observers.of_team("evader", self.evaders.copy(), self.headings[1].copy())
        ours, theirs, fixed = self._sensing.read(hunters, hunted, ~captured)
        ours.signals[:, captured] = theirs.signals[captured] = np.nan
        if fixed is not None:
            fixed.signals[:, captured] = np.nan
        looks = theirs.detections and [None if gone else look for gone, look in zip(captured, theirs.detections)]
        step, everyone = self.step, np.ones(len(hunters), bool)
        return (
            Observation(
                step, hunters.positions, ours.signals, captured, everyone, 1.0, hunters.headings, ours.detections, fixed
            ),
            Observation(
                step, hunted.positions, theirs.signals, captured.copy(), ~captured, 1.0, hunted.headings, looks
            ),
        )

    def drive_for(self, velocities: Floats) -> Floats:
        """Velocities as shares of top speed. They are float32 so that a learner's actions can match them exactly."""
        return (velocities / self.game.speeds[:, None]).astype(np.float32)

    def advance(self, drive: Floats, evader_moves: Ints) -> None:
        """Move the evaders by legal moves, then the pursuers by shares of their top speed, then make the captures."""
        self.step += 1
        evader_moves = evader_moves * ~self.captured[:, None]
        self.evaders = self.evaders + evader_moves
        drive = drive.astype(float)
        scale = self.game.speeds / np.maximum(1.0, np.hypot(drive[:, 0], drive[:, 1]))
        before = self.pursuers
        self.pursuers = slide_all(self.game.graph.padded_free, before, drive * scale[:, None])
        self.headings = facing(self.headings[0], self.pursuers - before), facing(self.headings[1], evader_moves)
        self._capture(before)

    def _capture(self, before: Floats) -> None:
        """An evader falls to the pursuer whose radius it came deepest into, by geodesic distance from a passed cell."""
        game, graph = self.game, self.game.graph
        deepest, reaches = [_ROUNDING] * game.evader_count, (game.capture_radii + game.speeds + 1).tolist()
        free = [
            (j, place)
            for j, (place, step) in enumerate(zip(self.evaders.tolist(), self.capture_steps.tolist()))
            if step < 0
        ]
        near = [
            (i, j)
            for i, own in enumerate(self.pursuers.tolist())
            for j, place in free
            if math.dist(own, place) <= reaches[i]
        ]
        for pursuer, evader in near:
            passed = cells_passed(graph.padded_free, before[pursuer], self.pursuers[pursuer])
            radius = game.capture_radii[pursuer]
            if np.hypot(*(passed - self.evaders[evader]).T).min() > radius + _ROUNDING:
                continue  # the straight line is never longer than the geodesic, and needs no search
            source = graph.cell_at(self.evaders[evader])
            margin = game.fields.distances(source, graph.cells_at(passed)).min() - radius
            if float(margin) < deepest[evader]:
                deepest[evader], self.capture_steps[evader], self.captured_by[evader] = (
                    float(margin),
                    self.step,
                    pursuer,
                )
