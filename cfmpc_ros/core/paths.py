"""Where the shipped files and the cache of compiled code are."""

import os
from pathlib import Path

PACKAGE_DIR = Path(__file__).resolve().parents[1]


def share_dir() -> Path:
    """Returns the folder of `urdf/`, `config/` and `launch/`, in a checkout or an install."""
    candidates = [PACKAGE_DIR.parent, *(p / "share" / "cfmpc_ros" for p in PACKAGE_DIR.parents)]
    for folder in candidates:
        if (folder / "config" / "robots").is_dir():
            return folder
    raise FileNotFoundError(f"no share/cfmpc_ros above {PACKAGE_DIR}: install cfmpc again")


def cache_dir() -> Path:
    """Returns `$CFMPC_CACHE`, or `cfmpc` in the user's cache folder. It is safe to delete."""
    if chosen := os.environ.get("CFMPC_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cfmpc"
