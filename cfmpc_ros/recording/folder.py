"""An output folder, in which a run replaces an earlier run's files and touches no others."""

from collections.abc import Sequence
from pathlib import Path

from cfmpc_ros.core.errors import InputError

MANIFEST = ".cfmpc-run"


class OutputFolder:
    """A hidden manifest lists what was written here, one relative path a line."""

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        """Creates the folder, and clears it of the files and folders `names`.

        Raises an `InputError`, with nothing deleted, if any of that is not an earlier run's.
        """
        self.path = path
        self._manifest = path / MANIFEST
        try:
            path.mkdir(parents=True, exist_ok=True)
            stale = [entry for name in names for entry in _entries(path / name)]
            self._require_own(stale)
            for entry in stale:
                remove = entry.rmdir if entry.is_dir() else entry.unlink
                remove()
            self._manifest.write_text("", encoding="utf-8")
        except OSError as error:
            raise InputError(
                f"{path}: cannot write the run's files there ({error.strerror}). "
                "Choose another folder with --out."
            ) from None

    def claim(self, name: str, contents: Sequence[str] = ()) -> Path:
        """The path of a file, or of a folder with `contents`, that is about to be written."""
        with self._manifest.open("a", encoding="utf-8") as manifest:
            manifest.writelines([f"{name}\n", *(f"{name}/{entry}\n" for entry in contents)])
        return self.path / name

    def _require_own(self, entries: list[Path]) -> None:
        own = []
        if self._manifest.exists():
            own = self._manifest.read_text(encoding="utf-8", errors="replace").splitlines()
        for entry in entries:
            if entry.is_symlink() or entry.relative_to(self.path).as_posix() not in own:
                raise InputError(
                    f"{entry}: it is in the way, and no run wrote it. "
                    "Move it, or choose another folder with --out."
                )


def _entries(path: Path) -> list[Path]:
    """What is at `path`, with a folder's contents before the folder."""
    if path.is_symlink() or path.is_file():
        return [path]
    if path.is_dir():
        return [*(entry for child in sorted(path.iterdir()) for entry in _entries(child)), path]
    return []
