"""Reading a ROS 2 bag of the node's topics as a log. Times are those at which the bag got each message."""

import math
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.errors import InputError, brief, missing_extra
from pursuitlab.io import limits
from pursuitlab.io.files import StrPath, locate
from pursuitlab.logs import messages
from pursuitlab.logs.csv_log import Log, Progress
from pursuitlab.logs.events import Capture, Look, Pose, Reading, evader_name

TRUTH = "/pursuit/truth"
_ROLES = {
    "Float32MultiArray": "signals",
    "PoseStamped": "pose|amcl_pose",
    "PoseWithCovarianceStamped": "pose|amcl_pose",
    "PoseArray": "detections",
    "Int32": "captured",
}
_POSES = ("PoseArray", "PoseStamped", "PoseWithCovarianceStamped", "Odometry")
_LONGEST_GAP = 3.0  # seconds between two true positions, over which the target is taken to go straight
_LEAP = 0.5  # metres between two poses, beyond which a robot cannot have stood in between
_STANDING = 0.05  # metres: or any time, if it has moved less


def open_log(
    path: StrPath,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    progress: Progress | None = None,
    truth: str | None = None,
    frame: str = "map",
) -> Log:
    """A bag, if the path is a bag's folder or storage file, and otherwise a CSV file."""
    file = locate(path)
    if not (file.is_dir() or file.suffix.lower() in (".mcap", ".db3") or file.name == "metadata.yaml"):
        if truth:
            raise InputError(f"{file}: --truth names a bag's topic; for a CSV log, use --column true_x=NAME")
        return Log(path, columns, time_unit, progress)
    if columns or time_unit:
        raise InputError(f"{file}: a bag has no columns, and counts its own time; leave out --column and --time-unit")
    return Bag(file.parent if file.name == "metadata.yaml" else file, progress, truth, frame)


