"""Finds ROS packages and the files that a URDF names, with no ROS installed."""

import os
import sys
import xml.etree.ElementTree as ET
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

_WORKSPACE_LEVELS = 3  # folders above the URDF's, in which neighbouring packages are looked for


class Packages:
    """Searches from `folder`, the URDF's own. `given` names packages' folders relative to it."""

    def __init__(self, folder: Path, given: Mapping[str, str]) -> None:
        self.folder, self._given = folder, given
        self._found: dict[str, list[Path]] = {}

    def find(self, name: str) -> Path | None:
        """Returns the package's folder."""
        return next(iter(self._folders(name)), None)

    def resolve(self, filename: str) -> Path | None:
        """Returns the file of a `package://`, `file://`, absolute or relative name, if any."""
        scheme, _, path = filename.strip().replace("\\", "/").rpartition("://")
        folders = [self.folder]
        if scheme.endswith(("package", "model")):  # xacro may leave file://package://
            name, _, path = path.lstrip("/").partition("/")
            # The last resort is for meshes that were copied out of their package.
            folders = self._folders(name) + [f for f in self._nearby() if not _package_name(f)]
        elif scheme not in ("", "file"):
            return None
        elif not Path(path).is_absolute():
            folders += self.folder.parents  # many are written from a package's or a project's root
        files = (folder / spelt for folder in folders for spelt in (path, unquote(path)))
        return next((file.resolve() for file in files if os.path.isfile(file)), None)  # noqa: PTH113

    def _nearby(self) -> list[Path]:
        return [self.folder, *self.folder.parents][: _WORKSPACE_LEVELS + 1]

    def _folders(self, name: str) -> list[Path]:
        if name not in self._found:
            # Unlike Path's, this test raises nothing for a name that no file can have.
            self._found[name] = [p for p in self._places(name) if name and os.path.isdir(p)]  # noqa: PTH112
        return self._found[name]

    def _places(self, name: str) -> Iterator[Path]:
        # One that was named on another computer may not be there.
        if name in self._given and os.path.isdir(given := self.folder / self._given[name]):  # noqa: PTH112
            yield given
            return
        ancestors = [self.folder, *self.folder.parents]
        yield from (folder for folder in ancestors if _package_name(folder) == name)
        yield from (folder / name for folder in ancestors)
        workspace = [folder for folder in self._nearby() if folder.name == "src"]
        for folder in [*workspace, *listed_paths("ROS_PACKAGE_PATH")]:
            for depth in ("", "*/", "*/*/", "*/*/*/"):
                manifests = sorted(folder.glob(f"{depth}package.xml"))
                yield from (m.parent for m in manifests if _package_name(m.parent) == name)
            yield folder / name
        # PyPI's robot descriptions install under a prefix of their own.
        wheels = [Path(entry) / "cmeel.prefix" for entry in sys.path if entry]
        for prefix in [*listed_paths("AMENT_PREFIX_PATH"), Path(sys.prefix), *wheels]:
            yield prefix / "share" / name


def cure_for(filename: str) -> str:
    """Returns what to do about a file that is not found."""
    _, is_in_package, path = filename.partition("package://")
    if not is_in_package:
        return "Mend the path, which is relative to the file that names it."
    return (
        f"Name its package's folder with `cfmpc init --package {path.partition('/')[0]}=DIR`, "
        "or `packages` in the robot's file."
    )


def listed_paths(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]


def _package_name(folder: Path) -> str | None:
    manifest = folder / "package.xml"
    with suppress(OSError, ET.ParseError, ValueError, LookupError):  # the last two for its encoding
        if manifest.is_file():
            return ET.parse(manifest).findtext("name", "").strip()
    return None
