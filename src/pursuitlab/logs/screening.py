"""A log's readings as they can be used: with their truth, without placeholders, and with a word on what looks wrong."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from statistics import median

import numpy as np

from pursuitlab.errors import InputError, brief, counted
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.events import Reading
from pursuitlab.logs.placeholders import TruthPlaceholders, ValuePlaceholders
from pursuitlab.logs.side_files import truth_rows
from pursuitlab.logs.truth import TruePath
from pursuitlab.sensors.interface import SensorModel

_HEAD = 600  # rows that are looked at before any is given out
_LONG_GAP = 8.0  # seconds between one receiver's readings
_CRAWL = 0.005  # m/s


def screened(log: Log, sensor: SensorModel, placeholders: ValuePlaceholders) -> Iterator[Reading]:
    """A value that is no reading becomes NaN, and so does a truth that is none."""
    dropped = Counter[str]()
    readings = _with_truth_file(log) if log.truth_file else _without_lost_truth(log, log)
    head = list(itertools.islice(readings, _HEAD))
    tell_of_gap(log, suspect_gap(head))
    for reading in itertools.chain(head, readings):
        if not math.isnan(reading.value):
            kept, note = sensor.screen(np.array([reading.value]))
            if math.isnan(kept[0]) and note:
                dropped[note] += 1
            elif math.isnan(kept[0]):
                placeholders.found[reading.value] += 1
            if math.isnan(kept[0]) or placeholders.drops(reading):
                reading = reading._replace(value=math.nan)
        yield reading
    log.refused = dropped.total()
    for note, count in dropped.items():
        log.tell(f"{note} ({counted(count, 'value')})")


def read_truth(log: Log) -> dict[str, TruePath]:
    """By target, from the log's truth file."""
    assert log.truth_file
    paths: dict[str, TruePath] = defaultdict(TruePath)
    for row in _without_lost_truth(truth_rows(log.truth_file, log), log):
        if not math.isnan(row.true_x + row.true_y):
            paths[row.target].add(row.time, row.true_x, row.true_y)
            paths[row.target].height = row.true_z
    if not paths:
        raise InputError(f"{log.truth_file}: it holds no true position")
    if twice := sum(path.contradictions() for path in paths.values()):
        log.tell(
            f"{log.truth_file.name} puts a target in two places at once, {counted(twice, 'time')}; "
            "if it is of several, name each in a column `target`"
        )
    return dict(paths)


def _without_lost_truth(rows: Iterable[Reading], log: Log) -> Iterator[Reading]:
    readings = iter(rows)
    head = list(itertools.islice(readings, _HEAD))
    placeholders = TruthPlaceholders.learnt_from(head)
    for reading in itertools.chain(head, readings):
        yield reading._replace(true_x=math.nan, true_y=math.nan) if placeholders.drops(reading) else reading
    for note in placeholders.notes():
        log.tell(note)


def _with_truth_file(log: Log) -> Iterator[Reading]:
    """A truth of one target serves a log of one, whatever either calls it."""
    paths, targets = {name.casefold(): path for name, path in read_truth(log).items()}, dict[str, TruePath]()
    rows = matched = 0
    for reading in log:
        if reading.target not in targets:
            lone = next(iter(paths.values())) if len(paths) == 1 and not targets else TruePath()
            targets[reading.target] = paths.get(reading.target.casefold(), lone)
        x, y = (path := targets[reading.target]).at(reading.time)
        rows, matched = rows + 1, matched + (not math.isnan(x))
        yield reading._replace(true_x=x, true_y=y, true_z=path.height)
    if matched < 0.9 * rows:
        first, last = min(path.times[0] for path in paths.values()), max(path.times[-1] for path in paths.values())
        log.tell(
            f"the truth file has no position for {rows - matched:,} of {counted(rows, 'reading')}; it is of "
            f"{brief(list(paths), 100)}, from {first:.10g} to {last:.10g} s"
        )


def tell_of_gap(log: Log, gap: float | None) -> None:
    if log.unit_is_guessed and gap:
        log.tell(f"a sensor's readings are {gap:g} s apart; if the log counts milliseconds, give --time-unit ms")


def suspect_gap(head: list[Reading]) -> float | None:
    """The usual time between one receiver's readings, if milliseconds would make more sense of it than seconds."""
    last: dict[tuple[str, str], Reading] = {}
    gaps, speeds = [], []
    for reading in head:
        before = last.get(link := (reading.sensor, reading.target), reading)
        if (gap := reading.time - before.time) > 0:
            gaps.append(gap)
            if (step := math.hypot(reading.true_x - before.true_x, reading.true_y - before.true_y)) > 0:
                speeds.append(step / gap)
        last[link] = reading
    if len(gaps) < 5:
        return None
    if len(speeds) > len(gaps) / 2:
        return median(gaps) if median(speeds) < _CRAWL and median(gaps) >= 1 else None
    return median(gaps) if median(gaps) >= _LONG_GAP else None
