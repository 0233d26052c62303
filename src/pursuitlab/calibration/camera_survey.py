"""A camera's survey: its looks, who was really there, and which detection shows whom."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from pursuitlab.arrays import Floats, Ints
from pursuitlab.calibration.survey import Survey
from pursuitlab.errors import InputError
from pursuitlab.io import limits
from pursuitlab.logs.bag import Bag
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.detections import Looks
from pursuitlab.logs.events import Look
from pursuitlab.logs.receivers import Receivers
from pursuitlab.logs.screening import read_truth
from pursuitlab.logs.truth import TruePath, truths_at
from pursuitlab.scenario.scenario import Scenario


class TrueLook(NamedTuple):
    look: Look
    truths: dict[str, tuple[float, float]]  # of all who were there, in view or not
    log: int


class CameraSurvey(NamedTuple):
    looks: list[TrueLook]
    paths: list[TruePath]
    names: list[list[str]]  # for each log, those of the detections' labels

    def walks(self) -> Survey:
        """The true paths alone, for what they show of how people move."""
        time, x, y = (np.concatenate([getattr(path, part) for path in self.paths]) for part in ("times", "x", "y"))
        walk, truth = (
            np.repeat(np.arange(len(self.paths)), [len(path.times) for path in self.paths]),
            np.column_stack([x, y]),
        )
        return Survey([""], np.zeros_like(walk), walk, time, np.zeros_like(time), truth, truth)


class Matches(NamedTuple):
    """One entry for each detection that shows someone."""

    look: Ints
    point: Ints  # within that look
    truth: Floats  # (matches, 2)


def read_camera_survey(logs: Sequence[Log], scenario: Scenario, receivers: Receivers) -> CameraSurvey:
    """Looks from before the truth begins or after it ends are left out."""
    survey, headings = CameraSurvey([], [], []), {each.name: math.radians(each.heading) for each in scenario.stations}
    for index, log in enumerate(logs):
        if not (log.truth_file or isinstance(log, Bag)):
            raise InputError(f"{log.path}: a camera's survey needs --truth, a CSV file of time, target, x and y")
        receivers.introduce(log)
        source, looks = Looks(log), list[Look]()
        for event in source:
            if isinstance(event, Look):
                looks.append(receivers.place_look(event, log))
                if len(survey.looks) + len(looks) > limits.MAX_SURVEY_READINGS // 10:
                    raise InputError(
                        f"{log.place(event.line)}: the limit is {limits.MAX_SURVEY_READINGS // 10:,} looks"
                    )
        paths = read_truth(log) if log.truth_file else {str(k): path for k, path in getattr(log, "truths", {}).items()}
        first, last = (
            min((p.times[0] for p in paths.values()), default=0),
            max((p.times[-1] for p in paths.values()), default=-1),
        )
        kept = [_with_yaw(look, headings, log) for look in looks if first - 0.01 <= look.time <= last + 0.01]
        if not kept:
            raise InputError(f"{log.path}: the truth covers none of its looks; do they count time alike?")
        if len(kept) < 0.9 * len(looks):
            log.tell(
                f"{len(looks) - len(kept):,} of {len(looks):,} looks lie outside the truth's time, and were left out"
            )
        survey.looks.extend(TrueLook(look, truths_at(paths, look.time), index) for look in kept)
        survey.paths.extend(paths.values())
        survey.names.append(source.names)
    return survey


def _with_yaw(look: Look, headings: dict[str, float], log: Log) -> Look:
    x, y, yaw = look.pose or (math.nan,) * 3
    if math.isnan(yaw) and look.sensor not in headings:
        log.tell("a camera has no sensor_yaw, so it is taken to face along the x axis")
    return look._replace(pose=(x, y, headings.get(look.sensor, 0.0) if math.isnan(yaw) else yaw))


def match(survey: CameraSurvey, points: Sequence[Floats], gates: Sequence[Floats]) -> Matches:
    """By the least total distance, given each look's points and how far off each may be. A name settles it."""
    rows = []
    for index, ((look, truths, log), seen, gate) in enumerate(zip(survey.looks, points, gates)):
        if len(seen) and truths:
            places, true_names = np.array(list(truths.values())), [name.casefold() for name in truths]
            costs = np.linalg.norm(seen[:, None] - places, axis=2) / gate[:, None]
            for row, label in enumerate([] if look.labels is None else look.labels.tolist()):
                if label >= 0 and (name := survey.names[log][label].casefold()) in true_names:
                    costs[row] = np.where(np.array(true_names) == name, costs[row] / 2, 1.0)
            pairs = zip(*linear_sum_assignment(np.minimum(costs, 1)))
            rows += [(index, row, *places[column]) for row, column in pairs if costs[row, column] < 1]
    table = np.array(rows).reshape(-1, 4)
    return Matches(table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2:])
