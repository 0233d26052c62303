"""python -m benchmarks.detections DIR: our tracker beside a Kalman tracker of Stone Soup's, on public detections.

DIR has a folder for each set, with `map.yaml`, and `survey.csv` and `run.csv` with their `-truth.csv`. Both trackers
are tuned on the survey. It needs `stonesoup`, which `make test-simulators` installs in a venv of its own.
"""

import csv
import itertools
import sys
import tempfile
import time
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.metricgenerator.ospametric import GOSPAMetric
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState, State
from stonesoup.updater.kalman import KalmanUpdater

import pursuitlab as pl
from benchmarks.measure import header, row
from pursuitlab.live.gospa import Gospa

START = datetime(2000, 1, 1)
Frames = dict[float, dict[Any, tuple[float, float]]]  # by time, places by name


def frames_of(path: Path, named: bool = True) -> Frames:
    frames: Frames = defaultdict(dict)
    with path.open(newline="") as stream:
        for line, cells in enumerate(csv.DictReader(stream)):
            places = frames[round(float(cells["time"]), 3)]
            if cells["x"]:
                places[cells["target"] if named else line] = float(cells["x"]), float(cells["y"])
    return frames


def kalman(detections: Frames, count: int | None, process_noise: float, noise: float, patience: float) -> Frames:
    """Constant velocity and global nearest neighbours. With a `count`, the tracks seen last are reported."""
    model = LinearGaussian(4, (0, 2), noise**2 * np.eye(2))
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(process_noise)] * 2))
    updater = KalmanUpdater(model)
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=4))
    prior = GaussianState([0, 0, 0, 0], np.diag([0, 10 * process_noise, 0, 10 * process_noise]))
    initiator = MultiMeasurementInitiator(
        prior, UpdateTimeDeleter(timedelta(seconds=min(patience, 1))), associator, updater, model
    )
    stamps = {START + timedelta(seconds=each): each for each in detections}
    looks = [
        (stamp, {Detection(point, stamp, model) for point in detections[each].values()})
        for stamp, each in stamps.items()
    ]
    found: Frames = {}
    for stamp, tracks in MultiTargetTracker(
        initiator, UpdateTimeDeleter(timedelta(seconds=patience)), looks, associator, updater
    ):
        surest = sorted(tracks, key=lambda track: track.covar[0, 0])[:count]
        found[stamps[stamp]] = {track.id: (track.state_vector[0, 0], track.state_vector[2, 0]) for track in surest}
    return found


def scored(estimates: Frames, truths: Frames) -> Gospa:
    gospa = Gospa()
    for each, truth in truths.items():
        gospa.add(estimates.get(each, {}), truth)
    return gospa


def their_gospa(estimates: Frames, truths: Frames) -> float:
    """The same mean, by Stone Soup's own metric."""
    metric, total = GOSPAMetric(p=1, c=1), 0.0
    for each, truth in truths.items():
        states = [[State(point, START) for point in part.values()] for part in (estimates.get(each, {}), truth)]
        total += metric.compute_gospa_metric(*states)[0].value["distance"]
    return total / len(truths)


def compare(folder: Path, out: Path, named: bool) -> None:
    survey, truth = frames_of(folder / "survey-truth.csv"), frames_of(folder / "run-truth.csv")
    counts = {len(places) for places in survey.values()}
    count = counts.pop() if len(counts) == 1 else None
    logs = {
        name: folder / f"{name}.csv" if named else _nameless(folder / f"{name}.csv", out) for name in ("survey", "run")
    }
    settings = {"evaders.count": count} if count else {}
    fit = pl.calibrate(
        logs["survey"], folder / "map.yaml", "camera", out, truth=folder / "survey-truth.csv", settings=settings
    )
    start = time.process_time()
    ours = pl.track(fit["site"], logs["run"], out, truth=folder / "run-truth.csv")
    speed = ours["duration"] / (time.process_time() - start)
    radius = float(np.median(np.loadtxt(out / "estimates.csv", delimiter=",", skiprows=1, usecols=4)))

    seen, step = frames_of(logs["survey"], False), fit["speed"] ** 2
    choices = itertools.product((0.003 * step, 0.03 * step, 0.3 * step), (0.15, 0.3), (60.0,) if count else (0.3, 0.6))
    best = min(choices, key=lambda choice: scored(kalman(seen, count, *choice), survey).mean)
    theirs = scored(kalman(frames_of(logs["run"], False), count, *best), truth)
    figures = ours["identity_switches"], theirs.switches, ours["mean_error"], f"{ours['coverage95']:.0%}", radius
    row(folder.name + ("" if named else ", nameless"), ours["gospa"], theirs.mean, *figures, round(speed))


def _nameless(log: Path, out: Path) -> Path:
    with log.open(newline="") as source, (out / log.name).open("w", newline="") as stream:
        reader = csv.DictReader(source)
        writer = csv.DictWriter(stream, reader.fieldnames or [])
        writer.writeheader()
        writer.writerows(cells | {"target": ""} for cells in reader)
    return out / log.name


if __name__ == "__main__":
    header(
        "set",
        "GOSPA",
        "theirs",
        "switches",
        "theirs",
        "mean error",
        "within `radius95`",
        "its median",
        "times real time",
    )
    for place in sorted(each.parent for each in Path(sys.argv[1]).glob("*/map.yaml")):
        has_names = any(any(places) for places in frames_of(place / "run.csv").values())
        for with_names in (True, False) if has_names else (True,):
            with tempfile.TemporaryDirectory() as scratch:
                compare(place, Path(scratch), with_names)
