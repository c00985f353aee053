"""run scenarios over many seeds and settings"""

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

from cfmpc_ros.settings.presets import PRESETS
from cfmpc_ros.tools.cli.flags import PRESET_HELP, add_set_flag, seed


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = (
        "Runs each subject for each seed, preset and varied value, and writes a table and a plot. "
        "Given the same folder again, it runs only what is missing."
    )
    parser.epilog = "Exit status: 0 if every run passed, 1 if not, 2 for bad input."
    subject = "a scenario as `cfmpc run` takes it, or a seeded family; docs/sweeps.md lists those"
    parser.add_argument("subjects", nargs="+", metavar="SUBJECT", help=subject)
    parser.add_argument("--seeds", type=_count, default=10, metavar="N", help="default: 10")
    parser.add_argument("--first-seed", type=seed, default=0, metavar="N", help="default: 0")
    presets = f"may be repeated, for a row each. {PRESET_HELP}"
    parser.add_argument("--preset", action="append", choices=PRESETS, help=presets)
    varied = "a row for each value of a setting, or of a family's parameter; may be repeated"
    parser.add_argument("--vary", action="append", default=[], metavar="KEY=A,B", help=varied)
    add_set_flag(parser)
    parser.add_argument("--robot", metavar="NAME|FILE", help="in place of the scenario's robot")
    early = "end a run once the scene is still and its goals have been met for a second"
    parser.add_argument("--until-met", action="store_true", help=early)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=_count, metavar="N", help="default: one for each core")
    where.add_argument("--dask", metavar="ADDRESS", help="of a Dask scheduler, to run there")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: out/sweep_SUBJECT")


def _count(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) <= 1_000_000):
        raise ArgumentTypeError(f'"{text}" is no count. Give a whole number from 1 to 1000000.')
    return int(text)
