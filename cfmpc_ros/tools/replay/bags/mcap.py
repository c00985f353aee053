"""Reads an MCAP file from its start, with no need of its index: https://mcap.dev/spec."""

import struct
import zlib
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from cfmpc_ros.tools.replay.bags.storage import (
    CUT_SHORT,
    Channel,
    ChunkedStorage,
    DamageError,
    Entry,
    Span,
    decompress,
    text,
)

_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<H4xQ8x")  # channel, log time
_CHUNK = struct.Struct("<24xI")  # checksum


class _Op(IntEnum):
    NONE = 0
    FOOTER = 2
    SCHEMA = 3
    CHANNEL = 4
    MESSAGE = 5
    CHUNK = 6


class _ChunkHeader(NamedTuple):
    checksum: int  # of the records, or 0
    compression: str
    length: int  # of the records as they are stored


class McapStorage(ChunkedStorage):
    MAGIC = b"\x89MCAP0\r\n"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, tuple[str, str]] = {}  # each type's name and definition
        self._channels: dict[int, Channel] = {}

    def _walk(self, span: Span) -> Iterator[Entry]:
        """A chunk ends with its bytes, and the file only with its footer."""
        while (start := span.stream.tell()) < span.size or not span.chunk:
            op, length = _RECORD.unpack(span.take(_RECORD.size))
            if op == _Op.NONE:  # space that was set aside, and never written
                raise DamageError(CUT_SHORT)
            if op == _Op.FOOTER:
                span.require(length + len(self.MAGIC))
                return
            if op == _Op.MESSAGE:
                number, received = _MESSAGE.unpack(span.take(_MESSAGE.size))
                place = span.skip(length - _MESSAGE.size)
                if channel := self._channels.get(number):
                    yield Entry(channel, received, place, (span.chunk or start) / self.size)
                continue
            if op == _Op.CHUNK and not span.chunk:
                if not _chunk_header(span).compression:
                    continue
                yield from self._inside(start)
            elif op in (_Op.SCHEMA, _Op.CHANNEL):
                self._define(op, span)
            span.stream.seek(start + _RECORD.size)
            span.skip(length)

    def _define(self, op: int, span: Span) -> None:
        number = span.integer(2)
        if op == _Op.SCHEMA:
            type_name, _, definition = (text(span.sized()) for _ in range(3))
            self._schemas[number] = type_name, definition
        else:
            type_name, definition = self._schemas.get(span.integer(2), ("no type", ""))
            topic, encoding = text(span.sized()), text(span.sized())
            self._channels[number] = Channel.of(topic, type_name, encoding, definition)

    def _unpack(self, file: Span) -> bytes:
        file.skip(_RECORD.size)
        header = _chunk_header(file)
        stored = file.take_up_to(header.length)
        records = decompress(header.compression, stored)
        if len(stored) == header.length and header.checksum not in (0, zlib.crc32(records)):
            raise DamageError("a chunk of it fails its checksum")
        return records


def _chunk_header(span: Span) -> _ChunkHeader:
    (checksum,) = _CHUNK.unpack(span.take(_CHUNK.size))
    return _ChunkHeader(checksum, text(span.sized()), span.integer(8))
