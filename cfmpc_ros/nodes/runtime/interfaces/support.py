"""Makes a package of message types importable, by building it into the cache if need be."""

import fcntl
import hashlib
import json
import subprocess
import sys
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cfmpc_ros.core.errors import printable
from cfmpc_ros.core.paths import cache_dir
from cfmpc_ros.nodes.runtime.interfaces import build

_LONGEST_CAUSE = 200


def provide(package: str, definitions: Mapping[str, str], dependencies: Sequence[str] = ()) -> str:
    """Returns why `package` cannot be imported, or "". An installed one is used as it is.

    `definitions` has the text of each type's .msg file. `dependencies` are the packages whose
    types they hold, directly or not.
    """
    if find_spec(package):
        return ""
    recipe = json.dumps([package, definitions, dependencies])
    try:
        # The build is tied to these templates, and to the headers and libraries beside them.
        generator = build.share("rosidl_generator_c")
        identity = str((recipe, generator, generator.stat().st_mtime, sys.version, np.__version__))
        key = hashlib.sha256(identity.encode() + Path(build.__file__).read_bytes()).hexdigest()[:24]
        folder = cache_dir() / "messages" / key
        _build_once(folder / package, recipe)
    except (OSError, subprocess.CalledProcessError) as error:
        lines = (getattr(error, "stderr", None) or str(error)).splitlines()
        cause = printable(next((x for x in lines if "error:" in x), lines[-1]), _LONGEST_CAUSE)
        return f"{package} is not installed and could not be built ({cause})."
    sys.path.append(str(folder))
    return ""


def _build_once(package: Path, recipe: str) -> None:
    """Several nodes start at once, so one builds while the others wait."""
    package.parent.mkdir(parents=True, exist_ok=True)
    with package.with_name("lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not package.exists():
            with TemporaryDirectory(dir=package.parent) as scratch:
                command = [sys.executable, "-P", "-m", build.__name__, scratch, recipe]
                subprocess.run(command, check=True, capture_output=True, errors="replace")
                Path(scratch, package.name).rename(package)
