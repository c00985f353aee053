"""Reads a bag once, so that its messages can then be had in the order of their stamps.

A recorder writes messages as they arrive, so a cloud may stand before or after the poses that place
it. The index is a temporary file, which keeps memory flat however long the bag is.
"""

import math
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.progress import progress_bar
from cfmpc_ros.nodes.conversions.messages import NANOSECONDS, Message
from cfmpc_ros.tools.replay.bags.decoding import decode
from cfmpc_ros.tools.replay.bags.reader import BagReader, Location
from cfmpc_ros.tools.replay.bags.storage import Channel, DamageError, Entry
from cfmpc_ros.tools.replay.inputs.streams import (
    RESTART,
    Arrival,
    Kind,
    Names,
    Sample,
    Stream,
    holds_depth,
    kind_of,
    samples,
)

MAX_STREAMS = 10_000
BAR_LAYOUT = "{desc}: {percentage:3.0f}%|{bar:24}| [{elapsed}<{remaining}]"
_NO_VALUES = np.empty(0)
_LEFT_IN_BAG, _KEPT_WHOLE = (Kind.CLOUD, Kind.DEPTH), (Kind.COMMAND, Kind.CAMERA_INFO)
# The plus makes SQLite use the index `by_arrival`, and not the row ids.
_IN_EPOCH = "+rowid >= :first_row AND +rowid < :end_row"

_StoredRow = tuple[int, float, float, bytes]  # a stream's number, the stamp, the arrival, the data


class Segment(NamedTuple):
    """A part of a bag in which the clock only goes forward, by when its messages were received."""

    start: float = -math.inf
    end: float = math.inf
    by_bag_time: bool = False  # whether those times stand in for the stamps
    # Where those times repeat, the index's rows tell the parts apart.
    first_row: int = 0
    end_row: float = math.inf


def segments(clock: Stream, *, by_bag_time: bool = False) -> list[Segment]:
    """Splits the bag wherever that stream's clock restarts, as a simulator's or a player's may."""
    parts = [Segment(by_bag_time=by_bag_time)]
    for before, after in clock.restarts:
        last, middle = parts[-1], (before.time + after.time) / 2
        if after.time <= before.time:
            fresh = Segment(by_bag_time=by_bag_time, first_row=after.epoch)
            parts[-1:] = last._replace(end_row=after.epoch), fresh
        elif not by_bag_time:
            parts[-1:] = last._replace(end=middle), last._replace(start=middle)
    return parts


class Row(NamedTuple):
    stream: Stream
    time: float  # by which `Index.rows` has sorted it [s]
    stamp: float
    received: float  # on the recorder's clock
    data: bytes  # a large message's location, a small one's own bytes, or else the stream's values

    @property
    def values(self) -> Floats:
        return np.frombuffer(self.data)


