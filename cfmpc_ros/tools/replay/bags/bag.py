"""A bag: one file, or a folder of them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from cfmpc_ros.core.errors import InputError, file_errors
from cfmpc_ros.settings.bag_folders import METADATA
from cfmpc_ros.settings.files import read_yaml
from cfmpc_ros.tools.replay.bags.mcap import McapStorage
from cfmpc_ros.tools.replay.bags.ros1 import Ros1Storage
from cfmpc_ros.tools.replay.bags.sqlite import SqliteStorage, copy_with_log, has_log
from cfmpc_ros.tools.replay.bags.storage import (
    CUT_SHORT,
    ZSTD_MAGIC,
    Channel,
    Entry,
    Storage,
    decompress,
    zstd,
)

_FORMATS = (McapStorage, SqliteStorage, Ros1Storage)
# The files of a split bag differ only in their numbers and dates.
_FILE_NAME = re.compile(r"(?P<series>.*?)[-_\d]*\.(mcap|db3|bag)(\.active|\.zstd?)?")
_BLOCK = 1 << 16  # [bytes]
LONGEST_PAUSE = 10.0  # [s] between the files of one recording


class Address(NamedTuple):
    """Where a message is: a file's number, then the place in it."""

    file: int
    outer: int
    inner: int
    size: int


class Bag:
    """`warnings` grows as `entries` meets damage."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._scratch = scratch
        self.files = self._list_folder() if path.is_dir() else [path]
        self._storages: dict[int, Storage] = {}
        self._in_use: Storage | None = None

    def entries(self) -> Iterator[tuple[Entry, Address]]:
        """Every whole message, file by file, with the progress through the whole bag."""
        before: tuple[Path, int] | None = None  # the last file with messages, and when it ends
        for number, file in enumerate(self.files):
            storage = self._open(file)
            if storage is None:
                continue
            self._storages[number], count = storage, 0
            for entry in storage.entries():
                if before and not count:
                    self._note_pause(before[0], file, (entry.received - before[1]) / 1e9)
                before = file, max(entry.received, before[1] if before and count else 0)
                count += 1
                progress = (number + entry.progress) / len(self.files)
                yield entry._replace(progress=progress), Address(number, *entry.place)
            if storage.damage:
                self.warnings.append(
                    f"{file}: {storage.damage}. Its {count:,} whole messages were recovered."
                )
            storage.close()

    def read(self, channel: Channel, address: Address) -> bytes:
        """A message's bytes, or else a `DamageError`."""
        storage = self._storages[address.file]
        if self._in_use and self._in_use is not storage:
            self._in_use.close()
        self._in_use, data = storage, storage.read(address[1:])
        is_packed = channel.encoding == "cdr" and data.startswith(ZSTD_MAGIC)  # CDR begins with 0
        return decompress("zstd", data) if is_packed else data

    def close(self) -> None:
        for storage in self._storages.values():
            storage.close()

    def _note_pause(self, first: Path, second: Path, pause: float) -> None:
        if pause > LONGEST_PAUSE:
            self.warnings.append(
                f"{second} begins {pause:,.0f} s after {first.name} ends, and they are mapped as "
                "one run. If they are two, give one file."
            )

    def _open(self, file: Path) -> Storage | None:
        """Among several, one that is no bag is passed over: a crash may leave the last empty."""
        source, copy, damage = file, self._scratch / f"{len(self._storages)}", None
        if _start(file).startswith(ZSTD_MAGIC):
            source, damage = copy, _unpack(file, copy)
        elif has_log(file):
            copy_with_log(file, copy)
            source, damage = copy, "it was never closed, as after a crash"
        start = _start(source)
        for kind in _FORMATS:
            if start.startswith(kind.MAGIC):
                storage = kind(source)
                storage.damage = damage
                return storage
        fault = (
            "it is no MCAP, rosbag2 SQLite or ROS 1 (version 2.0) file" if start else "it is empty"
        )
        if len(self.files) == 1:
            raise InputError(f"{file}: {fault}. Give a bag's file or its folder.")
        self.warnings.append(f"{file}: {fault}, so it is passed over.")
        return None

    def _list_folder(self) -> list[Path]:
        """The files tell all that the metadata does, so it only says which should be there."""
        series: dict[str, dict[str, Path]] = {}
        for file in sorted(self.path.iterdir(), key=_natural, reverse=True):
            if (match := _FILE_NAME.fullmatch(file.name)) and not file.name.startswith("._"):
                # `ros2 bag play` leaves an unpacked copy beside each compressed file.
                series.setdefault(match["series"], {})[_unpacked_name(file.name)] = file
        listed = {_unpacked_name(name) for name in _listed_files(self.path / METADATA)}
        chosen = [files for files in series.values() if listed & set(files)] or [*series.values()]
        found = {name: file for files in chosen for name, file in files.items()}
        if not found:
            inner = [str(file.parent) for file in sorted(self.path.glob(f"*/{METADATA}"))]
            cure = f"Did you mean {' or '.join(inner)}?" if inner else "Give a bag's own folder."
            raise InputError(f"{self.path}: it holds no .mcap, .db3 or .bag file. {cure}")
        if len(chosen) > 1 and not listed & set(found):
            names = ", ".join(sorted(found))
            raise InputError(f"{self.path}: it holds several bags: {names}. Give one of them.")
        self.warnings += [
            f"{self.path / name}: {METADATA} lists it, but it is missing. The rest is used."
            for name in sorted(listed - set(found))
        ]
        return sorted(found.values(), key=_natural)


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Files that are compressed as a whole are unpacked into the temporary folder."""
    path = path.parent if path.name == METADATA else path
    with TemporaryDirectory(prefix="cfmpc-") as scratch:
        with file_errors(path):
            if not (path.is_dir() or path.is_file()):
                raise InputError(
                    f"{path}: no such file or folder. Give a bag's file or its folder."
                )
            bag = Bag(path, Path(scratch))
        try:
            yield bag
        finally:
            bag.close()


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(max(len(kind.MAGIC) for kind in _FORMATS))


def _unpack(file: Path, copy: Path) -> str | None:
    """Returns what is wrong with it, if anything."""
    with zstd.open(file) as packed, copy.open("wb") as unpacked:
        try:
            while block := packed.read1(_BLOCK):
                unpacked.write(block)
        except (EOFError, zstd.ZstdError):
            return CUT_SHORT
    return None


def _listed_files(metadata: Path) -> list[str]:
    try:
        names = read_yaml(metadata)["rosbag2_bagfile_information"]["relative_file_paths"]
        return [Path(name).name for name in names]
    except (InputError, KeyError, TypeError):
        return []


def _unpacked_name(name: str) -> str:
    return re.sub(r"\.zstd?$", "", name)


def _natural(file: Path) -> str:
    """So that part 10 follows part 9."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name)
