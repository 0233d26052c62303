"""Reading a ROS bag of the node's topics as a log. Each message is timed and placed by its own stamp."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pursuitlab.errors import InputError, brief, counted, missing_extra
from pursuitlab.io import limits
from pursuitlab.io.files import StrPath, locate
from pursuitlab.logs import messages
from pursuitlab.logs.bag_clock import BagClock, Delay, Entry
from pursuitlab.logs.csv_log import Log, Progress
from pursuitlab.logs.events import Capture, Look, Reading, evader_name
from pursuitlab.logs.header import LENGTH_UNITS
from pursuitlab.logs.locator import BASE_FRAME, Locator
from pursuitlab.logs.receivers import station_named
from pursuitlab.logs.truth import TruePath

TRUTH = "/pursuit/truth"
_POSES = ("PoseStamped", "PoseWithCovarianceStamped")
_KINDS = {  # by the last part of a topic's name
    "signals": ("Float32MultiArray", "Float64MultiArray"),
    "detections": ("PoseArray", "Detection3DArray"),
    "pose": _POSES,
    "amcl_pose": _POSES,
    "tf": ("TFMessage", "tfMessage"),
    "tf_static": ("TFMessage", "tfMessage"),
    "captured": ("Int32",),
}
_TRUTH_KINDS = ("PoseArray", "Odometry", *_POSES)
_RANKS = {"tf": 3, "pose": 2, "amcl_pose": 2, "truth": 1}
_SUFFIXES = (".mcap", ".db3", ".bag", ".zstd", ".active")
_OLD_POSE = 3.0  # seconds
_LEAP = 0.5  # metres between two poses, beyond which a robot cannot have stood in between


def open_log(
    path: StrPath,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    progress: Progress | None = None,
    truth: StrPath | None = None,
    frame: str = "map",
    base_frame: str = BASE_FRAME,
    value_unit: str | None = None,
) -> Log:
    """A bag, if the path is a bag's folder or storage file, and otherwise a CSV file.

    `truth` is a CSV file of true positions, or a bag's topic.
    """
    file, truth = locate(path), os.fspath(truth) if truth else None
    truth_file = locate(truth) if truth and (os.path.isfile(locate(truth)) or truth.lower().endswith(".csv")) else None
    if not (file.is_dir() or file.suffix.lower() in _SUFFIXES or file.name == "metadata.yaml"):
        if truth and not truth_file:
            raise InputError(f"--truth {truth}: there is no such file; only a bag's truth can be on a topic")
        log = Log(path, columns, time_unit, progress, value_unit)
    elif columns or time_unit:
        raise InputError(f"{file}: a bag has no columns, and counts its own time; leave out --column and --time-unit")
    else:
        folder = file.parent if file.name == "metadata.yaml" else file
        log = Bag(folder, progress, None if truth_file else truth, frame, base_frame, value_unit)
    log.truth_file = truth_file
    return log


class Bag(Log):
    """Entry j of a message of signals is about the target `evader_j`."""

    def __init__(
        self,
        path: Path,
        progress: Progress | None,
        truth: str | None,
        frame: str,
        base_frame: str = BASE_FRAME,
        value_unit: str | None = None,
    ) -> None:
        super().__init__(path, progress=progress, value_unit=value_unit)
        self._truth_topic, self.frame = f"/{truth.strip('/')}" if truth else None, frame.strip("/")
        self.base_frame = base_frame
        self.truths: dict[int, TruePath] = defaultdict(TruePath)
        """By target, as far as the bag has been read."""

    def place(self, line: int) -> str:
        return f"{self.path}, message {line}"

    def __iter__(self) -> Iterator[Reading]:
        return (event for event in self.events("signals") if isinstance(event, Reading))

    def truth_at(self, target: int, time: float) -> tuple[float, float]:
        """NaN where the bag does not say."""
        return self.truths[target].at(time) if target in self.truths else (math.nan, math.nan)

    def events(self, wanted: str) -> Iterator[Reading | Look | Capture]:
        """From the topics that end in "signals", or in "detections", in order of time."""
        try:
            from pursuitlab.logs.bag_files import open_recording
        except ImportError:
            raise missing_extra("Reading a bag", "bags") from None
        with open_recording(self.path) as recording:
            roles = self._roles(recording.topics, wanted)
            reader, clock, delay = _Reader(self, roles), BagClock(), Delay()
            self.truths.clear()
            for time, entry in clock.timed(self._entries(recording, roles, reader.left_out)):
                if roles[entry.topic] in (wanted, "captured"):
                    yield from reader.take_all(delay.due(time))
                    delay.hold(time, entry)
                else:
                    reader.note(time, entry)
                    if roles[entry.topic] != "tf_static" and entry.stamp:
                        yield from reader.take_all(delay.due(time))
            yield from reader.take_all(delay.due(math.inf))
        notes = reader.notes(clock.unsynchronised)
        if not reader.used:
            raise InputError(f"{self.path}: no reading comes with a usable pose; {'; '.join(notes) or 'record both'}")
        for note in notes:
            self.tell(note)

    def _roles(self, topics: list[Any], wanted: str) -> dict[str, str]:
        """By the name of each topic that is read."""
        roles, listed = {}, brief(sorted({topic.name for topic in topics}), 300)
        truth = re.escape(self._truth_topic) if self._truth_topic else rf".*({TRUTH}|/evader_\d{{1,3}}/pose)"
        for topic in dict.fromkeys(topics):
            last, kind = topic.name.rpartition("/")[2], topic.kind.rpartition("/")[2]
            if re.fullmatch(truth, topic.name) and kind in _TRUTH_KINDS:
                roles[topic.name] = "truth"
            elif kind in _KINDS.get(last, ()) and last in (wanted, "pose", "amcl_pose", "tf", "tf_static", "captured"):
                roles[topic.name] = last
            elif last == wanted and topic.size:
                text = f"{counted(topic.size, 'message')} on {topic.name} left out, as the type {kind} is not read"
                self.tell(text)
        if wanted not in roles.values():
            raise InputError(f"{self.path}: there is no topic /NAME/{wanted} of the right type among {listed}")
        if self._truth_topic and "truth" not in roles.values():
            raise InputError(f"{self.path}: {self._truth_topic} is no topic of poses among {listed}")
        return roles

    def _entries(self, recording: Any, roles: dict[str, str], left_out: Counter[tuple[str, str]]) -> Iterator[Entry]:
        total = sum(topic.size for topic in recording.topics if topic.name in roles)
        for line, (topic, arrival, message) in enumerate(recording.messages(roles), 1):
            if self._progress and line % 256 == 0:
                self._progress(line, total)
            role = roles[topic.name]
            if message is None:
                left_out[f"message on {topic.name}", "it cannot be parsed"] += 1
            else:
                yield Entry(line, topic.name, arrival, _stamp_of(message, role), _RANKS.get(role, 0), message)


def _stamp_of(message: Any, role: str) -> float:
    """Of tf, only a robot's body shows the time: a localiser dates its own transform ahead."""
    if role == "tf":
        message = next((t for t in message.transforms if t.child_frame_id.endswith(messages.BODY_FRAMES)), None)
    return messages.seconds_of(message) if hasattr(message, "header") else 0.0


