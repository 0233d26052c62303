"""Reading a bag's piece from its start up to where it is damaged, as a power cut leaves it."""

import io
import sqlite3
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Channel, Message, Schema

_LONGEST_RECORD = 1 << 30  # bytes


class Topic(NamedTuple):
    name: str
    kind: str  # such as geometry_msgs/msg/PoseArray
    definition: str  # empty if the bag does not carry one
    size: int  # its messages


class CutMcap:
    def __init__(self, path: Path) -> None:
        self._path, self._topics, schemas, sizes = path, dict[int, Topic](), dict[int, Schema](), Counter[int]()
        for record in self._records():
            if isinstance(record, Schema):
                schemas[record.id] = record
            elif isinstance(record, Message):
                sizes[record.channel_id] += 1
            elif schema := schemas.get(record.schema_id):
                definition = schema.data.decode(errors="replace")
                self._topics[record.id] = Topic(f"/{record.topic.strip('/')}", schema.name, definition, 0)
        self.topics = [topic._replace(size=sizes[number]) for number, topic in self._topics.items()]

    def messages(self, names: Collection[str]) -> Iterator[tuple[Topic, int, bytes]]:
        for record in self._records():
            if isinstance(record, Message) and (topic := self._topics.get(record.channel_id)) and topic.name in names:
                yield topic, record.log_time, record.data

    def _records(self) -> Iterator[Any]:
        with self._path.open("rb") as stream, suppress(Exception):
            stream.seek(8)
            yield from _records_in(stream)


def _records_in(stream: IO[bytes]) -> Iterator[Any]:
    """`mcap`'s own readers give up the whole of a chunk that is cut, which may be all of a short bag."""
    while len(head := stream.read(9)) == 9:
        opcode, length = struct.unpack("<BQ", head)
        body = stream.read(min(length, _LONGEST_RECORD))
        if opcode == Opcode.CHUNK:
            yield from _records_in(io.BytesIO(_chunk_content(body)))
        elif len(body) < length or not opcode:
            return
        elif opcode == Opcode.MESSAGE:
            yield Message.read(ReadDataStream(io.BytesIO(body)), length)
        elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
            yield (Schema if opcode == Opcode.SCHEMA else Channel).read(ReadDataStream(io.BytesIO(body)))


def _chunk_content(body: bytes) -> bytes:
    (length,) = struct.unpack_from("<I", body, 28)
    compression, content = body[32 : 32 + length], body[40 + length :]
    if compression == b"zstd":
        return zstandard.ZstdDecompressor().decompressobj().decompress(content)
    return lz4.frame.LZ4FrameDecompressor().decompress(content) if compression == b"lz4" else content


class CutSqlite:
    def __init__(self, path: Path) -> None:
        self._path = path
        definitions = dict(self._rows("SELECT topic_type, encoded_message_definition FROM message_definitions"))
        sizes = Counter(number for (number,) in self._rows("SELECT topic_id FROM messages NOT INDEXED"))
        self._topics = {
            number: Topic(f"/{name.strip('/')}", kind, definitions.get(kind, ""), sizes[number])
            for number, name, kind in self._rows("SELECT id, name, type FROM topics")
        }
        self.topics = list(self._topics.values())

    def messages(self, names: Collection[str]) -> Iterator[tuple[Topic, int, bytes]]:
        for number, time, data in self._rows("SELECT topic_id, timestamp, data FROM messages NOT INDEXED"):
            if (topic := self._topics.get(number)) and topic.name in names:
                yield topic, time, data

    def _rows(self, query: str) -> Iterator[Any]:
        address = f"{self._path.absolute().as_uri()}?immutable=1"
        with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # or a file that is shorter than it says is refused whole
            yield from database.execute(query)
