"""The messages of a ROS bag, however it was stored: ROS 1 or 2, MCAP or SQLite, compressed, in pieces, or cut short.

Each piece is opened by itself, so `metadata.yaml` may be wrong or missing.
"""

import re
import shutil
import warnings
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml
import zstandard
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from pursuitlab.errors import InputError, brief, counted
from pursuitlab.logs.bag_salvage import CutMcap, CutSqlite, Topic

_PIECE = re.compile(r"(.*?)(?:_(\d+))?\.(mcap|db3|bag)(\.zstd|\.active)?", re.IGNORECASE)
_ZSTD = b"\x28\xb5\x2f\xfd"
_VISION_MSGS = {  # SQLite bags from before ROS 2 Iron carry no definitions
    "ObjectHypothesis": "string class_id\nfloat64 score",
    "ObjectHypothesisWithPose": "ObjectHypothesis hypothesis\ngeometry_msgs/PoseWithCovariance pose",
    "BoundingBox3D": "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size",
    "Detection3D": "std_msgs/Header header\nObjectHypothesisWithPose[] results\nBoundingBox3D bbox\nstring id",
    "Detection3DArray": "std_msgs/Header header\nDetection3D[] detections",
}


class _Whole:
    """An undamaged piece, read by `rosbags`."""

    def __init__(self, reader: Any) -> None:
        self._reader = reader
        self._topics = {
            each.id: Topic(f"/{each.topic.strip('/')}", each.msgtype, each.msgdef.data, each.msgcount)
            for each in reader.connections
        }
        self.topics = list(self._topics.values())

    def messages(self, names: Collection[str]) -> Iterator[tuple[Topic, int, bytes]]:
        if wanted := [each for each in self._reader.connections if self._topics[each.id].name in names]:
            for connection, time, data in self._reader.messages(wanted):
                yield self._topics[connection.id], time, data


class Recording:
    def __init__(self, pieces: list[tuple[Path, Any]]) -> None:
        self._pieces = pieces
        self.topics: list[Topic] = [topic for _, piece in pieces for topic in piece.topics]

    def messages(self, names: Collection[str]) -> Iterator[tuple[Topic, float, Any]]:
        """Each with the seconds at which it was recorded. One that cannot be parsed comes as None."""
        for path, piece in self._pieces:
            is_ros1, count = ".bag" in path.suffixes, 0
            try:
                for count, (topic, time, data) in enumerate(piece.messages(names), 1):  # noqa: B007
                    yield topic, time / 1e9, _parsed(topic, data, is_ros1)
            except Exception as error:
                warnings.warn(f"{path.name} is damaged, and was read only to message {count:,} ({error})", stacklevel=2)


@contextmanager
def open_recording(path: Path) -> Iterator[Recording]:
    with ExitStack() as stack:
        pieces, faults = [], []
        for file in _pieces_of(path):
            try:
                pieces.append((file, _open_piece(file, stack)))
            except InputError as error:
                faults.append(error)
        if not pieces:
            raise faults[0]
        for fault in faults:
            warnings.warn(f"{fault}; the other pieces were read", stacklevel=2)
        yield Recording(pieces)


def _pieces_of(path: Path) -> list[Path]:
    """In the order in which they were written. `ros2 bag play` may leave a plain copy beside a compressed piece."""
    if not path.exists():
        raise InputError(f"{path}: no such file")
    found: dict[tuple[str, int], Path] = {}
    for file in sorted((path if path.is_dir() else path.parent).iterdir()):
        if (parts := _PIECE.fullmatch(file.name)) and file.is_file():
            found.setdefault((parts[1], int(parts[2] or -1)), file)
    if not path.is_dir():
        own = _PIECE.fullmatch(path.name)
        if own and own[2] and (count := sum(stem == own[1] and number >= 0 for stem, number in found)) > 1:
            warnings.warn(f"{path.name} is one of {count} pieces; to read them all, name their folder", stacklevel=2)
        return [path]
    if not found:
        raise InputError(
            f"{path}: no bag is here, with metadata.yaml or without; name a log, or a bag's folder or file"
        )
    listed = _listed_pieces(path)
    if missing := listed - {name for file in found.values() for name in (file.name, f"{file.name}.zstd")}:
        warnings.warn(f"{path.name} lacks {counted(len(missing), 'piece')}, such as {min(missing)}", stacklevel=2)
    if len(stems := {stem for stem, _ in found}) > 1 and not listed:
        raise InputError(f"{path}: several bags are here, {brief(sorted(stems), 150)}; name one")
    return [file for _, file in sorted(found.items())]


def _listed_pieces(folder: Path) -> set[str]:
    with suppress(OSError, ValueError, yaml.YAMLError, LookupError, TypeError):
        metadata = yaml.safe_load((folder / "metadata.yaml").read_text("utf-8"))
        return {Path(name).name for name in metadata["rosbag2_bagfile_information"]["relative_file_paths"]}
    return set()


def _open_piece(file: Path, stack: ExitStack) -> Any:
    with file.open("rb") as stream:
        head = stream.read(16)
    if head.startswith(_ZSTD):
        return _open_piece(_decompressed(file, Path(stack.enter_context(TemporaryDirectory()))), stack)
    if head.startswith(b"#ROSBAG"):
        try:
            return _Whole(stack.enter_context(rosbag1.Reader(file)))
        except Exception as error:
            raise InputError(f"{file}: this ROS 1 bag is damaged ({error}); mend it with `rosbag reindex`") from None
    salvage = CutMcap if head.startswith(b"\x89MCAP") else CutSqlite if head.startswith(b"SQLite") else None
    if salvage is None:
        raise InputError(f"{file}: not a ROS bag, or one that is damaged from its start")
    with suppress(Exception):
        return _Whole(stack.enter_context(rosbag2.Reader(file)))
    piece = salvage(file)
    if not (count := sum(topic.size for topic in piece.topics)):
        raise InputError(f"{file}: the bag is damaged, or was cut before its first message")
    warnings.warn(f"{file.name} is cut short or damaged; its first {counted(count, 'message')} were read", stacklevel=2)
    return piece


def _decompressed(file: Path, folder: Path) -> Path:
    """As far as it goes."""
    plain = folder / file.name.removesuffix(".zstd")
    with file.open("rb") as source, plain.open("wb") as target, suppress(zstandard.ZstdError):
        shutil.copyfileobj(zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True), target)
    return plain


def _parsed(topic: Topic, data: bytes, is_ros1: bool) -> Any:
    try:
        if not is_ros1 and data[:4] == _ZSTD:
            data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
        types = _typestore(topic.kind, topic.definition)
        return types.deserialize_ros1(data, topic.kind) if is_ros1 else types.deserialize_cdr(data, topic.kind)
    except Exception:
        return None


@lru_cache(maxsize=64)
def _typestore(kind: str, definition: str) -> Any:
    """Only for the topics that are read, so that one which `rosbags` cannot parse does no harm."""
    with suppress(Exception):
        types, rule = get_typestore(Stores.EMPTY), "=" * 80 + "\nIDL: "
        if definition.startswith(rule):
            for part in definition.split(rule)[1:]:
                types.register(get_types_from_idl(part.partition("\n")[2]))
        elif definition.strip():
            types.register(get_types_from_msg(definition, kind))
        types.get_msgdef(kind)
        return types
    types = get_typestore(Stores.LATEST)
    for name, fields in _VISION_MSGS.items():
        types.register(get_types_from_msg(fields, f"vision_msgs/msg/{name}"))
    return types
