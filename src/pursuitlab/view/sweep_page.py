"""A certain sweep on the replay page and as a picture, and a picture of the nooks that rule one out."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import center_of_mass, label

from pursuitlab.arrays import Bools, packed
from pursuitlab.clearing.floor import Floor
from pursuitlab.clearing.sweep import NooksError, Sweep
from pursuitlab.io.files import buffered, replacing
from pursuitlab.maps.frame import Frame
from pursuitlab.view.map_picture import draw_map
from pursuitlab.view.page import render_replay
from pursuitlab.view.style import DASHES, INK, colour, plot_style


def sweep_page(sweep: Sweep) -> str:
    return render_replay(sweep.arena.name, sweep.floor.real.grid.free, {"sweep": sweep_data(sweep)})


def sweep_data(sweep: Sweep) -> dict[str, Any]:
    arena, floor = sweep.arena, sweep.floor
    poses = np.dstack([floor.graph.positions(sweep.cells), sweep.headings])
    return {
        "answer": sweep.answer(),
        "robots": sweep.robots,
        "sight": floor.sight,
        "stations": [
            [name, *at, heading, sight]
            for name, (at, heading, sight) in zip(arena.sensors.stations.names, floor.stations)
        ],
        "cell": arena.cell_size,
        "units": ["m", "s"] if arena.frame else ["cells", "steps"],
        "floorCells": int(floor.intruder.sum()),
        "poses": packed(poses, "f4"),
        "times": packed(sweep.times, "f4"),
        "counts": packed(np.array([len(cells) for cells in sweep.changes]), "i4"),
        "changes": packed(np.diff(np.concatenate(sweep.changes), prepend=0), "i4"),
    }


def write_routes_picture(sweep: Sweep, path: Path) -> None:
    with plot_style():
        figure, axes = _map_figure(sweep.floor, np.zeros_like(sweep.floor.intruder), sweep.arena.frame)
        for robot, route in enumerate(sweep.positions.transpose(1, 0, 2)):
            axes.plot(*route.T, DASHES[robot % len(DASHES)], color=colour(robot), label=f"robot {robot}")
            axes.plot(*route[-1], "^", color=colour(robot))
        if sweep.robots:
            axes.plot(*sweep.positions[0, 0], "o", color=INK, label="start")
            figure.legend(loc="outside lower center", ncols=min(6, sweep.robots + 1))
        _save(figure, path)


def write_nooks_picture(error: NooksError, path: Path) -> None:
    frame, (parts, count) = error.arena.frame, label(error.nooks, np.ones((3, 3)))
    middles = np.array(center_of_mass(error.nooks, parts, range(1, count + 1)))[:, ::-1]
    with plot_style():
        figure, axes = _map_figure(error.floor, error.nooks, frame)
        axes.plot(*(frame.to_world(middles) if frame else middles).T, "o", color=colour(4), fillstyle="none", ms=14)
        figure.suptitle("Ringed: floor that can be seen from nowhere that a robot fits")
        _save(figure, path)


def _map_figure(floor: Floor, marked: Bools, frame: Frame | None) -> tuple[Figure, Axes]:
    grid = floor.real.grid
    figure = Figure((7.0, min(8.0, 1.4 + 6 * grid.height / grid.width)), layout="constrained")
    axes = figure.subplots()
    draw_map(axes, grid.free.astype(np.uint8) + marked, frame)
    axes.grid(False)
    return figure, axes


def _save(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch, buffered(scratch) as stream:
        figure.savefig(stream, format="png", dpi=130)
