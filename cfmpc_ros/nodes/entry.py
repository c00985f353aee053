"""The life of a node's process. It loads nothing heavy until signals and BLAS are set up."""

import signal
import sys
from importlib import import_module
from importlib.util import find_spec

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.process import use_one_blas_thread
from cfmpc_ros.nodes.priority import withhold_priority

BAD_INPUT = 2  # exit statuses
LOST_NODE = 3
_INTERRUPT_DELAY = 0.05  # [s]


class NodeError(RuntimeError):
    """A node died or fell silent. The text names it."""


def require_rclpy() -> None:
    if find_spec("rclpy") is None:
        raise InputError(
            "the nodes need rclpy, which is not installed. Source ROS 2 Jazzy's setup.bash, or on "
            "a machine without ROS run `pip install '.[ros]'` in the project's folder."
        )


def run_node(name: str) -> int:
    """Runs `roles.<name>` until it ends, or until Ctrl-C or SIGTERM. Returns the exit status."""
    signal.signal(signal.SIGINT, _interrupt)
    # As Ctrl-C, so that whatever holds that back, such as the bag's writer, holds this back too.
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    sys.unraisablehook = _interrupt_again
    use_one_blas_thread()
    withhold_priority()
    try:
        require_rclpy()
        from cfmpc_ros.nodes.host import open_host

        with open_host(name) as host:
            import_module(f"cfmpc_ros.nodes.roles.{name}").run(host)
    except (InputError, NodeError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else LOST_NODE
    except BaseException:
        # An extension module that is interrupted reports it as some other error.
        if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
            raise
    return 0


def _interrupt(*_: object) -> None:
    """Only once: a terminal and `ros2 launch` both send it, and the second would cut the exit."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def _interrupt_again(unraisable: "sys.UnraisableHookArgs") -> None:
    """Ctrl-C is lost if it strikes in a callback of the compiler's, so it is sent again."""
    if not isinstance(unraisable.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(unraisable)
        return
    signal.signal(signal.SIGALRM, _interrupt)
    signal.setitimer(signal.ITIMER_REAL, _INTERRUPT_DELAY)
