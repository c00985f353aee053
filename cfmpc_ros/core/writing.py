"""Writes files so that nobody finds half of one, and nothing of a user's is lost."""

import os
from itertools import count
from pathlib import Path
from uuid import uuid4


def write_whole(path: Path, content: bytes) -> None:
    """Writes a file atomically, and makes its folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid4().hex}.part")
    try:
        scratch.write_bytes(content)
        with scratch.open("rb") as file:
            os.fsync(file.fileno())  # or a power cut could leave an empty file in its place
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def backup_name(path: Path) -> Path:
    """Returns the first of NAME.1.bak, NAME.2.bak and so on that is free."""
    names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    return next(name for name in names if not name.exists())
