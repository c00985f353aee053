"""Reads rosbag2's SQLite files."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from cfmpc_ros.tools.replay.bags.pages import Pages
from cfmpc_ros.tools.replay.bags.storage import (
    CUT_SHORT,
    Channel,
    DamageError,
    Entry,
    Place,
    Storage,
    text,
)

_LOGS = ("-wal", "-journal")  # what SQLite appends to a file's name for its unfinished work

# SQLite's own error may quote a damaged schema, whose bytes Python then fails to decode.
_DAMAGE = sqlite3.DatabaseError, UnicodeDecodeError


class SqliteStorage(Storage):
    """A place is (0, a row's id, 0), or in a damaged file (page, cell, 0)."""

    MAGIC = b"SQLite format 3\0"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._database: sqlite3.Connection | None = None
        self._pages = Pages(lambda offset, count: self._at(offset).take_up_to(count), self.size)

    def entries(self) -> Iterator[Entry]:
        last_read = -1
        if self._pages.is_cut_short():
            self.damage = CUT_SHORT
        else:
            try:
                for entry in self._query():
                    yield entry
                    last_read = entry.place[1]
                return
            except _DAMAGE as error:
                self.damage = f"SQLite says: {error}"
        yield from self._salvage(last_read)

    def read(self, place: Place) -> bytes:
        page, number, _ = place
        if page:
            data = self._pages.row(page, number)[-1]
        else:
            try:
                query = "SELECT data FROM messages WHERE id = ?"
                (data,) = self._open().execute(query, (number,)).fetchone() or (None,)
            except _DAMAGE as error:
                raise DamageError(f"SQLite says: {error}") from None
        return data if isinstance(data, bytes) else b""

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None
        super().close()

    def _open(self) -> sqlite3.Connection:
        if not self._database:
            # Unless it is told that the file is immutable, SQLite puts lock files beside it.
            uri = f"{self.path.resolve().as_uri()}?mode=ro&immutable=1"
            self._database = sqlite3.connect(uri, uri=True)
            self._database.text_factory = text
        return self._database

    def _query(self) -> Iterator[Entry]:
        run = self._open().execute
        definitions = {}
        with suppress(sqlite3.OperationalError):  # Before Iron, bags had no such table.
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(run(query))
        channels = {
            number: Channel.of(*map(str, (name, kind, encoding, definitions.get(kind, ""))))
            for number, name, kind, encoding in run(
                "SELECT id, name, type, serialization_format FROM topics"
            )
        }
        (last,) = run("SELECT max(id) FROM messages").fetchone()
        for number, topic, time in run("SELECT id, topic_id, timestamp FROM messages ORDER BY id"):
            if topic in channels and isinstance(time, int):
                yield Entry(channels[topic], time, (0, number, 0), number / max(last, 1))

    def _salvage(self, last_read: int) -> Iterator[Entry]:
        """The rows of each table are told from all others by their columns."""
        topics, definitions = {}, {}
        for row in self._pages.rows():
            match row.values:
                case [None, str(name), str(type_name), "cdr", *_]:
                    topics[row.number] = name, type_name
                case [None, str(type_name), "ros2msg", str(definition), *_]:
                    definitions[type_name] = definition
        channels = {
            number: Channel.of(name, type_name, "cdr", definitions.get(type_name, ""))
            for number, (name, type_name) in topics.items()
        }
        for row in self._pages.rows():
            match row.values:
                case [None, int(topic), int(time), bytes()] if topic in channels:
                    if row.number > last_read:
                        place = row.page, row.cell, 0
                        yield Entry(channels[topic], time, place, row.page / self._pages.count)


def has_log(path: Path) -> bool:
    """Whether its recorder died, or still runs, with some of its work in a file beside it."""
    logs = (Path(f"{path}{suffix}") for suffix in _LOGS)
    return any(log.is_file() and log.stat().st_size for log in logs)


def copy_with_log(path: Path, copy: Path) -> None:
    """Writes the database as its log leaves it. SQLite can only do that where it may write."""
    for suffix in ("", *_LOGS):
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
    with closing(sqlite3.connect(copy)) as database, suppress(sqlite3.DatabaseError):
        database.execute("PRAGMA journal_mode = DELETE")
