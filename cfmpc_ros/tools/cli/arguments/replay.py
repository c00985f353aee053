"""map a bag, and run the estimator and the MPC on its readings"""

from argparse import ArgumentParser
from pathlib import Path

from cfmpc_ros.tools.cli.flags import add_bag_flags


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = (
        "Maps the point clouds of a ROS 2 or ROS 1 bag, and writes the map and a report. "
        "Where the bag has the robot's joints, it runs the estimator and the MPC too."
    )
    parser.epilog = "Exit status: 0 if a map or plans were made, 2 for bad input."
    choices = add_bag_flags(parser, "+", "where the bag leaves a choice, or lacks something")
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help="default: out/replay_BAG")
    add("--against", type=Path, metavar="DIR", help="compare with the replay in that folder")
    how = parser.add_mutually_exclusive_group().add_argument
    how("--map-only", action="store_true", help="do not run the MPC")
    how("--ros", action="store_true", help="play the bag with /clock into the nodes, over DDS")

    add = choices.add_argument
    poses = choices.add_mutually_exclusive_group().add_argument
    poses("--poses", metavar="TOPIC|tf", help="an odometry topic, or TF")
    poses("--fixed", action="store_true", help="use no poses: the sensor stands still")
    add("--frame", metavar="FRAME", help="the frame to map in, where TF has several")
    add(
        "--transform",
        action="append",
        default=[],
        nargs=8,
        metavar=("PARENT", "CHILD", "X", "Y", "Z", "ROLL", "PITCH", "YAW"),
        help="a static transform [m, rad]; may be repeated",
    )
    add("--bag-time", action="store_true", help="go by the times of recording, not the stamps")
