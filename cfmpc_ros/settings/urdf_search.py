"""Finds a robot's URDF after its file has been copied to another folder, computer or install."""

import os
from pathlib import Path

from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.settings.retired import warn_once


def find_urdf(given: str, robot_file: Path) -> Path:
    """Returns the file `given`, relative to `robot_file`, or else one whose path ends alike.

    That is the best match in the robot file's folder or one above it, or else a built-in URDF.
    """
    path = robot_file.parent / given
    if os.path.exists(path) or "\0" in given:  # noqa: PTH110, as Path's raises for some names
        return path
    parts = [part for part in Path(given).parts if part not in ("/", "..")]
    tails = [Path(*parts[start:]) for start in range(len(parts))]
    places = [folder / tail for tail in tails for folder in robot_file.resolve().parents]
    if parts[-2:-1] == ["urdf"]:
        places.append(share_dir().joinpath(*parts[-2:]))
    found = next(filter(os.path.isfile, places), path)
    if found != path:
        warn_once(f"{robot_file}: urdf: there is no {path}, so {found} is used.")
    return found
