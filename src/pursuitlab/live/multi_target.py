"""Following a scenario's evaders through a bag of nameless detections. One tracker holds them all."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pursuitlab.assignment.matching import least_total_each
from pursuitlab.errors import InputError, brief
from pursuitlab.live.estimator import Estimate, Estimator
from pursuitlab.live.follow import Follower, Row
from pursuitlab.live.score import Score
from pursuitlab.logs.bag import Bag
from pursuitlab.logs.events import Capture, Look, evader_name
from pursuitlab.logs.receivers import Receivers
from pursuitlab.scenario.scenario import Scenario

_HEAD = 50  # looks that show where the cameras are


class MultiTargetFollower(Follower):
    """Each row is scored against the true target that the least total distance pairs it with."""

    def __init__(self, scenario: Scenario, bag: Bag) -> None:
        super().__init__(scenario, bag)
        count = scenario.evaders.most
        self._bag, self._receivers = bag, Receivers(scenario, self._arena.grid)
        self._game = replace(self._game, evader_priors=[*self._game.evader_priors] * count)
        self._scores = [Score() for _ in range(count)]
        self._rows, self._closed = np.zeros(count, int), -1

    def __iter__(self) -> Iterator[Row]:
        looks: list[Look] = []
        captures: list[Capture] = []
        self._receivers.introduce(self._bag)
        events = self._bag.events("detections")
        head = list(itertools.islice(events, _HEAD))
        self._look_near([self._receivers.position_of(event) for event in head if isinstance(event, Look)])
        self._estimator = Estimator(self._arena, self._game, self._tracker)
        for event in itertools.chain(head, events):
            if looks and self._interval_of(event.time) > self._interval_of(looks[0].time):
                yield from self._update(looks, captures)
                looks, captures = [], []
            if isinstance(event, Capture):
                if not 0 <= event.evader < len(self._rows):
                    raise InputError(f"{self._bag.path}: it captures evader {brief(event.evader)}; set evaders.count")
                captures.append(event)
            elif isinstance(event, Look):
                self._count, self._end = self._count + 1, event.time
                self._start = event.time if self._count == 1 else self._start
                looks.append(self._receivers.place_look(event, self._bag))
        if looks:
            yield from self._update(looks, captures)

    def summary(self) -> dict[str, Any]:
        each = {
            evader_name(j): {"rows": int(rows), "restarts": 0} | score.summary()
            for j, (rows, score) in enumerate(zip(self._rows, self._scores))
        }
        return (
            super().summary() | sum(self._scores, Score()).summary() | {"rows": int(self._rows.sum()), "targets": each}
        )

    def _update(self, looks: list[Look], captures: list[Capture]) -> Iterator[Row]:
        interval = self._interval_of(looks[0].time)
        time, elapsed = self._start + interval * self._interval, (interval - self._closed) * self._interval / self._step
        update, self._closed = self._estimate(self._estimator, [*looks, *captures], time, elapsed), interval
        truths = self._truths(update.estimates, time)
        for target, estimate in update.estimates.items():
            self._rows[target] += 1
            if truth := truths.get(target):
                error = math.dist(estimate.mean, truth)
                self._scores[target] += Score(1, error, error * error, error <= estimate.radius95)
            yield self._row(time, evader_name(target), update, target, self._estimator.beliefs[target], truth)

    def _truths(self, estimates: dict[int, Estimate], time: float) -> dict[int, tuple[float, float]]:
        truths = [truth for j in estimates if not math.isnan((truth := self._bag.truth_at(j, time))[0])]
        if not truths:
            return {}
        apart = np.array([[math.dist(estimate.mean, truth) for truth in truths] for estimate in estimates.values()])
        return {j: truths[k] for j, k in zip(estimates, least_total_each(apart[None])[0]) if k >= 0}
