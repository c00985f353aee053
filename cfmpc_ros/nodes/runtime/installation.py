"""Finds out, before anything heavy is imported, whether this Python has cfmpc's requirements."""

import sys
from importlib.util import find_spec

from cfmpc_ros.core.errors import InputError

# Enough of them to tell cfmpc's environment from the system's Python.
_MODULES = ("casadi", "coal", "daqp", "numba", "pinocchio", "pydantic")


def require_packages() -> None:
    """colcon installs no requirements, and ties the programs that it builds to one Python."""
    if missing := [name for name in _MODULES if find_spec(name) is None]:
        raise InputError(
            f"{sys.executable} lacks {', '.join(missing)}. With ROS, run ./install_on_ros in "
            "cfmpc's folder once, and source the workspace's install/setup.bash in each terminal. "
            "Without ROS, run `pip install .` in that folder."
        )
