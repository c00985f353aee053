"""measure the loops' times and the nodes' memory"""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = (
        "loops: the work of each loop against its period, on one core (a minute). "
        "scenarios: the same for each built-in scenario. "
        "memory: each node's memory over five simulated minutes (needs ROS)."
    )
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="loops (the default), scenarios or memory"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def execute(options: Namespace) -> int:
    from cfmpc_ros.cli.bench import bench

    return bench(options)
