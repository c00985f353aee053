"""Finds the files of a bag, and opens each by its format."""

import re
from pathlib import Path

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


def list_files(path: Path) -> tuple[list[Path], list[Path]]:
    """Returns a bag's files in order, and those that its metadata lists but that are missing.

    The files tell all that the metadata does, so a bag opens without it.
    """
    if path.is_file():
        return [path], []
    if not path.is_dir():
        raise InputError(f"{path}: no such file or folder. Give a bag's file or its folder.")
    series: dict[str, dict[str, Path]] = {}
    for file in sorted(path.iterdir(), key=_natural, reverse=True):
        if (match := _FILE_NAME.fullmatch(file.name)) and not file.name.startswith("._"):
            # `ros2 bag play` leaves an unpacked copy beside each compressed file.
            series.setdefault(match["series"], {})[_unpacked_name(file.name)] = file
    listed = {_unpacked_name(name) for name in _listed_files(path / METADATA)}
    chosen = [files for files in series.values() if listed & set(files)] or [*series.values()]
    found = {name: file for files in chosen for name, file in files.items()}
    if not found:
        inner = [str(file.parent) for file in sorted(path.glob(f"*/{METADATA}"))]
        cure = f"Did you mean {' or '.join(inner)}?" if inner else "Give a bag's own folder."
        raise InputError(f"{path}: it holds no .mcap, .db3 or .bag file. {cure}")
    if len(chosen) > 1 and not listed & set(found):
        names = ", ".join(sorted(found))
        raise InputError(f"{path}: it holds several bags: {names}. Give one of them.")
    return sorted(found.values(), key=_natural), [path / n for n in sorted(listed - set(found))]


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
