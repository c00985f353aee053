"""The arguments of the cfmpc command. What they run is imported only once they are good."""

import argparse
import logging
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from cfmpc_ros import __version__
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.core.process import use_one_blas_thread
from cfmpc_ros.nodes.entry import BAD_INPUT, NodeError

FAILED, INTERRUPTED = 1, 130  # exit statuses


def main(arguments: Sequence[str] | None = None) -> int:
    use_one_blas_thread()
    options = _parser().parse_args(arguments)
    logging.basicConfig(format="%(message)s")
    logging.getLogger("cfmpc_ros").setLevel(logging.INFO)
    # So that a run that is told to end closes its bag and ends its nodes.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if options.command == "run":
            from cfmpc_ros.cli.run import run

            return run(options)
        from cfmpc_ros.cli.bench import bench

        return bench(options)
    except (InputError, NodeError) as error:
        print(f"cfmpc: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        print("cfmpc: interrupted", file=sys.stderr)
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cfmpc", description="Collision-free whole-body MPC for a quadruped with an arm."
    )
    parser.add_argument("--version", action="version", version=f"cfmpc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    run = commands.add_parser(
        "run",
        help="run a scenario in simulation",
        description="Runs a scenario in MuJoCo, and writes a report, a summary, a bag and the map.",
        epilog="Exit status: 0 if every goal was met with no contact and no fall, 1 if not, "
        "2 for bad input.",
    )
    built_in = ", ".join(sorted(p.stem for p in (share_dir() / "config/scenarios").glob("*.yaml")))
    run.add_argument("scenario", metavar="SCENARIO", help=f"a YAML file, or one of: {built_in}")
    run.add_argument("--robot", metavar="NAME|FILE", help="in place of the scenario's robot")
    run.add_argument("--blind", action="store_true", help="turn all collision avoidance off")
    run.add_argument("--ros", action="store_true", help="run the nodes as processes over DDS")
    run.add_argument("--seed", type=_seed, default=0, metavar="N", help="of the sensors' noise")
    run.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a setting, such as mpc.travel.speed=0.7; may be repeated",
    )
    run.add_argument("--out", type=Path, metavar="DIR", help="default: out/SCENARIO")

    bench = commands.add_parser(
        "bench",
        help="measure the loops' times and the nodes' memory",
        description="loops: the work of each loop against its period, on one core (a minute). "
        "scenarios: the same for each built-in scenario. "
        "memory: each node's memory over five simulated minutes (needs ROS).",
    )
    bench.add_argument(
        "names", nargs="*", metavar="NAME", help="loops (the default), scenarios or memory"
    )
    bench.add_argument("--json", action="store_true", help="print the figures as JSON")
    return parser


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f'"{text}" is no seed. Give a whole number from 0 up.')
    return int(text)
