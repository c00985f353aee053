"""The flags that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError, _ArgumentGroup
from pathlib import Path

PRESET_HELP = (
    "paper: the paper's plain method; blind: no collision avoidance; realistic: a simulator with "
    "noise and delays, and the estimator"
)


def add_set_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a setting, such as mpc.travel.speed=0.7; may be repeated; docs/settings.md "
        "lists the keys",
    )


def add_bag_flags(parser: ArgumentParser, count: str, title: str) -> _ArgumentGroup:
    """Adds the bags, the robot, and the flags that choose topics. Returns the group of those."""
    bags = "a .mcap, .db3 or .bag file, a rosbag2 folder, or a folder of bags; all are merged"
    parser.add_argument("bags", type=Path, nargs=count, metavar="BAG", help=bags)
    robot = "default: a run's own, or else the built-in one"
    parser.add_argument("--robot", metavar="NAME|FILE", help=robot)
    add_set_flag(parser)
    group = parser.add_argument_group(title)
    for flag in ("--points", "--joints"):
        group.add_argument(
            flag, action="append", default=[], metavar="TOPIC", help="may be repeated"
        )
    group.add_argument("--imu", metavar="TOPIC")
    return group


def seed(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f'"{text}" is no seed. Give a whole number from 0 up.')
    return int(text)
