"""measure speed and memory, and compare with the paper and with peers"""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path

_DESCRIPTION = """\
loops           each loop's work against its period, on one core (the default)
scenarios       the same for each built-in scenario
simulation      the time for a simulated minute
memory          each node's memory over five simulated minutes (needs ROS)
real_time       the nodes' rates, delays and load over two minutes of trotting (needs ROS)
self_collision  the paper's four strategies against the blind case
environment     the paper's spheres in a field against primitives in an octree
ocs2            the MPC in yardsticks, beside OCS2's figure (needs the peers extra)
peers           against Fatrop, Crocoddyl and OctoMap (needs the peers extra)
threads         the MPC on one thread and on two
growth          time against horizon, spheres, joints, points and map volume

Each takes a few minutes. docs/benchmark.md has the methods."""


def add_arguments(parser: ArgumentParser) -> None:
    parser.description, parser.formatter_class = _DESCRIPTION, RawDescriptionHelpFormatter
    parser.add_argument("names", nargs="*", metavar="NAME", help="one of the above")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument("--repeats", type=int, metavar="N", help="default: 1 to 5, by benchmark")
    parser.add_argument("--bag", type=Path, help="an indoor scan, as the map of `environment`")
    parser.add_argument(
        "--out", type=Path, default=Path("out/bench"), metavar="DIR", help="for the plots"
    )
