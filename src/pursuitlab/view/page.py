"""The replay page: traces packed into one HTML file with the scripts in `assets/`."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from pursuitlab.arrays import Bools, packed
from pursuitlab.sim.trace import Trace, unseen_block
from pursuitlab.view.style import COLOURS, render_template

_BELIEF_BYTES = 4_000_000  # of a page; past this, beliefs are kept for every second step, or third, and so on


def replay_page(traces: Sequence[Trace], view: str = "pursuers") -> str:
    data = {
        "view": view,
        "opening": _opening(traces[0]),
        "traces": [trace_data(trace, _BELIEF_BYTES // len(traces)) for trace in traces],
    }
    title = " and ".join(dict.fromkeys(trace.name for trace in traces))
    return render_replay(title, traces[0].free, data, cameras=any(trace.sights is not None for trace in traces))


def render_replay(
    title: str, free: Bools, data: dict[str, Any], warnings: Sequence[str] = (), cameras: bool = False
) -> str:
    """`data` holds the `traces` of episodes, a `sweep`, or the `targets` of a real run."""
    data = map_data(free) | {"colours": COLOURS, "view": "pursuers"} | data
    traces = data.get("traces", [])
    legend = {
        "stations": any(each["stations"] for each in (traces or [data.get("sweep", {"stations": []})])),
        "unseen": any("unseen" in each["packed"] for each in traces),
    }
    return render_template(
        "replay.html", title=title, data=data, episodes="traces" in data, warnings=warnings, cameras=cameras, **legend
    )


def map_data(free: Bools) -> dict[str, Any]:
    return {"width": free.shape[1], "height": free.shape[0], "free": packed(free, "u1")}


def notebook_frame(trace: Trace) -> str:
    """The page in a frame of its own, which shares neither styles nor scripts with the notebook."""
    page = html.escape(replay_page([trace]))
    return f'<iframe sandbox="allow-scripts" style="width:100%;height:720px;border:0" srcdoc="{page}"></iframe>'


def _opening(trace: Trace) -> int:
    """An early step at which the pursuers' beliefs have taken shape, since the first ones cover the whole map."""
    errors = np.nan_to_num(trace.tracking_error[:, : len(trace.capture_steps)]).max(axis=1)
    latest = trace.steps // 3
    formed = np.flatnonzero(errors[:latest] <= 0.3 * errors[:1])
    return min(latest, max(5, int(formed[0]) if len(formed) else latest))


def trace_data(trace: Trace, belief_bytes: float) -> dict[str, Any]:
    every = 1
    while (size := sum(map(len, (beliefs := _beliefs(trace, every)).values()))) > belief_bytes and every < trace.steps:
        every = max(every + 1, int(every * size // belief_bytes))
    return {
        "name": trace.name,
        "strategy": trace.strategy,
        "seed": str(trace.scenario["seed"]),
        "steps": trace.steps,
        "stepSeconds": trace.about["step_seconds"],
        "cellMetres": trace.cell_metres,
        "stations": [
            [name, *pose]
            for name, pose in zip(trace.fixed_sensors.names, [] if trace.stations is None else trace.stations.tolist())
        ],
        "sights": {team: trace.sight(team) for team in ("pursuers", "evaders")},
        "stationSights": trace.station_sights,
        "present": trace.is_there.tolist(),
        "clearedAt": trace.about.get("cleared_at"),
        "unseenBlock": unseen_block(trace.free.shape),
        "captureSteps": trace.capture_steps.tolist(),
        "capturedBy": trace.captured_by.tolist(),
        "radii": trace.capture_radii.tolist(),
        "beliefEvery": every,
        "packed": beliefs
        | _looks(trace)
        | _unseen(trace)
        | {
            "pursuers": packed(trace.pursuers, "f4"),
            "evaders": packed(trace.evaders, "f4"),
            "error": packed(trace.tracking_error, "f4"),
            "assignment": packed(trace.assignment, "i4"),
            "estimate": packed(trace.estimated_assignment, "i4"),
        },
    }


def _looks(trace: Trace) -> dict[str, str]:
    if trace.looked is None or trace.detections is None:
        return {}
    headings = np.hstack(list(trace.headings.values()))
    return {
        "looked": packed(trace.looked, "u1"),
        "detections": packed(trace.detections, "f4"),
        "headings": packed(headings, "f4"),
    }


def _unseen(trace: Trace) -> dict[str, str]:
    if trace.unseen is None or trace.anyone_left is None:
        return {}
    chances = np.append(trace.anyone_left, trace.about.get("anyone_left", np.nan))
    return {"unseen": packed(trace.unseen & 0xF0, "u1"), "anyoneLeft": packed(chances, "f4")}  # few shades pack well


def _beliefs(trace: Trace, every: int) -> dict[str, str]:
    """Block numbers go as differences, which are mostly 1 and so compress to little."""
    counts = np.diff(trace.belief_starts).reshape(trace.belief_block.shape)
    kept = np.repeat(np.arange(trace.steps) % every == 0, counts.sum(axis=1))
    return {
        "counts": packed(counts[::every], "i4"),
        "blocks": packed(trace.belief_block[::every], "i4"),
        "cells": packed(np.diff(trace.belief_cells[kept], prepend=0), "i4"),
        "levels": packed(trace.belief_levels[kept], "u1"),
    }
