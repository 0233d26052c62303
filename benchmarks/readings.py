"""Tracking on public logs, and in a simulated world that breaks the team's assumptions."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import pursuitlab as pl
from benchmarks.measure import FIRST_SEED, Bench, header, row

_EXAMPLE = Path(__file__).parents[1] / "examples" / "site"


def real_logs(bench: Bench) -> None:
    """Each set is fitted on its `calibration_*` files alone. Figures are over all rows, then the mean over tracks."""
    warnings.simplefilter("ignore")
    sets = [("made up", "rssi", _EXAMPLE / "flat.yaml", [_EXAMPLE / "survey.csv"], [_EXAMPLE / "walk.csv"])]
    if bench.readings:
        folders = [(bench.readings / name, model) for name, model in (("ble", "rssi"), ("uwb", "range"))]
        sets = [
            (at.name, model, at / "map.yaml", sorted(at.glob("calibration_*")), sorted(at.glob("track_*")))
            for at, model in folders
        ]
    header("set", "tracks", "mean error (m)", "RMSE (m)", "truth within `radius95`", "times real time")
    for name, model, map, surveys, tracks in sets:
        with tempfile.TemporaryDirectory() as out:
            site = pl.calibrate(surveys, map, model, out)["site"]
            pl.track(site, tracks[0], out)  # loads the kernels
            start = time.perf_counter()
            scores = [pl.track(site, track, out) for track in tracks]
            speed = sum(score["duration"] for score in scores) / (time.perf_counter() - start)
        rows, mean, rmse, covered = (
            np.array([score[key] for score in scores]) for key in ("scored_rows", "mean_error", "rmse", "coverage95")
        )
        row(
            name,
            len(tracks),
            f"{np.average(mean, weights=rows):.2f} / {mean.mean():.2f}",
            f"{np.sqrt(np.average(rmse**2, weights=rows)):.2f} / {rmse.mean():.2f}",
            f"{np.average(covered, weights=rows):.1%} / {covered.mean():.1%}",
            round(speed),
        )


def unknown_offsets(bench: Bench) -> None:
    header("coverage on `rooms`, 4 against 2, `rssi`", "`robust`", "`adaptive`")
    teams = {"pursuers": {"count": 4}, "evaders": {"count": 2}}
    base = pl.Scenario(map="rooms:48x36" if bench.quick else "rooms", resolution=0.25, **teams)
    for label, actual in (("the world as assumed", {}), ("5 dB offsets that the team is not told of", {"offsets": 5})):
        means = []
        for tracker in ("robust", "adaptive"):
            scenario = base.with_settings({"sensor": {"model": "rssi", "actual": actual}, "pursuers.tracker": tracker})
            seeds = range(FIRST_SEED, FIRST_SEED + bench.repeats(100))
            covered = [pl.simulate(scenario, seed, record=False).coverage95 for seed in seeds]
            means.append(f"{np.mean([share for share in covered if share is not None]):.1%}")
        row(label, *means)
