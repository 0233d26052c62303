"""python -m benchmarks.jpda [SEEDS]: our tracker beside Stone Soup's JPDA, on the same nameless detections.

It needs `stonesoup`, which `make test-simulators` installs in a venv of its own.
"""

import sys
from datetime import datetime, timedelta

import numpy as np
from stonesoup.dataassociator.probability import JPDA
from stonesoup.functions import gm_reduce_single
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.metricgenerator.ospametric import GOSPAMetric
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState, State
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

import pursuitlab as pl
from benchmarks.measure import FIRST_SEED, header, row
from pursuitlab.fields.cache import fields_of
from pursuitlab.fields.sight import in_view
from pursuitlab.sensors.interface import Observers

TARGETS = 3
STEPS = 80
PACE = 0.7
SENSOR = {"model": "camera", "reach": 40, "noise": 0.5, "detection": 0.9, "false_alarms": 1.0, "labelled": False}
ROOMS = {
    "an open room": (pl.Grid(np.ones((30, 40), bool)), [[20, 15]]),
    "rooms with walls": (pl.generate_map("rooms", 48, 36), [[10, 8], [36, 26]]),
}
PROCESS_NOISES = (0.003, 0.01, 0.03, 0.1, 0.3)
START = datetime(2000, 1, 1)


def walk(grid: pl.Grid, rng: np.random.Generator) -> np.ndarray:
    """(STEPS, 2): at an even pace along the shortest paths between random places."""
    cells = np.argwhere(grid.free)[:, ::-1]
    points = [tuple(rng.choice(cells))]
    for goal in rng.choice(cells, 12):
        points += pl.geodesic_field(grid, points[-1]).path(goal)[1:]
    along = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    return np.column_stack([np.interp(PACE * np.arange(STEPS), along, axis) for axis in np.transpose(points)])


def episode(grid: pl.Grid, cameras: list[list[int]], seed: int) -> tuple[np.ndarray, list[list[np.ndarray]]]:
    """The truth, and at each step each camera's detections."""
    rng, eyes = np.random.default_rng(seed), Observers.of_team("camera", np.array(cameras, float))
    truth = np.stack([walk(grid, rng) for _ in range(TARGETS)], axis=1)
    camera = pl.Camera(pl.Sight(SENSOR["reach"]), SENSOR["detection"], SENSOR["false_alarms"], SENSOR["noise"], False)
    readings = [camera.sense(pl.View.of_targets(fields_of(grid), eyes, places), rng) for places in truth]
    return truth, [[look.positions for look in each.detections] for each in readings]


def ours(grid: pl.Grid, cameras: list[list[int]], starts: np.ndarray, looks: list[list[np.ndarray]]) -> np.ndarray:
    stations = [{"name": f"camera {k}", "position": place} for k, place in enumerate(cameras)]
    teams = {"pursuers": {"count": 1, "tracker": "adaptive"}, "evaders": {"start": starts, "known_start": True}}
    planner = pl.Planner(pl.Scenario(map=grid, sensor=SENSOR, stations=stations, **teams))
    return np.array([[each.mean for each in planner.step([None], stations=seen).evaders] for seen in looks])


def theirs(
    grid: pl.Grid, cameras: list[list[int]], starts: np.ndarray, looks: list[list[np.ndarray]], noise: float
) -> np.ndarray:
    measurement = LinearGaussian(4, (0, 2), SENSOR["noise"] ** 2 * np.eye(2))
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(noise)] * 2))
    updater, graph, estimates = KalmanUpdater(measurement), fields_of(grid).graph, []
    area = sum(len(in_view(graph, pl.Sight(SENSOR["reach"]), np.array(place, float), 0)) for place in cameras)
    clutter, seen_share = SENSOR["false_alarms"] * len(cameras) / area, min(1.0, area / grid.free_cells)
    associator = JPDA(PDAHypothesiser(predictor, updater, clutter, SENSOR["detection"] * seen_share, prob_gate=0.999))
    tracks = [Track([GaussianState([x, 0, y, 0], np.diag([0.1, 0.3, 0.1, 0.3]), START)]) for x, y in starts]
    for step, seen in enumerate(looks):
        now = START + timedelta(seconds=step)
        detections = {Detection(point, timestamp=now, measurement_model=measurement) for point in np.concatenate(seen)}
        for track, hypotheses in associator.associate(set(tracks), detections, now).items():
            states = [updater.update(each) if each else each.prediction for each in hypotheses]
            means, covariances = (
                StateVectors([each.state_vector for each in states]),
                np.dstack([each.covar for each in states]),
            )
            weights = np.array([float(each.probability) for each in hypotheses])
            track.append(GaussianState(*gm_reduce_single(means, covariances, weights), now))
        estimates.append([track.state_vector[[0, 2], 0] for track in tracks])
    return np.array(estimates, float)


def gospa(estimates: np.ndarray, truth: np.ndarray) -> float:
    """Stone Soup's, of order 1 with a cut-off of 5 cells; the mean over the steps."""
    metric = GOSPAMetric(p=1, c=5)
    states = [[[State(point, timestamp=START) for point in points] for points in each] for each in (estimates, truth)]
    return float(np.mean([metric.compute_gospa_metric(*pair)[0].value["distance"] for pair in zip(*states)]))


def compare(name: str, seeds: int, tuning_seeds: int) -> tuple[float, float, float]:
    """Our GOSPA, Stone Soup's, and the process noise that suited it best on the tuning seeds."""
    grid, cameras = ROOMS[name]
    tuning = [episode(grid, cameras, seed) for seed in range(tuning_seeds)]
    noise = min(
        PROCESS_NOISES,
        key=lambda q: sum(gospa(theirs(grid, cameras, truth[0], looks, q), truth) for truth, looks in tuning),
    )
    scores = [
        (
            gospa(ours(grid, cameras, truth[0], looks), truth),
            gospa(theirs(grid, cameras, truth[0], looks, noise), truth),
        )
        for truth, looks in (episode(grid, cameras, FIRST_SEED + seed) for seed in range(seeds))
    ]
    return *map(float, np.mean(scores, axis=0)), noise


if __name__ == "__main__":
    header("GOSPA, in cells", "`adaptive`", "Stone Soup's JPDA", "its process noise")
    for room in ROOMS:
        *results, chosen = compare(room, int(sys.argv[1]) if sys.argv[1:] else 30, 4)
        row(room, *results, str(chosen))
