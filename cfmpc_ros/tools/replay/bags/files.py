"""Finds the files of bags, and opens each by its format."""

import re
from pathlib import Path
from typing import NamedTuple

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.settings.bag_folders import METADATA
from cfmpc_ros.settings.files import read_yaml
from cfmpc_ros.tools.replay.bags.mcap import McapStorage
from cfmpc_ros.tools.replay.bags.ros1 import Ros1Storage
from cfmpc_ros.tools.replay.bags.sqlite import SqliteStorage, copy_with_log, has_log
from cfmpc_ros.tools.replay.bags.storage import CUT_SHORT, ZSTD_MAGIC, DamageError, Storage, zstd

_FORMATS = (McapStorage, SqliteStorage, Ros1Storage)
# The files of a split bag differ only in their numbers and dates.
_FILE_NAME = re.compile(r"(?P<series>.*?)[-_\d]*\.(mcap|db3|bag)(\.active|\.zstd?)?")


class Bag(NamedTuple):
    files: list[Path]  # in order
    missing: list[Path]  # those that its metadata lists, but that are not there


def find_bags(path: Path) -> list[Bag]:
    """Returns the bag that a file or a folder is, or else the several bags that a folder holds.

    The files tell all that the metadata does, so a bag opens without it.
    """
    if path.is_file():
        return [Bag([path], [])]
    if not path.is_dir():
        raise InputError(f"{path}: no such file or folder. Give a bag's file or its folder.")
    series: dict[str, dict[str, Path]] = {}
    for file in sorted(path.iterdir(), key=_natural, reverse=True):
        match = _FILE_NAME.fullmatch(file.name)
        if match and not file.name.startswith("._") and not file.is_dir():
            # `ros2 bag play` leaves an unpacked copy beside each compressed file.
            series.setdefault(match["series"], {})[_unpacked_name(file.name)] = file
    listed = {_unpacked_name(name) for name in _listed_files(path / METADATA)}
    if own := [files for files in series.values() if listed & set(files)]:
        found = {name: file for files in own for name, file in files.items()}
        return [Bag(_in_order(found), [path / name for name in sorted(listed - set(found))])]
    if series:
        return [Bag(_in_order(files), []) for files in reversed(series.values())]
    inner = [file.parent for file in sorted(path.glob(f"*/{METADATA}"))]
    if len(inner) > 1:
        return [bag for folder in inner for bag in find_bags(folder)]
    cure = f"Did you mean {inner[0]}?" if inner else "Give a bag's own folder."
    raise InputError(f"{path}: it holds no .mcap, .db3 or .bag file. {cure}")


def open_file(file: Path, copy: Path) -> Storage:
    """Raises a `DamageError` if it is no bag. One that cannot be read in place goes to `copy`."""
    source, damage = file, None
    if _start(file).startswith(ZSTD_MAGIC):
        source = copy
        with zstd.open(file) as packed, copy.open("wb") as unpacked:
            try:
                unpacked.writelines(iter(packed.read1, b""))
            except (EOFError, zstd.ZstdError):
                damage = CUT_SHORT
    elif has_log(file):
        copy_with_log(file, copy)
        source, damage = copy, "it was never closed, as after a crash"
    if not (start := _start(source)):
        raise DamageError("it is empty")
    for kind in _FORMATS:
        if start.startswith(kind.MAGIC):
            storage = kind(source)
            storage.damage = damage
            return storage
    raise DamageError("it is no MCAP, rosbag2 SQLite or ROS 1 (version 2.0) file")


def _in_order(files: dict[str, Path]) -> list[Path]:
    return sorted(files.values(), key=_natural)


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(max(len(kind.MAGIC) for kind in _FORMATS))


def _listed_files(metadata: Path) -> list[str]:
    try:
        names = read_yaml(metadata)["rosbag2_bagfile_information"]["relative_file_paths"]
        return [Path(name).name for name in names]
    except (InputError, KeyError, TypeError):
        return []


def _unpacked_name(name: str) -> str:
    return re.sub(r"\.zstd?$", "", name)


def _natural(file: Path) -> str:
    """Returns a key by which part 10 follows part 9."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name)
