"""What a launch is to start. `launch/common.py` turns it into ROS's launch actions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cfmpc_ros.nodes.runtime.entry import BAD_INPUT

Values = Mapping[str, bool | float | str]  # ROS parameters, by name


@dataclass(frozen=True)
class Process:
    executable: str
    parameters: Values
    package: str = "cfmpc_ros"
    params_file: str = ""
    """A file of parameters that come on top."""
    arguments: Sequence[str] = ()
    remappings: Mapping[str, str] = field(default_factory=dict)
    prefix: str = ""
    """What goes before its command, such as `chrt --fifo 40`."""
    respawn: bool = False
    ends_launch: bool = False
    """Whether all other processes end when it does."""
    refusal: int | None = BAD_INPUT
    """The exit status with which it refuses its parameters. At its first start, that is fatal."""


@dataclass(frozen=True)
class LaunchPlan:
    namespace: str
    environment: Mapping[str, str]
    """The variables to set for every process."""
    processes: Sequence[Process]
    notices: Sequence[str] = ()
    """Lines for the launch's log."""
