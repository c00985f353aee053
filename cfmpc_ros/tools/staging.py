"""An output folder, in which new files replace earlier ones only once all of them are whole."""

import fcntl
import hashlib
import logging
import re
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from cfmpc_ros.core.errors import CHANGE_OUT, InputError, file_errors
from cfmpc_ros.core.interrupts import uninterrupted
from cfmpc_ros.core.writing import backup_name, write_whole

MANIFEST = ".cfmpc-run"
_STAGE = ".cfmpc-new"
_ENTRY = re.compile(r"([0-9a-f]{64})  (.*)")  # as sha256sum writes it
_UNKNOWN = ""  # in place of the digest, which the first release did not record
_log = logging.getLogger(__name__)

Entries = set[tuple[str, str]]  # digests and relative paths


class OutputFolder:
    """A folder with a hidden manifest of what was written, whose digests show any later edit."""

    def __init__(self, path: Path, names: Sequence[str], unlisted: Collection[str] = ()) -> None:
        """Raises an `InputError` if a user's file is at one of `names`, or in a folder there.

        `unlisted` are names that an earlier release wrote with no manifest.
        """
        self.path, self._names = path, names
        with file_errors(path, CHANGE_OUT):
            path.mkdir(parents=True, exist_ok=True)
            own = self._listed() | {(_UNKNOWN, name) for name in unlisted}
            for name, file in _files(path, names):
                if (_UNKNOWN, name) not in own and (_digest(file), name) not in own:
                    is_edited = any(name == listed for _, listed in own)
                    cause = "has been edited" if is_edited else "no run wrote it"
                    raise InputError(
                        f"{file}: it is in the way, and {cause}. "
                        "Move it, or choose another folder with --out."
                    )
            (path / _STAGE).mkdir(exist_ok=True)  # to fail now, if it will fail
            with suppress(OSError):  # another command is using it
                (path / _STAGE).rmdir()

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """Yields an empty folder for new files. What `commit` does not take from it is dropped."""
        stage = self.path / _STAGE
        with file_errors(self.path):
            stage.mkdir(exist_ok=True)
            with (stage / "lock").open("w") as lock:
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(
                        f"{self.path}: another command is writing there. "
                        "Wait for it, or choose another folder with --out."
                    ) from None
                try:
                    shutil.rmtree(self._new, ignore_errors=True)  # of a command that was killed
                    self._new.mkdir()
                    yield self._new
                finally:
                    shutil.rmtree(stage, ignore_errors=True)

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Works as `staging` does, and commits the files if the block ends without an error."""
        with self.staging() as new:
            yield new
            self.commit(self._names)

    def commit(self, names: Sequence[str]) -> None:
        """Puts the staged files at `names`. An earlier file that has no successor is removed."""
        with uninterrupted():
            listed, new = self._listed(), dict(_files(self._new, names))
            added = {(_digest(file), name) for name, file in new.items()}
            old = dict(_files(self.path, names))
            for name, file in old.items():
                if not self._is_unchanged(name, listed | added):  # such as during a run
                    kept = file.rename(backup_name(self.path / name.replace("/", ".")))
                    _log.warning("%s may have been edited, so it is kept as %s", file, kept)
            self._list(listed | added)  # so that, if it is killed now, both sets are known
            for name, file in new.items():
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                file.replace(self.path / name)
            for name in old.keys() - new.keys():
                old[name].unlink(missing_ok=True)
                for folder in Path(name).parents[:-1]:
                    with suppress(OSError):  # it is not empty
                        (self.path / folder).rmdir()
            others = {entry for entry in listed if entry[1].partition("/")[0] not in names}
            self._list(others | added)

    @property
    def _new(self) -> Path:
        return self.path / _STAGE / "files"

    def _is_unchanged(self, name: str, listed: Entries) -> bool:
        file = self.path / name
        if (_UNKNOWN, name) not in listed:
            return (_digest(file), name) in listed
        # Such a manifest was last written before the report, and before the bag was closed.
        is_later = file.lstat().st_mtime > (self.path / MANIFEST).stat().st_mtime
        return not is_later or name.startswith(("bag/", "report."))

    def _listed(self) -> Entries:
        manifest = self.path / MANIFEST
        text = manifest.read_text("utf-8", errors="replace") if manifest.exists() else ""
        matches = ((_ENTRY.fullmatch(line), line) for line in text.splitlines())
        return {(match[1], match[2]) if match else (_UNKNOWN, line) for match, line in matches}

    def _list(self, entries: Entries) -> None:
        lines = sorted(f"{digest}  {name}\n".lstrip() for digest, name in entries)
        write_whole(self.path / MANIFEST, "".join(lines).encode())


def _files(folder: Path, names: Sequence[str]) -> Iterator[tuple[str, Path]]:
    """Yields each file at or below `names`, as its path relative to `folder` and its full path."""
    for name in names:
        path = folder / name
        if path.is_dir() and not path.is_symlink():
            yield from _files(folder, [f"{name}/{child.name}" for child in sorted(path.iterdir())])
        elif path.is_symlink() or path.exists():
            yield name, path


def _digest(file: Path) -> str:
    if file.is_symlink() or not file.is_file():
        return "none that is listed"
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