class Index:
    """`channels` counts every message of the bag, and `unreadable` those left out, by cause."""

    def __init__(
        self, bag: BagReader, database: sqlite3.Connection, named: Collection[str]
    ) -> None:
        self.bag = bag
        self.channels: Counter[Channel] = Counter()
        self.unreadable: Counter[tuple[Channel, str]] = Counter()
        self._database = database
        self._streams: dict[tuple[Channel, Kind, Names], Stream] = {}
        self._kinds: dict[Channel, Kind | None] = {}
        self._count, self._arrival = 0, Arrival(-math.inf, 0)  # of the rows so far, and the last's
        database.execute("CREATE TABLE rows (stream, stamp, received, data)")
        database.executemany("INSERT INTO rows VALUES (?, ?, ?, ?)", self._read_bag(named))
        database.execute("CREATE INDEX by_arrival ON rows (stream, received, stamp)")

    def streams(self, kind: Kind) -> list[Stream]:
        return [stream for stream in self._streams.values() if stream.kind is kind]

    def rows(
        self, streams: Iterable[Stream], segment: Segment, clock: Stream | None = None
    ) -> Iterator[Row]:
        """Yields the rows in order of time. With a `clock`, a row's time is when it was received,
        converted to the clock of that stream's stamps."""
        by_number = {stream.number: stream for stream in streams}
        time = "received" if segment.by_bag_time else "stamp"
        if clock and not segment.by_bag_time:
            ticks = f"rows WHERE stream = {clock.number} AND {_IN_EPOCH}"
            lag = f"SELECT received - stamp FROM {ticks} AND received"
            before = f"{lag} BETWEEN :start AND own.received ORDER BY received DESC LIMIT 1"
            time = f"received - coalesce(({before}), ({lag} >= :start ORDER BY received LIMIT 1))"
        query = (
            f"SELECT stream, {time} AS time, stamp, received, data FROM rows AS own "
            f"WHERE stream IN ({', '.join(map(str, by_number))}) "
            f"AND {_IN_EPOCH} AND received >= :start AND received < :end ORDER BY time, rowid"
        )
        for number, *rest in self._database.execute(query, segment._asdict()):
            yield Row(by_number[number], *rest)

    def lags(self, stream: Stream) -> Floats:
        """Returns, for each of the stream's messages, its time of recording less its stamp [s]."""
        query = f"SELECT received - stamp FROM rows WHERE stream = {stream.number}"
        return np.fromiter((lag for (lag,) in self._database.execute(query)), float)

    def newest(self, stream: Stream, received: float) -> Row:
        """Returns the stream's last row that was recorded by that time, or else its first."""
        query = (
            "SELECT stamp, stamp, received, data FROM rows WHERE stream = ? AND received <= ? "
            "ORDER BY received DESC LIMIT 1"
        )
        limits = stream.number, max(received, stream.received.first)
        return Row(stream, *self._database.execute(query, limits).fetchone())

    def message(self, row: Row) -> Message:
        """Returns the message of a row that has no `values`, or raises a `DamageError`."""
        channel, data = row.stream.channel, row.data
        if row.stream.kind in _LEFT_IN_BAG:
            data = self.bag.read(channel, tuple(np.frombuffer(data, np.int64).tolist()))
        return decode(channel, data)

    def _read_bag(self, named: Collection[str]) -> Iterator[_StoredRow]:
        with progress_bar("reading the bag", 1.0, BAR_LAYOUT, delay=1.0) as bar:
            for entry, location in self.bag.entries():
                bar.update(min(entry.progress, 1.0) - bar.n)
                channel = entry.channel
                self.channels[channel] += 1
                if channel not in self._kinds:
                    self._kinds[channel] = kind_of(channel, named)
                if kind := self._kinds[channel]:
                    try:
                        yield from self._rows_of(kind, entry, location, channel.topic in named)
                    except DamageError as error:
                        self.unreadable[channel, str(error)] += 1
            bar.update(1.0 - bar.n)

    def _rows_of(
        self, kind: Kind, entry: Entry, location: Location, is_named: bool
    ) -> Iterator[_StoredRow]:
        channel, received = entry.channel, entry.received / NANOSECONDS
        data = self.bag.read(channel, location)
        message = decode(channel, data)
        if kind is Kind.DEPTH and not (is_named or holds_depth(message, channel.topic)):
            if not any(stream.channel == channel for stream in self.streams(kind)):
                self._kinds[channel] = None  # so that a colour camera costs no more time
            return
        command = Sample(kind, (), received, _NO_VALUES)
        for sample in [command] if kind is Kind.COMMAND else samples(kind, message):
            stamp, values = sample.stamp, sample.values
            if values is None:
                self.unreadable[channel, "its pose is not finite, or has no unit quaternion"] += 1
                continue
            stream = self._stream(sample.kind, channel, sample.names)
            self._count += 1
            is_rewound = received < self._arrival.time - RESTART
            self._arrival = Arrival(received, self._count if is_rewound else self._arrival.epoch)
            stream.add(stamp, self._arrival, values)
            kept = np.array(location, np.int64) if kind in _LEFT_IN_BAG else values
            yield stream.number, stamp, received, data if kind in _KEPT_WHOLE else kept.tobytes()

    def _stream(self, kind: Kind, channel: Channel, names: Names) -> Stream:
        if (key := (channel, kind, names)) not in self._streams:
            if len(self._streams) == MAX_STREAMS:
                raise InputError(
                    f"{self.bag.name}: it has over {MAX_STREAMS:,} topics and frames, the last on "
                    f"{channel.topic}. Filter out the topic whose frames keep changing."
                )
            self._streams[key] = Stream(len(self._streams), kind, channel, names)
        return self._streams[key]


@contextmanager
def open_index(bags: Path | Sequence[Path], named: Collection[str] = ()) -> Iterator[Index]:
    """Several bags are merged by time. `named` are the topics that the user has asked for."""
    paths = [bags] if isinstance(bags, Path) else bags
    # With no name, SQLite makes a temporary file that goes when the process does.
    with (
        closing(sqlite3.connect("")) as database,
        TemporaryDirectory(prefix="cfmpc-") as scratch,
        closing(BagReader(paths, Path(scratch))) as bag,
    ):
        try:
            yield Index(bag, database, named)
        except sqlite3.OperationalError as error:
            raise InputError(
                f"{bag.name}: its index cannot be kept ({error}). Set TMPDIR to a folder with room."
            ) from None
