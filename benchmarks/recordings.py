"""What `track` costs on a long log, and on a bag that is mostly camera images."""

import math
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

import pursuitlab as pl
from benchmarks.measure import Bench, cpu_seconds, header, peak_megabytes, row

_STATIONS = {"a": [0.5, 0.5], "b": [11.5, 0.5], "c": [11.5, 7.5], "d": [0.5, 7.5]}
_RATE = 5  # readings a second from each station, and images


def long_and_heavy(bench: Bench) -> None:
    seconds = 4 if bench.quick else 120
    header("recording", "size (MB)", "CPU seconds", "times the row above", "peak memory (MB)")
    with tempfile.TemporaryDirectory() as folder:
        at = Path(folder)
        pairs = [{f"a log of {length} s": _log(at / f"{length}.csv", length) for length in (seconds, 10 * seconds)}]
        for storage in StoragePlugin:
            bags = {False: f"{storage.name}, {seconds} s", True: "the same with 640 x 480 images"}
            pairs.append(
                {name: _bag(at / f"{storage.name}{each}", seconds, storage, each) for each, name in bags.items()}
            )
        for pair in pairs:
            before = math.nan
            for name, path in pair.items():
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    cost, peak = pool.submit(_track, path, at / f"{seconds}.csv").result()
                size = sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path])) / 1e6
                row(name, size, cost, "" if math.isnan(before) else cost / before, round(peak))
                before = cost


def _track(path: Path, warm_up: Path) -> tuple[float, float]:
    stations = [{"name": name, "position": place} for name, place in _STATIONS.items()]
    sensor = {"model": "range", "noise": 0.2, "k2": 0.01}
    site = pl.Scenario(map=np.ones((32, 48), bool), resolution=0.25, units="metres", sensor=sensor, stations=stations)
    next(pl.follow(site, warm_up))
    return cpu_seconds(pl.track, site, path, path.parent / "out")[0], peak_megabytes()


def _ranges(seconds: int) -> list[tuple[float, str, float]]:
    rng, times = np.random.default_rng(0), np.arange(0, seconds, 1 / _RATE).round(3).tolist()
    places = [(6 + 3 * math.cos(time / 4), 4 + 2 * math.sin(time / 4)) for time in times]
    return [
        (time, name, math.dist(place, station) + rng.normal(0, 0.2))
        for time, place in zip(times, places)
        for name, station in _STATIONS.items()
    ]


def _log(path: Path, seconds: int) -> Path:
    path.write_text("time,sensor,value\n" + "".join(f"{t},{name},{value:.3f}\n" for t, name, value in _ranges(seconds)))
    return path


def _bag(path: Path, seconds: int, storage: StoragePlugin, with_images: bool) -> Path:
    store, kind = get_typestore(Stores.LATEST), "std_msgs/msg/Float32MultiArray"
    layout, image = store.types["std_msgs/msg/MultiArrayLayout"]([], 0), np.random.default_rng(0).bytes(640 * 480 * 3)
    with Writer(path, version=9, storage_plugin=storage) as writer:
        topics = {name: writer.add_connection(f"/{name}/signals", kind, typestore=store) for name in _STATIONS}
        camera = writer.add_connection("/camera/image_raw", "sensor_msgs/msg/Image", typestore=store)
        for time, name, value in _ranges(seconds):
            stamp = round((1000 + time) * 1e9)
            writer.write(topics[name], stamp, store.serialize_cdr(store.types[kind](layout, np.float32([value])), kind))
            if with_images and name == "a":
                writer.write(camera, stamp, image)
    return path
