"""A live run on the playground's page, read-only."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from pursuitlab.arrays import packed
from pursuitlab.live.replay_frames import frame_of
from pursuitlab.robots.pilot import Moment, Watcher
from pursuitlab.server.listening import listening
from pursuitlab.server.scene import floor_data


@contextmanager
def live_page(port: int = 0) -> Iterator[tuple[str, Watcher]]:
    """Gives the address, and a watcher for a `Pilot`. That only keeps the newest moment, so no browser can delay it."""
    newest: list[tuple[int, Moment | None]] = [(0, None)]

    def watch(moment: Moment) -> None:
        newest[0] = newest[0][0] + 1, moment

    def moment(request: Request) -> Response:
        (number, now), data = newest[0], {}
        if now and request.query_params.get("after") != str(number):
            data = _moment_data(now) | {"number": number}
            data |= {} if request.query_params.get("floor") == data["floor"] else floor_data(now.arena)
        return Response(json.dumps(data), media_type="application/json")

    with listening([Route("/moment", moment, methods=["POST"])], port, live=True) as address:
        yield address, watch


def _moment_data(now: Moment) -> dict[str, Any]:
    arena, plan, stations = now.arena, now.plan, now.arena.sensors.stations
    graph, frame, beliefs = arena.fields.graph, arena.frame, []
    for evader, belief in now.beliefs.items():
        shown = frame_of(graph, now.time, "", belief, ([0, 0], 0), None, {})
        entry = {"index": evader, "block": shown.block, "cells": packed(shown.cells, "i4")}
        if plan and (estimate := plan.evaders[evader]):
            mean = frame.to_cells(estimate.mean).tolist() if frame else estimate.mean
            entry |= {"mean": mean, "radius": estimate.radius95 / arena.cell_size}
        beliefs.append(entry | {"levels": packed(shown.levels, "u1")})
    robots = [[name, *pose, arena.sensor.sight] for name, pose in now.robots.items()]
    poses = np.column_stack([stations.positions, stations.headings]).tolist()
    return {
        "floor": arena.grid.digest,
        "time": now.time,
        "robots": robots,
        "stations": [[name, *pose, arena.sensor.sight_of(name)] for name, pose in zip(stations.names, poses)],
        "beliefs": beliefs,
        "done": bool(plan and plan.done),
        "anyoneLeft": plan.anyone_left if plan and arena.scenario.evaders.least is not None else None,
        "warnings": plan.warnings if plan else [],
    }
