"""write a robot's file from its URDF"""

import math
from argparse import ArgumentParser, ArgumentTypeError
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from cfmpc_ros.tools.init.options import Knees


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = (
        "Reads a quadruped's URDF or xacro file, finds its base, feet, arm and hand from the shape "
        "of the tree, and writes DIR/robot.yaml for --robot, with a picture in DIR/robot.png."
    )
    parser.epilog = "An earlier robot.yaml is kept as robot.yaml.N.bak. Bad input exits with 2."
    parser.add_argument("urdf", type=Path, metavar="URDF", help="a URDF or xacro file")
    parser.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="default: .")

    add = parser.add_argument_group("finding its files (each may be repeated)").add_argument
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add("--package", type=_named, metavar="NAME=DIR", help="a ROS package's folder", **repeated)
    add("--arg", type=_named, metavar="NAME=VALUE", help="a xacro argument", **repeated)

    add = parser.add_argument_group("in place of what it would decide").add_argument
    add("--base", metavar="LINK", help="the link that odometry follows; x forward and z up")
    add("--feet", nargs=4, default=(), metavar="LINK", help="a link at the end of each leg")
    add(
        "--hand",
        metavar="LINK",
        help="the end effector, or the last link; joints beyond are locked",
    )
    add("--no-arm", action="store_true", help="lock every joint that is not a leg's")
    add("--lidar", metavar="LINK", help="the LiDAR's link")
    add("--imu", metavar="LINK", help="the IMU's link")
    add("--knees", choices=get_args(Knees), help="the way that the knees point")
    add("--height", type=_number, metavar="M", help="of the standing base above the floor")
    add("--lock", type=_lock, metavar="JOINT[=ANGLE]", help="hold a joint fixed", **repeated)
    add("--rest", type=_angle, metavar="JOINT=ANGLE", help="a joint's rest [rad]", **repeated)


def _named(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise ArgumentTypeError(f'"{text}" has no value. Write NAME=VALUE.')
    return name.removesuffix(":"), value  # xacro's own command takes NAME:=VALUE


def _number(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise ArgumentTypeError(f'"{text}" is no number.')


def _angle(text: str) -> tuple[str, float]:
    name, value = _named(text)
    return name, _number(value)


def _lock(text: str) -> tuple[str, float | None]:
    return _angle(text) if "=" in text else (text, None)
