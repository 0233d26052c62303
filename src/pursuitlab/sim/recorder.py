"""Collecting an episode's steps into a trace."""

from collections import defaultdict
from typing import Any

import numpy as np

from pursuitlab import __version__
from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.fields.graph import CellGraph
from pursuitlab.sim.looks import pack_looks
from pursuitlab.sim.match import Match
from pursuitlab.sim.trace import Trace, extra_layout, layout, unknown_count_layout, unseen_block
from pursuitlab.teams.protocol import Commands
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Observation

_FAINTEST = 2e-3  # cells below this share of a belief's peak are not stored
_MOST_BLOCKS = 2000  # a belief that covers more cells is pooled into square blocks


class Recorder:
    def __init__(self, match: Match) -> None:
        self._match = match
        self._rows: dict[str, list[Any]] = defaultdict(list)
        self._sights = match.arena.sensors.pursuers.actual.sight, match.arena.sensors.evaders.actual.sight

    def note(self, pursuers: Observation, evaders: Observation, chase: Commands, flight: Commands) -> None:
        """Keep one step, after both teams have chosen and before anyone moves."""
        match, rows = self._match, self._rows
        nobody = np.full(match.game.pursuer_count, -1)
        rows["pursuers"].append(match.world.pursuers)
        rows["evaders"].append(match.world.evaders)
        rows["pursuer_signals"].append(pursuers.signals)
        rows["evader_signals"].append(evaders.signals)
        if pursuers.stations is not None:
            rows["station_signals"].append(pursuers.stations.signals)
        if any(self._sights):
            fixed = () if pursuers.stations is None else pursuers.stations.looks
            own, theirs = (seen.detections or [None] * len(seen.active) for seen in (pursuers, evaders))
            rows["looks"].append([*own, *fixed, *theirs])
        if (searcher := match.searcher) and searcher.unseen:
            rows["anyone_left"].append(searcher.anyone_left)
            rows["unseen"].append(_shades(searcher.unseen, searcher.anyone_left, match.game.graph))
        rows["velocities"].append(chase.moves)
        rows["assignment"].append(nobody if chase.assignment is None else chase.assignment)
        rows["estimated_assignment"].append(nobody if flight.assignment is None else flight.assignment)
        for beliefs, truth in (
            (match.scored_beliefs(), match.world.evaders),
            (match.scored_beliefs(pursuers=False), match.world.pursuers),
        ):
            for agent, position in enumerate(truth):
                self._note_belief(beliefs.get(agent), position)

    def finish(self) -> Trace:
        """The steps noted so far. More may follow."""
        match, rows = self._match, self._rows
        game, world, steps = match.game, match.world, len(rows["velocities"])
        arrays: dict[str, Any] = rows | {
            "pursuers": [*rows["pursuers"], world.pursuers],
            "evaders": [*rows["evaders"], world.evaders],
            "free": game.grid.free,
            "capture_steps": world.capture_steps,
            "captured_by": world.captured_by,
            "speeds": game.speeds,
            "capture_radii": game.capture_radii,
            "belief_starts": np.cumsum([0, *map(len, rows["belief_cells"])]),
            "belief_cells": np.concatenate([np.empty(0, np.int32), *rows["belief_cells"]]),
            "belief_levels": np.concatenate([np.empty(0, np.uint8), *rows["belief_levels"]]),
        }
        shapes = layout(game.grid.free.shape, steps, game.pursuer_count, game.evader_count, len(arrays["belief_cells"]))
        stations, teams = game.stations, (game.pursuer_count, game.evader_count)
        if len(stations):
            arrays["stations"] = np.column_stack([stations.positions, stations.headings])
            arrays.setdefault("station_signals", [])
        if any(self._sights):
            arrays["sights"] = [sight or (0, 0) for sight in self._sights]
            arrays["looked"], arrays["detections"] = pack_looks(rows["looks"], sum(teams) + len(stations))
        extras = extra_layout(steps, *teams, len(stations), len(arrays.get("detections", ())))
        shapes |= {name: form for name, form in extras.items() if name in arrays}
        if match.searcher:
            arrays["present"] = world.present
            shapes |= unknown_count_layout(game.grid.free.shape, steps, game.evader_count)
        typed: dict[str, Any] = {
            name: np.array(arrays.get(name, []), kind).reshape(shape) for name, (kind, shape) in shapes.items()
        }
        about: dict[str, Any] = {
            "package_version": __version__,
            "resolution": game.grid.resolution,
            "origin": list(game.grid.origin),
            "step_seconds": match.arena.step_seconds,
        }
        if match.searcher:
            about |= {"cleared_at": match.cleared_at, "anyone_left": match.searcher.anyone_left}
        return Trace(scenario=match.arena.resolved(match.deal.seed), about=about, **typed)

    def _note_belief(self, belief: Belief | None, truth: Floats) -> None:
        graph = self._match.game.graph
        summary: tuple[Any, ...]
        if belief is None:
            summary = (np.empty(0, np.int32), np.empty(0, np.uint8), 1, 0.0, np.nan)
        else:
            summary = pooled(belief, graph, truth, _MOST_BLOCKS)
        for name, value in zip(
            ("belief_cells", "belief_levels", "belief_block", "belief_peak", "tracking_error"), summary
        ):
            self._rows[name].append(value)


def _shades(unseen: Belief, chance: float, graph: CellGraph) -> Ints:
    """255 is for a block whose cells are as likely to hold someone as if one were anywhere; the scale is a root."""
    side, shape = unseen_block(graph.grid.free.shape), graph.grid.free.shape
    rows, columns = (-(-length // side) for length in shape)
    blocks = graph.y // side * columns + graph.x // side
    mass = np.bincount(blocks[unseen.cells], unseen.mass, rows * columns) / np.bincount(
        blocks, None, rows * columns
    ).clip(1)
    return np.rint(255 * np.sqrt(np.minimum(1, chance * graph.size * mass))).astype(np.uint8).reshape(rows, columns)


def pooled(belief: Belief, graph: CellGraph, truth: Floats, most: int) -> tuple[Ints, Ints, int, float, float]:
    """About `most` blocks of a belief, their levels, the block size, a block's largest mass, and the mean error."""
    return _summarise(*belief, graph.x, graph.y, graph.grid.width, truth[0], truth[1], most)


@kernel
def _summarise(
    cells: Ints, mass: Floats, x: Ints, y: Ints, width: int, true_x: float, true_y: float, most: int
) -> tuple[Ints, Ints, int, float, float]:
    top = error = 0.0
    for value in mass:
        top = value if value > top else top
    strong = np.flatnonzero(mass > 1e-7 * top)
    block = 1
    while np.sum(mass[strong] > _FAINTEST * top) > most * block * block:
        block += 1
    columns = (width + block - 1) // block
    first_row, last_row = y[cells[strong[0]]] // block, y[cells[strong[-1]]] // block
    blocks = np.zeros((last_row - first_row + 1) * columns)
    for index in strong:
        cell_x, cell_y = x[cells[index]], y[cells[index]]
        blocks[(cell_y // block - first_row) * columns + cell_x // block] += mass[index]
        error += mass[index] * np.sqrt((cell_x - true_x) ** 2 + (cell_y - true_y) ** 2)
    peak = blocks.max()
    kept = np.flatnonzero(blocks > _FAINTEST * peak)
    levels = np.rint(255 * np.sqrt(blocks[kept] / peak)).astype(np.uint8)
    return (kept + first_row * columns).astype(np.int32), levels, block, peak, error
