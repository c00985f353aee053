"""The life of a node's process. It loads nothing heavy until signals and BLAS are set up."""

import sys
from functools import partial
from importlib import import_module
from importlib.util import find_spec

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.interrupts import interruptible
from cfmpc_ros.core.process import use_one_blas_thread
from cfmpc_ros.nodes.runtime.priority import withhold_priority

BAD_INPUT = 2  # exit statuses
LOST_NODE = 3


class NodeError(RuntimeError):
    """A node died or fell silent. The text names it."""


def require_rclpy() -> None:
    if find_spec("rclpy") is None:
        raise InputError(
            "the nodes need rclpy, which is not installed. Source ROS 2 Jazzy's setup.bash, or on "
            "a machine without ROS run `pip install '.[ros]'` in the project's folder."
        )


def run_node(name: str) -> int:
    """Runs the node until it ends, or until Ctrl-C or SIGTERM. Returns the exit status."""
    try:
        # A terminal and `ros2 launch` both send the signal.
        with interruptible(only_once=True):
            use_one_blas_thread()
            withhold_priority()
            require_rclpy()
            from cfmpc_ros.nodes.runtime.node_base import open_host

            with open_host(name) as host:
                import_module(f"cfmpc_ros.nodes.{name}").run(host)
    except (InputError, NodeError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else LOST_NODE
    except KeyboardInterrupt:
        pass
    return 0


# The console scripts of setup.py.
collision_model = partial(run_node, "collision_model")
esdf_builder = partial(run_node, "esdf_builder")
mpc = partial(run_node, "mpc")
player = partial(run_node, "player")
simulator = partial(run_node, "simulator")
wbc = partial(run_node, "wbc")
