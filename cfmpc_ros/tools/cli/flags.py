"""The flags that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError

BAGS_HELP = "a rosbag2 folder, or a .mcap, .db3 or .bag file; several are merged by time"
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


def seed(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f'"{text}" is no seed. Give a whole number from 0 up.')
    return int(text)
