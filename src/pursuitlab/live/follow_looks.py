"""Following people through a log or a bag of detections, with a row for each track at each look."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from pursuitlab.errors import InputError, counted
from pursuitlab.live.estimator import Estimator
from pursuitlab.live.follow import Follower, Row
from pursuitlab.live.gospa import Gospa
from pursuitlab.live.score import Score
from pursuitlab.logs.bag import Bag
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.detections import Looks
from pursuitlab.logs.events import Capture, Look, evader_name
from pursuitlab.logs.receivers import Receivers
from pursuitlab.logs.screening import read_truth
from pursuitlab.logs.truth import TruePath, off_the_map, truths_at
from pursuitlab.scenario.arena import Arena
from pursuitlab.scenario.rules import UNKNOWN_COUNT_TRACKER
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.tracking.game import Game, Turnover

_USUAL_ARRIVALS = 0.05  # a second
_USUAL_STAY = 10.0  # seconds
_HEAD = 50  # looks that show where the cameras are
_MOST_OFF_THE_MAP = 0.05  # of the detections


def comes_and_goes(scenario: Scenario) -> bool:
    return scenario.evaders.least is not None or "count" not in scenario.evaders.model_fields_set


def game_of_all_targets(arena: Arena, of_one: Game) -> Game:
    evaders, step = arena.scenario.evaders, arena.step_seconds or 1.0
    if not comes_and_goes(arena.scenario):
        return replace(of_one, evader_priors=[of_one.evader_priors[0]] * evaders.most)
    arrivals, stay = (evaders.arrivals or _USUAL_ARRIVALS) * step, (evaders.stay or _USUAL_STAY) / step
    return replace(of_one, turnover=Turnover(((evaders.least or 0) + evaders.most) / 2, arrivals, stay))


class LookFollower(Follower):
    """Rows are scored by GOSPA, and the errors are those of the pairs that it matches."""

    def __init__(self, scenario: Scenario, log: Log) -> None:
        tracker, self._open = scenario.pursuers.tracker or UNKNOWN_COUNT_TRACKER, comes_and_goes(scenario)
        if self._open and scenario.sensor.model != "camera":
            raise InputError('people who come and go need sensor.model = "camera"; with a plug-in, set evaders.count')
        if self._open and tracker != UNKNOWN_COUNT_TRACKER:
            raise InputError(
                f"the tracker '{tracker}' needs evaders.count; for people who come and go, use 'bernoulli'"
            )
        super().__init__(scenario.with_settings({"pursuers.tracker": tracker}), log)
        self._game, self._receivers = (
            game_of_all_targets(self._arena, self._game),
            Receivers(scenario, self._arena.grid),
        )
        self._receivers.introduce(log)
        self._looks = Looks(log, None if self._open else scenario.evaders.most)
        self._paths: Mapping[Any, TruePath] = read_truth(log) if log.truth_file else getattr(log, "truths", {})
        self._gospa, self._scores, self._rows = Gospa(), defaultdict[str, Score](Score), Counter[str]()
        self._names: dict[int, str] = {}
        self._detections = self._strays = 0

    def __iter__(self) -> Iterator[Row]:
        events = iter(self._looks)
        head = list(itertools.islice(events, _HEAD))
        self._look_near([self._receivers.position_of(event) for event in head if isinstance(event, Look)])
        estimator, captures = Estimator(self._arena, self._game, self._tracker), list[Capture]()
        for time, same_time in itertools.groupby(itertools.chain(head, events), lambda event: event.time):
            looks: list[Look] = []
            for event in same_time:
                if isinstance(event, Look):
                    looks.append(self._placed(event))
                elif not self._open:
                    captures.append(event)
            if looks:
                yield from self._update(estimator, [*looks, *captures], time)
        if not self._rows and math.isnan(self._start):
            raise InputError(f"{self._log.path}: the log has no looks")
        if self._strays > _MOST_OFF_THE_MAP * self._detections:
            self._tell(f"{self._strays:,} of {counted(self._detections, 'detection')} lie off the map; check its frame")
        if self._log.truth_file and not self._gospa.frames:
            self._tell("the truth file holds no position at the time of any look, so nothing is scored")

    def summary(self) -> dict[str, Any]:
        each = {name: {"rows": rows, "restarts": 0} | self._scores[name].summary() for name, rows in self._rows.items()}
        totals = sum(self._scores.values(), Score()).summary() | (self._gospa.summary() if self._gospa.frames else {})
        return super().summary() | totals | {"rows": self._rows.total(), "targets": each}

    def _placed(self, look: Look) -> Look:
        look = self._receivers.place_look(look, self._log)
        self._count, self._detections = self._count + 1, self._detections + len(look.points)
        self._strays += int(off_the_map(self._arena.grid, look.points).sum())
        return look

    def _update(self, estimator: Estimator, events: list[Look | Capture], time: float) -> Iterator[Row]:
        elapsed = 1.0 if math.isnan(self._start) else (time - self._end) / self._step
        self._start, self._end = time if math.isnan(self._start) else self._start, time
        update = self._estimate(estimator, events, time, elapsed)
        means = {key: estimate.mean for key, estimate in update.estimates.items()}
        truths = truths_at(self._paths, time, 0.1 if isinstance(self._log, Bag) else 0.01)
        is_scored = any(path.times[0] - 0.1 <= time for path in self._paths.values()) and any(
            time <= path.times[-1] + 0.1 for path in self._paths.values()
        )
        matched = self._gospa.add(means, truths) if is_scored else {}
        for key, estimate in update.estimates.items():
            name, truth = self._name(key, estimator), truths[matched[key]] if key in matched else None
            self._rows[name] += 1
            if truth:
                error = math.dist(estimate.mean, truth)
                self._scores[name] += Score(1, error, error * error, error <= estimate.radius95)
            yield self._row(time, name, update, key, estimator.beliefs[key], truth)

    def _name(self, key: int, estimator: Estimator) -> str:
        """The detector's, if it gives any and no other track that is still there has it."""
        names, labels = self._looks.names, getattr(estimator.tracker, "confirmed", {})
        if not self._open:
            return names[key] if key < len(names) else evader_name(key)
        if key not in self._names:
            given = names[labels[key]] if labels[key] >= 0 else None
            in_use = {self._names.get(other) for other in labels}
            self._names[key] = given if given and given not in in_use else f"track_{key}"
        return self._names[key]
