"""Tracking on public logs, and in a simulated world that breaks the team's assumptions."""

import itertools
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import pursuitlab as pl
from benchmarks.measure import FIRST_SEED, Bench, header, row
from pursuitlab.logs.csv_log import Log

_EXAMPLE = Path(__file__).parents[1] / "examples" / "site"


def real_logs(bench: Bench) -> None:
    """Each folder is a site, fitted on its `calibration*` files alone. Figures are over all the rows of its tracks."""
    warnings.simplefilter("ignore")
    sites = [("made up", _EXAMPLE / "flat.yaml", [_EXAMPLE / "survey.csv"], [_EXAMPLE / "walk.csv"])]
    if bench.readings:
        folders = sorted(each.parent for each in bench.readings.glob("*/map.yaml"))
        sites = [
            (at.name, at / "map.yaml", sorted(at.glob("calibration*")), sorted(at.glob("track_*"))) for at in folders
        ]
    header(
        "site",
        "tracker",
        "expected (m)",
        "mean error (m)",
        "within `radius95`",
        "median `radius95` (m)",
        "times real time",
    )
    for name, map, surveys, tracks in sites:
        with tempfile.TemporaryDirectory() as out:
            model = "rssi" if np.median([each.value for each in itertools.islice(Log(surveys[0]), 99)]) < 0 else "range"
            fit, scores, radii = pl.calibrate(surveys, map, model, out), [], []
            start = time.process_time()
            for track in tracks:
                scores.append(pl.track(fit["site"], track, out))
                radii += np.loadtxt(Path(out, "estimates.csv"), delimiter=",", skiprows=1, usecols=4).tolist()
            speed = sum(score["duration"] for score in scores) / (time.process_time() - start)
        rows, mean, covered = (
            np.array([score[key] for score in scores]) for key in ("scored_rows", "mean_error", "coverage95")
        )
        expected, figures = (
            fit["tracking"],
            (float(np.average(mean, weights=rows)), f"{np.average(covered, weights=rows):.1%}"),
        )
        row(name, f"`{expected['tracker']}`", expected["mean_error"], *figures, float(np.median(radii)), round(speed))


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