class Bag(Log):
    """Entry j of a message is about the target `evader_j`. A reading is placed at its robot's latest pose."""

    def __init__(self, path: Path, progress: Progress | None, truth: str | None, frame: str) -> None:
        super().__init__(path, progress=progress)
        self._truth_topic, self._frame = f"/{truth.strip('/')}" if truth else None, frame.strip("/")

    def place(self, line: int) -> str:
        return f"{self.path}, message {line}"

    def __iter__(self) -> Iterator[Reading]:
        return (event for event in self.events("signals") if isinstance(event, Reading))

    def events(self, wanted: str) -> Iterator[Reading | Look | Capture]:
        """From the topics that end in "signals", or in "detections"."""
        poses: dict[str, Pose | None] = {}
        refused: Counter[str] = Counter()
        ages = _PoseAges()
        with self._opened() as reader:
            topics = [each for each in reader.connections if _role(each) in (wanted, "pose", "amcl_pose", "captured")]
            if not any(_role(each) == wanted for each in topics):
                raise InputError(
                    f"{self.path}: there is no topic /NAME/{wanted} of the right type among {_listed(reader)}"
                )
            robots = {_owner(each) for each in topics if _role(each).endswith("pose")}
            total, used = sum(each.msgcount for each in topics), 0
            for line, (topic, stamp, data) in enumerate(reader.messages(topics), 1):
                if self._progress and line % 256 == 0:
                    self._progress(line, total)
                name, role, time, message = (
                    _owner(topic),
                    _role(topic),
                    stamp / 1e9,
                    reader.deserialize(data, topic.msgtype),
                )
                try:
                    if role == "captured":
                        yield Capture(time, int(message.data))
                    elif role != wanted:
                        poses[name] = None
                        poses[name] = pose = messages.pose_of(message, self._frame)
                        ages.note_pose(name, time, pose, steady=role == "pose")
                    elif name not in robots or poses.get(name):
                        yield from self._heard(time, name, poses.get(name), message, line)
                        ages.note_reading(name, time)
                        used += 1
                except ValueError as error:
                    refused[f"{topic.topic} were left out, as {error}"] += 1
        notes = [f"{count} messages on {reason}" for reason, count in refused.most_common(3)]
        if not used:
            raise InputError(f"{self.path}: no reading comes with a usable pose; {'; '.join(notes) or 'record both'}")
        for note in [*notes, *ages.warnings()]:
            warnings.warn(f"{self.path.name}: {note}", stacklevel=2)

    def truth_at(self, target: int, time: float) -> tuple[float, float]:
        """NaN where the bag does not say."""
        times, x, y = self._truths.get(target, np.empty((3, 0)))
        after = int(np.searchsorted(times, time))
        around = [max(0, after - 1), min(len(times) - 1, after)]
        if not len(times) or not times[0] - 0.3 <= time <= times[-1] + 0.3:
            return math.nan, math.nan
        if np.ptp(times[around]) > _LONGEST_GAP and math.hypot(np.ptp(x[around]), np.ptp(y[around])) > _STANDING:
            return math.nan, math.nan
        return float(np.interp(time, times[around], x[around])), float(np.interp(time, times[around], y[around]))

    def _heard(self, time: float, name: str, pose: Pose | None, message: Any, line: int) -> Iterator[Reading | Look]:
        if hasattr(message, "poses"):
            yield Look(time, name, pose, messages.points_of(message, self._frame, pose), line)
            return
        x, y, yaw = pose or (math.nan,) * 3
        for target, value in enumerate(message.data[: limits.MAX_LOG_TARGETS + 1].tolist()):
            signal = value if math.isfinite(value) else math.nan
            yield Reading(time, name, signal, x, y, evader_name(target), *self.truth_at(target, time), line, yaw)

    @cached_property
    def _truths(self) -> dict[int, Floats]:
        """For each target, the times, x and y."""
        rows = defaultdict(list)
        with self._opened() as reader:
            pattern = re.escape(self._truth_topic) if self._truth_topic else rf"{TRUTH}|/evader_(\d{{1,3}})/pose"
            topics = [
                each for each in reader.connections if re.fullmatch(pattern, each.topic) and _kind(each) in _POSES
            ]
            if self._truth_topic and not topics:
                raise InputError(f"{self.path}: {self._truth_topic} is no topic of poses among {_listed(reader)}")
            for topic, stamp, data in reader.messages(topics) if topics else ():
                message, number = (
                    reader.deserialize(data, topic.msgtype),
                    re.fullmatch(r"/evader_(\d+)/pose", topic.topic),
                )
                if messages.frame_of(message) != self._frame:
                    raise InputError(f"{self.path}: {topic.topic} is not in the frame '{self._frame}'; see --frame")
                poses = message.poses if hasattr(message, "poses") else [getattr(message.pose, "pose", message.pose)]
                for target, pose in enumerate(poses, int(number[1]) if number else 0):
                    if math.isfinite(pose.position.x + pose.position.y):
                        rows[target].append((stamp / 1e9, pose.position.x, pose.position.y))
        return {target: np.array(own).T.copy() for target, own in rows.items()}

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            from rosbags.highlevel import AnyReader
            from rosbags.typesys import Stores, get_typestore
        except ImportError:
            raise missing_extra("Reading a bag", "bags") from None
        if not self.path.exists():
            raise InputError(f"{self.path}: no such file")
        if self.path.is_dir() and not (self.path / "metadata.yaml").is_file():
            raise InputError(
                f"{self.path}: no metadata.yaml is here; name a log, a bag's folder, or its .mcap or .db3 file"
            )
        try:
            with AnyReader([self.path], default_typestore=get_typestore(Stores.LATEST)) as reader:
                yield reader
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{self.path}: not a ROS 2 bag, or a damaged one ({type(error).__name__}: {error})"
            ) from None


class _PoseAges:
    """Counts readings that were placed at an old pose. AMCL is silent while its robot stands, which does no harm."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[float, Pose, bool]] = {}
        self._doubtful, self._misplaced = Counter[str](), Counter[str]()

    def note_pose(self, name: str, time: float, pose: Pose, steady: bool) -> None:
        if (count := self._doubtful.pop(name, 0)) and math.dist(pose[:2], self._last[name][1][:2]) > _LEAP:
            self._misplaced[name] += count
        self._last[name] = time, pose, steady

    def note_reading(self, name: str, time: float) -> None:
        if name in self._last and time - self._last[name][0] > _LONGEST_GAP:
            self._doubtful[name] += 1

    def warnings(self) -> list[str]:
        ended = Counter({name: count for name, count in self._doubtful.items() if self._last[name][2]})
        return [
            f"{count} readings of {name} may be misplaced, as its last pose was over {_LONGEST_GAP:g} s old"
            for name, count in (self._misplaced + ended).items()
        ]


def _kind(topic: Any) -> str:
    return str(topic.msgtype).rpartition("/")[2]


def _role(topic: Any) -> str:
    last = str(topic.topic).rpartition("/")[2]
    return last if last in _ROLES.get(_kind(topic), "").split("|") else ""


def _owner(topic: Any) -> str:
    return str(topic.topic).rpartition("/")[0].strip("/") or "robot"


def _listed(reader: Any) -> str:
    return brief(sorted(reader.topics), 300)
