"""Makes `tf2_msgs` importable where it is not installed, if that can be done."""

import fcntl
import hashlib
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from cfmpc_ros.core.paths import cache_dir
from cfmpc_ros.nodes.runtime.tf import build as tf_build

_CURE = "Install ros-jazzy-tf2-msgs, or with the ROS wheels a C++ compiler and Python's headers."


@cache
def why_no_tf() -> str:
    """Returns why `tf2_msgs` cannot be imported, or "". A machine's first call may build it."""
    if find_spec(tf_build.PACKAGE):
        return ""
    generators = Path(sys.prefix, "include", "geometry_msgs")
    try:
        # The build is tied to these headers, and to the libraries beside them.
        identity = f"{generators} {generators.stat().st_mtime} {sys.version}".encode()
        key = hashlib.sha256(identity + Path(tf_build.__file__).read_bytes()).hexdigest()[:24]
        folder = cache_dir() / "messages" / key
        _build_once(folder)
    except (OSError, subprocess.CalledProcessError):
        return f"tf2_msgs is not installed and could not be built. {_CURE}"
    sys.path.append(str(folder))
    return ""


def _build_once(folder: Path) -> None:
    """Several nodes start at once, so one builds while the others wait."""
    folder.mkdir(parents=True, exist_ok=True)
    package = folder / tf_build.PACKAGE
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not package.exists():
            with TemporaryDirectory(dir=folder) as scratch:
                command = [sys.executable, "-P", "-m", tf_build.__name__, scratch]
                subprocess.run(command, check=True, capture_output=True)
                Path(scratch, tf_build.PACKAGE).rename(package)
