"""run a scenario in simulation"""

from argparse import ArgumentParser
from pathlib import Path

from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.settings.presets import PRESETS
from cfmpc_ros.tools.cli.arguments.view import add_port_flag
from cfmpc_ros.tools.cli.flags import PRESET_HELP, add_set_flag, seed


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = (
        "Runs a scenario in MuJoCo, and writes a report, a summary, a bag, the map and what "
        "`cfmpc view` plays."
    )
    parser.epilog = (
        "Exit status: 0 if every goal was met with no contact and no fall, 1 if not, "
        "2 for bad input."
    )
    built_in = ", ".join(sorted(p.stem for p in (share_dir() / "config/scenarios").glob("*.yaml")))
    choices = f"a YAML file, whose keys docs/scenarios.md lists, or one of: {built_in}"
    parser.add_argument("scenario", metavar="SCENARIO", help=choices)
    parser.add_argument("--robot", metavar="NAME|FILE", help="in place of the scenario's robot")
    parser.add_argument("--blind", action="store_true", help="turn all collision avoidance off")
    parser.add_argument("--preset", choices=PRESETS, default="default", help=PRESET_HELP)
    parser.add_argument("--ros", action="store_true", help="run the nodes as processes over DDS")
    parser.add_argument("--view", action="store_true", help="watch and steer it in the browser")
    add_port_flag(parser)
    parser.add_argument("--seed", type=seed, default=0, metavar="N", help="of the sensors' noise")
    add_set_flag(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: out/SCENARIO")
