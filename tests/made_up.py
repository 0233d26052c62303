"""Logs from a known law, by code that shares nothing with the product. `examples/site/` was written with these."""

import csv
import math

import numpy as np

RESOLUTION = 0.25
COLUMNS = ["time", "sensor", "sensor_x", "sensor_y", "value", "true_x", "true_y"]
RECEIVERS = {"door": (0.5, 0.5), "desk": (11.5, 0.6), "shelf": (11.4, 7.5), "window": (0.6, 7.4), "hall": (6.0, 4.0)}
OFFSETS = {"door": 3.0, "desk": -4.0, "shelf": 1.0, "window": -1.5, "hall": 1.5}
LOOP = [(1.5, 1.5), (10.5, 1.5), (10.5, 6.5), (1.5, 6.5), (1.5, 1.5)]
SWEEP = [*LOOP, (3, 3), (4.5, 1), (4.5, 7), (7.5, 7), (7.5, 1), (9, 1), (9, 4), (11, 4), (11, 7), (3, 7), (3, 3)]


def floor():
    """12 m by 8 m, with a wall half a metre thick across the middle."""
    free = np.ones((32, 48), bool)
    free[9:23, 23:25] = False
    return free


def write_map(folder):
    folder.mkdir(parents=True, exist_ok=True)
    pixels = "\n".join(" ".join("1" if free else "0" for free in row) for row in floor())
    (folder / "flat.pgm").write_text(f"P2\n48 32\n1\n{pixels}\n")
    (folder / "flat.yaml").write_text(
        f"image: flat.pgm\nresolution: {RESOLUTION}\norigin: [0, 0, 0]\nfree_thresh: 0.196\noccupied_thresh: 0.65\n"
    )
    return folder / "flat.yaml"


def wall_between(a, b):
    points = np.linspace(a, b, 400)
    return math.dist(a, b) * ((np.abs(points - (6, 4)) < (0.25, 1.75)).all(axis=1)).mean()


def rssi(name, origin, place, rng, wall_loss=0.0, noise=3.0):
    loss = 25 * math.log10(max(math.dist(origin, place), 0.125)) + wall_loss * wall_between(origin, place)
    return round(-50 - loss + OFFSETS.get(name, 0) + noise * rng.standard_normal())


def ranged(name, origin, place, rng):
    return round(1.05 * math.dist(origin, place) + 0.3 + 0.1 * rng.standard_t(3), 3)


def walk(corners, speed=1.0, rate=2.0):
    """(time, place) along straight legs."""
    along = np.cumsum([0, *map(math.dist, corners, corners[1:])]) / speed
    times = np.arange(0, along[-1], 1 / rate)
    return [(t, tuple(np.interp(t, along, axis) for axis in np.transpose(corners))) for t in times]


def stands(side=1.0, each=6):
    places = [(x, y) for x in np.arange(0.7, 12, side) for y in np.arange(0.7, 8, side) if abs(x - 6) > 0.3]
    return [(100 * k + t, place) for k, place in enumerate(places) for t in range(each)]


def rows(path, law=rssi, seed=0, receivers=RECEIVERS, lag=0, **options):
    """With `lag`, each reading is of the place that many entries earlier."""
    rng = np.random.default_rng(seed)
    return [
        [round(float(time), 3), name, *origin, law(name, origin, path[max(0, k - lag)][1], rng, **options)]
        + [round(float(part), 2) for part in place]
        for k, (time, place) in enumerate(path)
        for name, origin in receivers.items()
    ]


def write(file, table, columns=COLUMNS):
    with open(file, "w", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows([columns, *table])
    return file
