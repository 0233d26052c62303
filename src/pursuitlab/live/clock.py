"""From the time stamps of live readings to steps, with a word about any that look wrong."""

import math
from numbers import Real
from typing import Any, NamedTuple

from pursuitlab.errors import InputError, brief

_UNITS = ((1e17, "nanoseconds"), (1e14, "microseconds"), (1e11, "milliseconds"))  # of a date, counted from 1970


class Tick(NamedTuple):
    time: float | None
    elapsed: float  # in steps
    warning: str | None = None
    rebased: bool = False  # the clock was set back


class Clock:
    """`read` says what a stamp means, and `accept` moves the clock there once the rest of the request has passed."""

    def __init__(self, step: float, unit: str, longest_gap: int) -> None:
        self._step, self._unit, self._longest_gap = step, unit, longest_gap
        self._time: float | None = None  # of the last reading, counting a step for each that came with no time
        self._earliest = -math.inf  # that the next reading may have
        self._refused: float | None = None  # the stamp of the last request, if it was refused for going back

    def read(self, given: Any) -> Tick:
        if given is None:
            return Tick(None, 1.0)
        is_number = isinstance(given, Real) and not isinstance(given, bool)
        if not is_number or not abs(given) < 1e30:
            raise InputError(f"time: must be a finite number, not {brief(given)}")
        if not abs(given) < 1e15:
            raise InputError(f"time: {given} looks like {_unit_of(given)} since 1970; send {self._unit}")
        time = float(given)
        if self._time is None:
            return Tick(time, 1.0)
        if time < self._earliest:
            return self._going_back(time)
        gap = max(0.0, time - self._time)
        if (elapsed := round(gap / self._step, 6)) <= self._longest_gap:
            return Tick(time, elapsed)
        warning = (
            f"time: {gap:g} {self._unit} have passed since the last reading, so the beliefs start afresh; "
            f"if the clock counts {_unit_of(given) or 'milliseconds'}, send {self._unit}"
        )
        return Tick(time, elapsed, warning)

    def accept(self, tick: Tick) -> None:
        self._refused = None
        if tick.time is None:
            self._time = None if self._time is None else self._time + self._step
            return
        self._time = tick.time
        if tick.rebased or tick.elapsed <= self._longest_gap:  # a leap may be a faulty clock, which may then come back
            self._earliest = tick.time

    def _going_back(self, time: float) -> Tick:
        """One early stamp may be a late message. A second that follows on from it is a clock that was set back."""
        first, self._refused = self._refused, time
        if first is None or time <= first:
            raise InputError(
                f"time: {time} is before an earlier reading, at {self._earliest}; if the clock was set back or a "
                "recording has looped, go on, and the next reading will be accepted"
            )
        warning = f"time: the clock went back from {self._earliest} to {first}, as when a recording loops; following it"
        return Tick(time, min(round((time - first) / self._step, 6), self._longest_gap), warning, True)


def _unit_of(stamp: float) -> str | None:
    return next((name for least, name in _UNITS if abs(stamp) >= least), None)
