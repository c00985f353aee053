"""Makes `tf2_msgs` importable under the ROS wheels, which lack it."""

from functools import cache

from cfmpc_ros.nodes.runtime.interfaces.support import provide

_DEFINITIONS = {"TFMessage": "geometry_msgs/TransformStamped[] transforms"}
_DEPENDENCIES = ("geometry_msgs", "std_msgs", "builtin_interfaces")
_CURE = "Install ros-jazzy-tf2-msgs, or with the ROS wheels a C++ compiler and Python's headers."


@cache
def why_no_tf() -> str:
    """Returns why `tf2_msgs` cannot be imported, or "". A machine's first call may build it."""
    failure = provide("tf2_msgs", _DEFINITIONS, _DEPENDENCIES)
    return f"{failure} {_CURE}" if failure else ""
