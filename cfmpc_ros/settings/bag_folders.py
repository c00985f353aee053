"""Tells whether a file of settings has come with a bag, and so may be someone else's."""

import os
from collections.abc import Sequence
from pathlib import Path

BAG, SETTINGS = "bag", "settings.yaml"  # in a run's folder
METADATA = "metadata.yaml"  # in a bag's folder


def is_stored_with_a_bag(file: Path, bags: Sequence[Path]) -> bool:
    """Whether it is a run's own settings, or is beside or inside the folder of one of `bags`."""
    if any(path.name == SETTINGS and path.with_name(BAG).exists() for path in _places(file)):
        return True
    return any(
        path.parent == bag.parent or bag in path.parents
        for path in _places(file)
        for given in bags
        for bag in map(whole_bag, _places(given))
    )


def whole_bag(path: Path) -> Path:
    """Returns the bag's folder for a file that is a part of one, and any other path as it is."""
    is_part = path.is_file() and (path.parent.name == BAG or path.with_name(METADATA).exists())
    return path.parent if is_part else path


def _places(path: Path) -> set[Path]:
    """A symbolic link counts both where it is and where it leads."""
    named = Path(os.path.abspath(path))  # noqa: PTH100, as Path's own would follow the link
    return {named, Path(os.path.realpath(named.parent), named.name), Path(os.path.realpath(path))}
