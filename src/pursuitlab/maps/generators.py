"""Seeded built-in maps. Each is one connected region with loops in it, so that evaders have somewhere to run."""

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pursuitlab.arrays import Bools
from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.maps.grid import Grid, check_size

_SMALLEST_SIDE = 24


def _caves(width: int, height: int, rng: np.random.Generator) -> Bools:
    """Smoothed noise, cut at a level that leaves chambers and scattered rock."""
    from scipy.ndimage import gaussian_filter

    noise = rng.standard_normal((2, height, width))
    rock = gaussian_filter(noise[0], 6.0) + 0.16 * gaussian_filter(noise[1], 2.5)
    y, x = np.ogrid[:height, :width]
    to_border = np.minimum(np.minimum(x, width - 1 - x), np.minimum(y, height - 1 - y))
    rock = rock / rock.std() + 3.0 * np.exp(-to_border / 4.0)
    return np.asarray(rock < np.quantile(rock, 0.66))


def _hub(width: int, height: int, rng: np.random.Generator) -> Bools:
    """A central hall with spokes out to a ring of chambers."""
    y, x = np.ogrid[:height, :width]
    size = min(width, height)
    centre = np.array([width - 1, height - 1]) / 2

    def near(start: np.ndarray, end: np.ndarray, reach: float) -> Bools:
        dx, dy = end - start
        along = np.clip(((x - start[0]) * dx + (y - start[1]) * dy) / max(dx * dx + dy * dy, 1e-9), 0, 1)
        return np.asarray(np.hypot(x - start[0] - along * dx, y - start[1] - along * dy) <= reach)

    angles = (np.arange(7) + rng.uniform() + rng.uniform(-0.15, 0.15, 7)) * 2 * np.pi / 7
    chambers = centre + 0.8 * centre * np.column_stack([np.cos(angles), np.sin(angles)])
    free = near(centre, centre, 0.12 * size)
    corridor = max(1.5, 0.026 * size)
    for chamber, following in zip(chambers, np.roll(chambers, 1, axis=0)):
        free |= near(centre, chamber, corridor) | near(chamber, following, corridor)
        free |= near(chamber, chamber, rng.uniform(0.06, 0.085) * size)
    for chamber in chambers:
        free &= ~near(chamber, chamber, 0.016 * size)
    return free


def _rooms(width: int, height: int, rng: np.random.Generator) -> Bools:
    """An office floor: rooms of uneven size, with a door in most walls."""

    def walls(length: int) -> list[int]:
        count = max(2, round(length / 26))
        shift = np.pad(rng.uniform(-0.2, 0.2, count - 1), 1)
        return [int(line) for line in (np.arange(count + 1) + shift) * (length - 2) / count]

    columns, rows = walls(width), walls(height)
    free = np.zeros((height, width), bool)
    for row, (top, bottom) in enumerate(pairwise(rows)):
        for column, (left, right) in enumerate(pairwise(columns)):
            free[top + 2 : bottom, left + 2 : right] = True
            # Every room opens to the left or upwards, which joins them all; most do both, which makes loops.
            shut = rng.integers(5) if row and column else -1
            if column and shut != 0:
                door = rng.integers(top + 2, bottom - 4)
                free[door : door + 5, left : left + 2] = True
            if row and shut != 1:
                door = rng.integers(left + 2, right - 4)
                free[top : top + 2, door : door + 5] = True
    return free


def _warehouse(width: int, height: int, rng: np.random.Generator) -> Bools:
    """Rows of racks with cross aisles, and a loading floor with pallets."""
    free = np.ones((height, width), bool)
    floor = width // 6
    for top in range(6, height - 8, 9):
        for left in range(floor + 4, width - 12, 28):
            if rng.uniform() > 0.08:
                free[top : top + 4, left : min(left + 22, width - 6)] = False
    for _ in range(height // 14):
        x, y = rng.integers(3, max(4, floor - 3)), rng.integers(3, height - 6)
        free[y : y + 3, x : x + 3] = False
    return free


GENERATORS: dict[str, tuple[Callable[[int, int, np.random.Generator], Bools], int, int]] = {
    "caves": (_caves, 180, 130),
    "hub": (_hub, 170, 170),
    "rooms": (_rooms, 160, 110),
    "warehouse": (_warehouse, 170, 110),
}


def generate_map(name: str, width: int | None = None, height: int | None = None, seed: int = 0) -> Grid:
    """Make a built-in map: "caves", "hub", "rooms" or "warehouse"."""
    if name not in GENERATORS:
        raise InputError(f"unknown built-in map {brief(name)}; {suggestion(name, GENERATORS)}")
    draw, usual_width, usual_height = GENERATORS[name]
    width, height = usual_width if width is None else width, usual_height if height is None else height
    check_size(width, height, name)
    if min(width, height) < _SMALLEST_SIDE or seed < 0:
        raise InputError(f"{name}: a built-in map needs {_SMALLEST_SIDE} cells a side or more, and a seed from 0")
    free = draw(width, height, np.random.default_rng(seed))
    free[[0, -1], :] = free[:, [0, -1]] = False
    rough = Grid(free)
    return Grid(rough.labels == 1 + rough.region_sizes.argmax(), name)


def is_builtin(name: str) -> bool:
    return name.split(":")[0].strip().lower() in GENERATORS


def builtin_map(name: str) -> Grid:
    """The map that `NAME[:WIDTHxHEIGHT][:SEED]` stands for."""
    parts = re.fullmatch(r"(\w+)(?::(\d{1,9})x(\d{1,9}))?(?::(\d{1,18}))?", name.strip().lower())
    if not parts:
        raise InputError(f"{brief(name)}: write a built-in map as NAME[:WIDTHxHEIGHT][:SEED], such as caves:200x150:7")
    width, height, seed = (None if part is None else int(part) for part in parts.groups()[1:])
    return generate_map(parts[1], width, height, seed or 0)
