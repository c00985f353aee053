"""Reads a ROS 1 bag from its start, with no need of its index: wiki.ros.org/Bags/Format/2.0."""

import struct
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

from cfmpc_ros.tools.replay.bags.storage import (
    CUT_SHORT,
    MAX_RECORD,
    Channel,
    ChunkedStorage,
    DamageError,
    Entry,
    Span,
    decompress,
    text,
)

_MESSAGE, _BAG_HEADER, _CHUNK, _CONNECTION = b"\x02", b"\x03", b"\x05", b"\x07"
_TIME = struct.Struct("<II")


class Ros1Storage(ChunkedStorage):
    MAGIC = b"#ROSBAG V2.0\n"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._channels: dict[bytes, Channel] = {}

    def _walk(self, span: Span) -> Iterator[Entry]:
        while (start := span.stream.tell()) < span.size:
            try:
                yield from self._record(span, start)
            except (KeyError, struct.error):
                raise DamageError("a record in it is malformed") from None

    def _record(self, span: Span, start: int) -> Iterator[Entry]:
        header, length = _fields(span.sized()), span.integer(4)
        op = header["op"]
        if op == _MESSAGE:
            place, (seconds, nanoseconds) = span.skip(length), _TIME.unpack(header["time"])
            if channel := self._channels.get(header["conn"]):
                received = seconds * 10**9 + nanoseconds
                yield Entry(channel, received, place, (span.chunk or start) / self.size)
        elif op == _CONNECTION:
            details = _fields(span.take(length))
            topic, definition = text(header["topic"]), text(details.get("message_definition", b""))
            channel = Channel.of(topic, text(details["type"]), "ros1", definition)
            self._channels[header["conn"]] = channel
        elif op == _CHUNK and not span.chunk:
            if header["compression"] != b"none":
                yield from self._inside(start)
                if not length:  # the recorder fills it in once the chunk is full
                    raise DamageError(CUT_SHORT)
                span.skip(length)
        else:
            span.skip(length)
            if op == _BAG_HEADER:
                self._check_header(header)

    def _check_header(self, header: dict[str, bytes]) -> None:
        if header.get("encryptor", b"rosbag/NoEncryptor") != b"rosbag/NoEncryptor":
            raise DamageError("it is encrypted, which `rosbag decrypt` undoes")
        if not 0 < int.from_bytes(header["index_pos"], "little") <= self.size:
            self.damage = CUT_SHORT

    def _unpack(self, file: Span) -> bytes:
        method = text(_fields(file.sized())["compression"])
        return decompress(method, file.take_up_to(file.integer(4) or MAX_RECORD))


def _fields(header: bytes) -> dict[str, bytes]:
    span, fields = Span(BytesIO(header), len(header), 0), {}
    while span.stream.tell() < span.size:
        name, _, value = span.sized().partition(b"=")
        fields[text(name)] = value
    return fields
