"""say whether each of a robot's inputs is fit to walk on"""

import math
from argparse import ArgumentParser, ArgumentTypeError

from cfmpc_ros.tools.cli.flags import add_bag_flags


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = (
        "Runs the robot's estimator and mapper on a bag or on a live system, and prints a line for "
        "each input with its verdict, causes and cures. It sends nothing to the robot."
    )
    parser.epilog = "Exit status: 0 if every input is fit, 1 if not, 2 for a bad file or flag."
    topics = add_bag_flags(parser, "*", "where several topics have the same type")
    topics.add_argument("--odom", dest="poses", metavar="TOPIC")

    add = parser.add_argument_group("in place of a bag").add_argument
    add("--live", action="store_true", help="listen to the running system")
    add("--seconds", type=_duration, metavar="S", help="for how long; default: 10")
    add("--namespace", metavar="NAME", help="the robot's, if the system has several")


def _duration(text: str) -> float:
    if not 0.0 < (seconds := float(text)) < math.inf:
        raise ArgumentTypeError(f'"{text}" is no duration. Give seconds, above 0.')
    return seconds
