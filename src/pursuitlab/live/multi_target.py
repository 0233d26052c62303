"""Following a scenario's evaders through a bag of nameless detections. One tracker holds them all."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pursuitlab.assignment.matching import least_total_each
from pursuitlab.errors import InputError, brief
from pursuitlab.live.estimator import Estimate
from pursuitlab.live.follow import Follower, Row
from pursuitlab.live.replay_frames import frame_of
from pursuitlab.live.score import Score
from pursuitlab.live.watchdog import unseen_warning
from pursuitlab.logs.bag import Bag
from pursuitlab.logs.events import Capture, Look, Reading
from pursuitlab.logs.receivers import Receivers
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.sensors.interface import Detections, Readings
from pursuitlab.teams.registry import make_tracker
from pursuitlab.tracking.game import Observation


class MultiTargetFollower(Follower):
    """Each row is scored against the true target that the least total distance pairs it with."""

    def __init__(self, scenario: Scenario, bag: Bag) -> None:
        super().__init__(scenario, bag)
        self._bag, self._captured = bag, np.zeros(scenario.evaders.count, bool)
        self._game = replace(self._game, evader_priors=[*self._game.evader_priors] * scenario.evaders.count)
        self._joint, self._receivers = make_tracker(self._tracker, self._game), Receivers(scenario, self._arena.grid)
        self._scores = [Score() for _ in self._captured]
        self._rows, self._closed = np.zeros(len(self._captured), int), -1

    def __iter__(self) -> Iterator[Row]:
        waiting: list[Look] = []
        for event in self._bag.events("detections"):
            if waiting and self._interval_of(event.time) > self._interval_of(waiting[0].time):
                yield from self._update(waiting)
                waiting = []
            if isinstance(event, Capture):
                if not 0 <= event.evader < len(self._captured):
                    raise InputError(f"{self._bag.path}: it captures evader {brief(event.evader)}; set evaders.count")
                self._captured[event.evader] = True
            elif isinstance(event, Look):
                self._count, self._end = self._count + 1, event.time
                self._start = event.time if self._count == 1 else self._start
                waiting.append(event)
        yield from self._update(waiting) if waiting else ()

    def summary(self) -> dict[str, Any]:
        each = {
            f"evader_{j}": {"rows": int(rows), "restarts": 0} | score.summary()
            for j, (rows, score) in enumerate(zip(self._rows, self._scores))
        }
        return (
            super().summary() | sum(self._scores, Score()).summary() | {"rows": int(self._rows.sum()), "targets": each}
        )

    def _interval_of(self, time: float) -> int:
        return math.ceil(round(time - self._start, 5) / self._interval - 1e-9)

    def _update(self, looks: list[Look]) -> Iterator[Row]:
        game, interval, readings = self._game, self._interval_of(looks[0].time), self._looks(looks)
        time, elapsed = self._start + interval * self._interval, (interval - self._closed) * self._interval / self._step
        idle = (
            np.tile(game.graph.positions(0), (game.pursuer_count, 1)),
            np.full((game.pursuer_count, len(self._captured)), np.nan),
        )
        observation = Observation(
            interval, *idle, self._captured.copy(), np.zeros(game.pursuer_count, bool), elapsed, stations=readings
        )
        beliefs, self._closed = self._joint.update(observation), interval
        self._tell(unseen_warning(game, observation))
        estimates = {j: Estimate.of(belief, self._arena) for j, belief in beliefs.items()}
        truths = self._truths(estimates, time)
        for j, estimate in estimates.items():
            name, truth = f"evader_{j}", truths.get(j)
            self._rows[j] += 1
            if truth is not None:
                error = math.dist(estimate.mean, truth)
                self._scores[j] += Score(1, error, error * error, error <= estimate.radius95)
            if self.reel.wants(name):
                circle = self._frame.to_cells(estimate.mean).tolist(), estimate.radius95 / self._frame.resolution
                cameras = dict(zip(readings.observers.names, readings.observers.positions.tolist()))
                cell = truth and self._frame.to_cells(truth).tolist()
                self.reel.add(frame_of(game.graph, time, name, beliefs[j], circle, cell, cameras))
            (x, y), (likeliest_x, likeliest_y) = estimate.mean, estimate.position
            yield Row(time, name, x, y, estimate.radius95, likeliest_x, likeliest_y, len(looks))

    def _looks(self, looks: list[Look]) -> Readings:
        placed = []
        for look in looks:
            x, y, yaw = look.pose or (math.nan,) * 3
            bare = Reading(look.time, look.sensor, math.nan, x, y, "", math.nan, math.nan, look.line, yaw)
            placed.append(self._receivers.place(bare, self._bag))
        seen = [Detections(self._frame.to_cells(look.points), np.full(len(look.points), -1)) for look in looks]
        return Readings(self._observers(placed), np.full((len(looks), len(self._captured)), np.nan), seen)

    def _truths(self, estimates: dict[int, Estimate], time: float) -> dict[int, tuple[float, float]]:
        truths = [truth for j in estimates if not math.isnan((truth := self._bag.truth_at(j, time))[0])]
        if not truths:
            return {}
        apart = np.array([[math.dist(estimate.mean, truth) for truth in truths] for estimate in estimates.values()])
        return {j: truths[k] for j, k in zip(estimates, least_total_each(apart[None])[0]) if k >= 0}
