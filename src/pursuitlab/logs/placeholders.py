"""Recognising the constants that loggers write for "no reading" and for "no true position"."""

import math
import re
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable
from statistics import median

import numpy as np

from pursuitlab.errors import counted
from pursuitlab.logs.events import Reading

_FAINTEST = -160.0  # dBm, below which no radio hears
_NOT_ZERO = 1.0  # metres: a range that was this long cannot be exactly zero next
_LOOKS_CHOSEN = re.compile(
    r"-?(\d*0|\d?\d?5|65535|4294967295|9+|1|127|128|255|256|32767|32768|65534|65536|2147483647)"
)  # digits alone
_RECURS = 3  # separate times
_MOST_VALUES = 4096  # that are counted
_REVIEW_EVERY = 16  # readings, at first
_LONGEST_PAUSE = 30.0  # seconds, after which a target may be anywhere


class ValuePlaceholders:
    """Such a value is one that no sensor could give, or one that keeps coming back and stands apart from the rest.

    `longest` is the longest range that the site could give, and `known` are values that were recognised before.
    """

    def __init__(self, model: str, longest: float = math.inf, known: Collection[float] = ()) -> None:
        self._model, self._longest = model, longest
        self.found = Counter[float](dict.fromkeys(known, 0))
        """How many readings were dropped for each."""
        self._counts, self._returns = Counter[float](), Counter[float]()
        self._last: dict[tuple[str, str], float] = {}
        self._asked = self._too_long = self._seen = 0
        self._next_review = _REVIEW_EVERY

    def drops(self, reading: Reading) -> bool:
        value, link = reading.value, (reading.sensor, reading.target)
        self._asked, self._too_long = self._asked + 1, self._too_long + (value > self._longest)
        if value not in self.found and self._is_impossible(value, self._last.get(link, math.inf)):
            self.found[value if len(self.found) < _MOST_VALUES else math.inf] += 1
            return True
        if value not in self.found:
            if value in self._counts or len(self._counts) < _MOST_VALUES or value == round(value):
                self._counts[value] += 1
                self._returns[value] += self._last.get(link, value) != value
            self._last[link], self._seen = value, self._seen + 1
            if self._seen >= self._next_review:
                self.review()
        if value in self.found:
            self.found[value] += 1
        return value in self.found

    def review(self) -> None:
        self._next_review = self._seen + max(_REVIEW_EVERY, self._seen // 16)
        if len(self._counts) > 2 * _MOST_VALUES:
            self._counts, self._returns = Counter(dict(self._counts.most_common(_MOST_VALUES))), Counter()
        while self._model in ("range", "rssi") and (value := self._outstanding()) is not None:
            self.found[value] += 0
            del self._counts[value]

    def notes(self) -> list[str]:
        if self._model == "range" and self._too_long - self.found.total() > 0.5 * (self._asked - self.found.total()):
            return ["most ranges are far longer than the site; if they are not in metres, give --value-unit"]
        dropped = [(value, count) for value, count in self.found.most_common() if count]
        if len(dropped) > 4:
            least = min(value for value, _ in dropped)
            return [
                f"{counted(self.found.total(), 'value')} from {least:.10g} up left out, as no reading here could be so"
            ]
        return [
            f"{value:.10g} stands for no reading, so {counted(count, 'value')} left out" for value, count in dropped
        ]

    def _is_impossible(self, value: float, last: float) -> bool:
        if self._model == "range":
            too_long = value > self._longest and (_looks_chosen(value) or self._counts[value] > 0)
            return too_long or (value == 0 and last > _NOT_ZERO)
        return self._model == "rssi" and value < _FAINTEST

    def _outstanding(self) -> float | None:
        if len(self._counts) < 8:
            return None
        values, counts = np.array(sorted(self._counts.items())).T
        extremes = {0, len(values) - 1}
        for index in extremes | set(np.argsort(-counts)[:3].tolist()):
            value, others = float(values[index]), np.delete(np.arange(len(values)), index)
            if self._returns[value] < _RECURS:
                continue
            gaps = np.abs(values[others] - value)
            low, high = values[others][
                np.searchsorted(counts[others].cumsum(), counts[others].sum() * np.array([0.25, 0.75]))
            ]
            nearest = np.argsort(gaps)[:4]
            apart = index in extremes and gaps.min() > max(high - low, gaps[nearest].max() - gaps.min())
            spike = counts[index] >= (5 if index in extremes else 20) * max(2, counts[others][nearest].max())
            if apart or (spike and _looks_chosen(value)):
                return value
        return None


def _looks_chosen(value: float) -> bool:
    return bool(_LOOKS_CHOSEN.fullmatch(f"{value:.10g}".replace(".", "")))


class TruthPlaceholders:
    """Such a position is one that the truth jumps to. (0, 0) and the like count at once, others if they recur."""

    def __init__(self) -> None:
        self.found = Counter[tuple[float, float]]()
        self._landings = Counter[tuple[float, float]]()
        self._last: dict[str, tuple[float, tuple[float, float]]] = {}
        self._steps: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=9))

    @classmethod
    def learnt_from(cls, readings: Iterable[Reading]) -> "TruthPlaceholders":
        """Having read some rows backwards, so that it knows a placeholder with which a log begins."""
        scout, fresh = cls(), cls()
        for reading in reversed(list(readings)):
            scout.drops(reading)
        fresh.found.update(dict.fromkeys(scout.found, 0))
        return fresh

    def drops(self, reading: Reading) -> bool:
        point, steps = (reading.true_x, reading.true_y), self._steps[reading.target]
        if math.isnan(point[0] + point[1]):
            return False
        time, last = self._last.get(reading.target, (reading.time, point))
        if point != last and point not in self.found:
            step = math.dist(point, last)
            if steps and step > 0.3 + 4 * median(steps) and abs(reading.time - time) <= _LONGEST_PAUSE:
                if len(self._landings) < _MOST_VALUES:
                    self._landings[point] += 1
                usual = point[0] == point[1] and (point[0] in (0, -1) or abs(point[0]) >= 99)
                if usual or self._landings[point] >= _RECURS + 1:
                    self.found[point] += 0
            if point not in self.found:
                steps.append(step)
        if point in self.found:
            self.found[point] += 1
        else:
            self._last[reading.target] = reading.time, point
        return point in self.found

    def notes(self) -> list[str]:
        return [
            f"the truth jumps to ({x:.10g}, {y:.10g}), so it was left out of {counted(count, 'row')}"
            for (x, y), count in self.found.items()
            if count
        ]
