"""`plan_launch NAME` reads a launch's arguments and writes its `LaunchPlan`, both as JSON."""

import json
import os
import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from importlib import import_module

from cfmpc_ros.core.errors import InputError, printable
from cfmpc_ros.core.process import use_one_blas_thread
from cfmpc_ros.nodes.runtime.entry import BAD_INPUT, require_rclpy
from cfmpc_ros.nodes.runtime.installation import require_packages

LAUNCH_FILES = ("replay", "robot", "sim")


def main() -> int:
    use_one_blas_thread()
    try:
        if len(sys.argv) != 2 or sys.argv[1] not in LAUNCH_FILES:
            raise InputError("plan_launch is for the launch files. Start those with `ros2 launch`.")
        require_packages()
        require_rclpy()
        with redirect_stdout(sys.stderr):  # whatever a library prints is no part of the answer
            from cfmpc_ros.nodes.launching.arguments import Arguments

            arguments = Arguments(json.load(sys.stdin), os.environ)
            plan = import_module(f"{__package__}.{sys.argv[1]}").plan(arguments)
    except InputError as error:
        print(*map(printable, str(error).split("\n")), sep="\n", file=sys.stderr)
        return BAD_INPUT
    json.dump(asdict(plan), sys.stdout)
    return 0
