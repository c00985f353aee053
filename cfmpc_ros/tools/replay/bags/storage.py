"""What the readers of the three file formats share."""

import bz2
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

MAX_RECORD = 1 << 30  # [bytes] of a message or a compressed chunk
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
CUT_SHORT = "it was cut short, as by a crash"
_OPENERS: dict[str, Any] = {"bz2": bz2.open, "lz4": lz4.frame.open, "zstd": zstd.open}
_STANDARD_PACKAGES = ("geometry_msgs", "nav_msgs", "sensor_msgs", "std_msgs", "tf2_msgs")
_STEP = 1 << 22  # [bytes] decompressed at a time

Place = tuple[int, int, int]  # where a message is, in terms that its `Storage` defines


class DamageError(Exception):
    """A part of a file cannot be read. The text says why."""


class Channel(NamedTuple):
    topic: str
    type_name: str  # in ROS 2's spelling
    encoding: str  # "cdr" or "ros1", if it is to be decoded
    definition: str = ""  # the text of its .msg files, where the bag has that and it is needed

    @classmethod
    def of(cls, topic: str, type_name: str, encoding: str, definition: str = "") -> "Channel":
        if type_name == "tf/tfMessage":  # its older name
            type_name = "tf2_msgs/TFMessage"
        if type_name.count("/") == 1:
            type_name = type_name.replace("/", "/msg/")
        # A standard type's topic is one channel, however each bag words the definition.
        is_standard = type_name.partition("/")[0] in _STANDARD_PACKAGES
        return cls("/" + topic.lstrip("/"), type_name, encoding, "" if is_standard else definition)


class Entry(NamedTuple):
    channel: Channel
    received: int  # when the recorder got it [ns]
    place: Place
    progress: float  # the share of the file that has been read


class Storage(ABC):
    """One file. `damage` says what `entries` has found wrong with it, if anything."""

    MAGIC: bytes  # how such a file begins

    def __init__(self, path: Path) -> None:
        self.path = path
        self.size = path.stat().st_size
        self.damage: str | None = None
        self._file: BinaryIO | None = None

    @abstractmethod
    def entries(self) -> Iterator[Entry]:
        """Yields every whole message, in the file's order."""

    @abstractmethod
    def read(self, place: Place) -> bytes: ...

    def close(self) -> None:
        """Frees the file and the buffers. A later `read` opens it again."""
        if self._file:
            self._file.close()
        self._file = None

    def _at(self, offset: int) -> "Span":
        self._file = self._file or self.path.open("rb")
        self._file.seek(offset)
        return Span(self._file, self.size, 0)


class Span(NamedTuple):
    """A series of records: the file itself, or a chunk of it that has been decompressed."""

    stream: BinaryIO
    size: int
    chunk: int  # that chunk's offset in the file, or 0

    def take(self, count: int) -> bytes:
        self.require(count)
        if count > MAX_RECORD:
            raise DamageError(f"a record in it has over {MAX_RECORD:,} bytes")
        return self.stream.read(count)

    def integer(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def sized(self) -> bytes:
        """Reads a 4-byte count, and then that many bytes."""
        return self.take(self.integer(4))

    def take_up_to(self, count: int) -> bytes:
        return self.stream.read(min(count, self.size - self.stream.tell(), MAX_RECORD))

    def require(self, count: int) -> None:
        if not 0 <= count <= self.size - self.stream.tell():
            raise DamageError(CUT_SHORT)

    def skip(self, count: int) -> Place:
        """Passes over that many bytes, and returns where they are."""
        self.require(count)
        return self.chunk, self.stream.seek(count, 1) - count, count


class ChunkedStorage(Storage):
    """A file of records, some of which are compressed chunks of records.

    A chunk that is not compressed is read as though its records stood in the file, so that it takes
    no memory, and a chunk that was never finished gives all that it has.
    """

    _CHUNKS_KEPT = 4

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._chunk = lru_cache(self._CHUNKS_KEPT)(lambda offset: self._unpack(self._at(offset)))

    def entries(self) -> Iterator[Entry]:
        with self.path.open("rb") as file:
            file.seek(len(self.MAGIC))
            try:
                yield from self._walk(Span(file, self.size, 0))
            except DamageError as error:
                self.damage = str(error)

    @abstractmethod
    def _walk(self, span: Span) -> Iterator[Entry]:
        """Yields the messages from the position of `span` to its end."""

    @abstractmethod
    def _unpack(self, file: Span) -> bytes:
        """Returns the records in the compressed chunk that begins at the position of `file`."""

    def read(self, place: Place) -> bytes:
        chunk, start, count = place
        if chunk:
            return self._chunk(chunk)[start : start + count]
        return self._at(start).take(count)

    def close(self) -> None:
        super().close()
        self._chunk.cache_clear()

    def _inside(self, chunk: int) -> Iterator[Entry]:
        """Damage within a chunk costs the rest of that chunk only."""
        try:
            records = self._chunk(chunk)
            yield from self._walk(Span(BytesIO(records), len(records), chunk))
        except DamageError as error:
            self.damage = str(error)


def decompress(method: str, data: bytes) -> bytes:
    """Returns all that can be had of the data, even if it is cut short."""
    if method not in _OPENERS:
        raise DamageError(f'it is compressed by "{method[:20]}", not by bz2, lz4 or zstd')
    parts = BytesIO()
    try:
        with _OPENERS[method](BytesIO(data)) as packed, suppress(EOFError):
            while parts.write(packed.read1(_STEP)):
                if parts.tell() > MAX_RECORD:
                    raise DamageError(f"a part of it unpacks to over {MAX_RECORD:,} bytes")
    except (OSError, RuntimeError, zstd.ZstdError):
        raise DamageError(f"some of its {method} data is corrupt") from None
    return parts.getvalue()


def text(data: bytes) -> str:
    return data.decode(errors="replace")
