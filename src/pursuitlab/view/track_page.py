"""A real run on the replay page: beliefs, receivers or robots, and the truth where it is known."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab.arrays import packed
from pursuitlab.io.files import replacing
from pursuitlab.live.replay_frames import Frame, ReplayFrames
from pursuitlab.view.page import render_replay


def write_track_page(reel: ReplayFrames, path: Path, title: str, summary: Mapping[str, Any]) -> None:
    """`summary` may hold `warnings` and a score."""
    frames = [frame for own in reel.frames.values() for frame in own]
    names = list(dict.fromkeys([*reel.stations, *(name for frame in frames for name in frame.receivers)]))
    start = min((frame.time for frame in frames), default=0.0)
    data = {
        "score": _score(summary),
        "cell": reel.grid.resolution if reel.in_metres else 1,
        "units": ["m", "s"] if reel.in_metres else ["cells", "steps"],
        "receivers": [{"name": name, "position": reel.stations.get(name)} for name in names],
        "targets": [_target(name, own, start, names) for name, own in reel.frames.items()],
    }
    page = render_replay(title, reel.grid.free, data, summary.get("warnings", []))
    with replacing(path) as scratch:
        scratch.write_text(page, "utf-8", "replace")


def _score(summary: Mapping[str, Any]) -> str:
    if not summary.get("scored_rows"):
        return ""
    error, coverage = summary["mean_error"], summary["coverage95"]
    return f"Mean error {error:.2f} m. The truth was inside the circle {coverage:.0%} of the time."


def _target(name: str, frames: Sequence[Frame], start: float, receivers: list[str]) -> dict[str, Any]:
    """`rows` holds the time, mean, radius and truth; `heard`, a receiver's number and position."""
    numbers = {receiver: index for index, receiver in enumerate(receivers)}
    rows = [(frame.time - start, *frame.mean, frame.radius, *(frame.truth or (np.nan, np.nan))) for frame in frames]
    heard = [(numbers[receiver], *place) for frame in frames for receiver, place in frame.receivers.items()]
    return {
        "name": name,
        "rows": packed(np.array(rows), "f4"),
        "heard": packed(np.array(heard), "f4"),
        "sizes": packed(np.array([(frame.block, len(frame.cells), len(frame.receivers)) for frame in frames]), "i4"),
        "cells": packed(np.diff(np.concatenate([frame.cells for frame in frames]), prepend=0), "i4"),
        "levels": packed(np.concatenate([frame.levels for frame in frames]), "u1"),
    }
