"""Reads the bags of one run as one. A path is a bag's file, its folder, or a folder of bags."""

import heapq
from collections.abc import Iterator, Sequence
from pathlib import Path

from cfmpc_ros.core.errors import InputError, file_errors
from cfmpc_ros.nodes.conversions.messages import NANOSECONDS
from cfmpc_ros.settings.bag_folders import METADATA
from cfmpc_ros.tools.replay.bags.files import find_bags, open_file
from cfmpc_ros.tools.replay.bags.storage import (
    ZSTD_MAGIC,
    Channel,
    DamageError,
    Entry,
    Storage,
    decompress,
)

_LONGEST_PAUSE = 10.0  # [s] between the files of one run
_OF_ONE_RUN = ("sensor_msgs/msg/PointCloud2", "sensor_msgs/msg/JointState")

Location = tuple[int, int, int, int, int]  # a bag's number, a file's, and the `Place` in that file


class BagReader:
    """`path` is the first path, `name` stands for all, and `warnings` grows as they are read.

    A bag whose files are all among those of the bags before it is left out.
    """

    def __init__(self, paths: Sequence[Path], scratch: Path) -> None:
        self.warnings: list[str] = []
        self.files: list[Path] = []
        self._bags: list[list[Path]] = []  # the files of each
        self._folders: dict[int, Path] = {}  # of each bag that was found among others in one
        given = []
        for path in (path.parent if path.name == METADATA else path for path in paths):
            with file_errors(path):
                found = find_bags(path)
            for files, missing in found:
                if set(map(Path.resolve, files)) <= set(map(Path.resolve, self.files)):
                    continue
                if len(found) > 1:
                    self._folders[len(self._bags)] = path
                given.append(path)
                self._bags.append(files)
                self.files += files
                self.warnings += [
                    f"{file}: {METADATA} lists it, but it is missing. The rest is used."
                    for file in missing
                ]
        self.path, *others = dict.fromkeys(given)
        self.name = f"{self.path} and {len(others)} more" if others else str(self.path)
        self._heard: dict[Channel, tuple[list[int], int]] = {}  # in which bags in turn, and when
        self._scratch = scratch
        self._storages: list[Storage] = []
        self._in_use: dict[int, Storage] = {}  # by bag, as a bag may have very many files

    def entries(self) -> Iterator[tuple[Entry, Location]]:
        """Yields every whole message by its time of recording, but each bag's in its own order."""
        shares, latest, last_file = dict[Path, float](), 0, None
        bags = map(self._entries_of, range(len(self._bags)), self._bags)
        for entry, file, location in heapq.merge(*bags, key=lambda found: found[0].received):
            if location[0] in self._folders and entry.channel.type_name in _OF_ONE_RUN:
                self._require_one_run(entry, location[0])
            pause = (entry.received - latest) / NANOSECONDS
            if last_file and file not in shares and pause > _LONGEST_PAUSE:
                self.warnings.append(
                    f"{file} begins {pause:,.0f} s after {last_file.name} ends, and they are taken "
                    "for one run. If they are two, give them one at a time."
                )
            latest = max(entry.received, latest if file == last_file else 0)
            shares[file], last_file = entry.progress, file
            yield entry._replace(progress=sum(shares.values()) / len(self.files)), location

    def read(self, channel: Channel, location: Location) -> bytes:
        """Returns a message's bytes, or raises a `DamageError`."""
        bag, storage = location[0], self._storages[location[1]]
        if self._in_use.get(bag, storage) is not storage:
            self._in_use[bag].close()
        self._in_use[bag] = storage
        with file_errors(storage.path):
            data = storage.read(location[2:])
        is_packed = channel.encoding == "cdr" and data.startswith(ZSTD_MAGIC)  # CDR begins with 0
        return decompress("zstd", data) if is_packed else data

    def close(self) -> None:
        for storage in self._storages:
            storage.close()

    def _require_one_run(self, entry: Entry, bag: int) -> None:
        """A folder may as well hold several runs. In one, a sensor's bags follow each other."""
        bags, last = self._heard.get(entry.channel, ([bag], entry.received))
        if bag != bags[-1]:
            if bag in bags or not 0 < entry.received - last <= _LONGEST_PAUSE * NANOSECONDS:
                first, second = (self._bags[number][0].name for number in (bags[-1], bag))
                raise InputError(
                    f"{self._folders[bag]}: it holds several bags that are not of one run: {first} "
                    f"and {second} both have {entry.channel.topic}, and neither continues the "
                    "other. Name the bags of one run."
                )
            bags = [*bags, bag]
        self._heard[entry.channel] = bags, entry.received

    def _entries_of(self, bag: int, files: list[Path]) -> Iterator[tuple[Entry, Path, Location]]:
        """Among several files, one that is no bag is passed over: a crash may leave one empty."""
        for file in files:
            number, count = len(self._storages), 0
            with file_errors(file):
                try:
                    self._storages.append(storage := open_file(file, self._scratch / str(number)))
                except DamageError as error:
                    if len(files) == 1 and bag not in self._folders:
                        cure = "Give a bag's file or its folder."
                        raise InputError(f"{file}: {error}. {cure}") from None
                    self.warnings.append(f"{file}: {error}, so it is passed over.")
                    continue
                for entry in storage.entries():
                    count += 1
                    yield entry, file, (bag, number, *entry.place)
            storage.close()
            if storage.damage:
                self.warnings.append(
                    f"{file}: {storage.damage}. Its {count:,} whole messages were recovered."
                )
