"""`cfmpc init`."""

from argparse import Namespace
from pathlib import Path

from cfmpc_ros.core.errors import printable
from cfmpc_ros.tools.init.initialise import initialise
from cfmpc_ros.tools.init.options import InitOptions


def init(flags: Namespace) -> int:
    as_given = ("base", "hand", "no_arm", "lidar", "imu", "knees", "height")
    options = InitOptions(
        **{name: getattr(flags, name) for name in as_given},
        feet=tuple(flags.feet),
        locked=dict(flags.lock),
        rest=dict(flags.rest),
        packages={name: str(Path(folder).resolve()) for name, folder in flags.package},
        xacro_arguments=dict(flags.arg),
    )
    print(*map(printable, initialise(flags.urdf, flags.out, options).split("\n")), sep="\n")
    return 0