class _Reader:
    """One pass over a bag: what is known so far of where things are, and the count of what was left out."""

    def __init__(self, bag: Bag, roles: dict[str, str]) -> None:
        self._bag, self._roles = bag, roles
        self._posed = {_owner(topic) for topic, role in roles.items() if role.endswith("pose")}
        sensors = {_owner(topic) for topic, role in roles.items() if role in ("signals", "detections")}
        self._stations = {name for name in sensors if station_named(name, bag.stations)}
        robots = {next((n for n in _spaces(name) if n in self._posed), name) for name in sensors - self._stations}
        self._locator = Locator(bag.frame, robots, base_frame=bag.base_frame)
        self.left_out, self._misplaced = Counter[tuple[str, str]](), Counter[str]()
        self.used, self._time = 0, -math.inf
        self._last_stamps: dict[str, tuple[float, str]] = {}

    def note(self, time: float, entry: Entry) -> None:
        role, owner = self._roles[entry.topic], _owner(entry.topic)
        try:
            if role == "truth":
                self._note_truth(time, entry)
            elif role.startswith("tf"):
                namespace = entry.topic.rpartition("/")[0].strip("/")
                self._locator.take_transforms(entry.content, role == "tf_static", time, namespace)
            else:
                self._locator.take_pose(owner, entry.content, time)
        except ValueError as error:
            self.left_out[f"message on {entry.topic}", str(error)] += 1

    def take_all(self, entries: Iterator[tuple[float, Entry]]) -> Iterator[Reading | Look | Capture]:
        for time, entry in entries:
            try:
                yield from self._take(time, entry)
            except ValueError as error:
                self.left_out[f"message on {entry.topic}", str(error)] += 1

    def notes(self, unsynchronised: Counter[str]) -> list[str]:
        notes = []
        for (what, reason), count in self.left_out.most_common():
            noun, _, where = what.partition(" ")
            notes.append(f"{counted(count, noun)} {where} left out, as {reason}")
        notes += [
            f"{counted(count, 'message')} on {topic} timed by arrival, as the stamps are of another clock than the rest"
            for topic, count in unsynchronised.items()
            if count > 1  # one may be latched
        ]
        return notes + [
            f"{counted(count, 'reading')} of {name} may be misplaced, as its last pose was over {_OLD_POSE:g} s old"
            for name, count in self._misplaced.items()
        ]

    def _take(self, time: float, entry: Entry) -> list[Reading] | list[Look] | list[Capture]:
        message, sensor = entry.content, _owner(entry.topic)
        if self._roles[entry.topic] == "captured":
            return [Capture(time, int(message.data))]
        if time < self._time:
            raise ValueError("it came more than 5 s late, or the clock was set back")
        if entry.stamp and self._last_stamps.get(entry.topic) == (entry.stamp, messages.frame_of(message)):
            raise ValueError("it came twice")
        self._time, robot = time, self._robot_of(sensor)
        if self._roles[entry.topic] == "signals":
            events: Any = self._readings(time, sensor, robot, entry)
        else:
            self._last_stamps[entry.topic] = entry.stamp, messages.frame_of(message)
            events = self._looks(time, sensor, robot, entry)
        if robot:
            gap, moved = self._locator.pose_gap(robot, time)
            steady = f"/{robot}/pose" in self._roles  # AMCL is silent while its robot stands, which does no harm
            self._misplaced.update(
                [robot] if gap > _OLD_POSE and (steady if math.isnan(moved) else moved > _LEAP) else []
            )
        self.used += 1
        return list(events)

    def _robot_of(self, sensor: str) -> str | None:
        """The robot that carries it, if there is any sign of one."""
        if sensor in self._stations and sensor not in self._posed:
            return None
        spaces = _spaces(sensor)
        return next((n for n in spaces if n in self._posed), None) or next(filter(self._locator.base_of, spaces), None)

    def _readings(self, time: float, sensor: str, robot: str | None, entry: Entry) -> list[Reading]:
        x, y, yaw = self._locator.pose_at(robot, time) if robot else (math.nan,) * 3
        divisor = LENGTH_UNITS[self._bag.value_unit or "m"]
        values = [value / divisor if math.isfinite(value) else math.nan for value in entry.content.data.tolist()]
        return [
            Reading(time, sensor, value, x, y, evader_name(j), *self._bag.truth_at(j, time), entry.line, yaw)
            for j, value in enumerate(values[: limits.MAX_LOG_TARGETS + 1])
        ]

    def _looks(self, time: float, sensor: str, robot: str | None, entry: Entry) -> list[Look]:
        look, dropped = self._locator.look(sensor, robot, entry.content, time, self._bag.classes)
        self.left_out.update((f"detection on {entry.topic}", reason) for reason in dropped)
        if look is None:
            return []
        pose = None if sensor in self._stations and not robot else look.pose
        return [look._replace(pose=pose or (self._locator.pose_at(robot, time) if robot else None), line=entry.line)]

    def _note_truth(self, time: float, entry: Entry) -> None:
        message, number = entry.content, re.search(r"/evader_(\d+)/pose$", entry.topic)
        poses = message.poses if hasattr(message, "poses") else [getattr(message.pose, "pose", message.pose)]
        try:
            points = self._locator.in_map(messages.frame_of(message), time, [pose.position for pose in poses])
        except ValueError as error:
            raise ValueError(f"{error}; so that truth scores nothing") from None
        for target, (x, y) in enumerate(points.tolist(), int(number[1]) if number else 0):
            if math.isfinite(x + y):
                self._bag.truths[target].add(time, x, y)


def _owner(topic: str) -> str:
    return topic.rpartition("/")[0].strip("/") or "robot"


def _spaces(name: str) -> list[str]:
    """For `lab/a/oak`: that, `lab/a` and `lab`."""
    parts = name.split("/")
    return ["/".join(parts[:end]) for end in range(len(parts), 0, -1)]
