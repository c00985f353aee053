"""The cfmpc command.

`cfmpc NAME` takes the arguments of `arguments/NAME.py`, and calls the function NAME of `NAME.py`,
which returns the exit status. That module is imported only then, so that `--help` is quick.
"""

import argparse
import io
import logging
import sys
from collections.abc import Sequence
from importlib import import_module
from pkgutil import iter_modules

from cfmpc_ros import __version__
from cfmpc_ros.core.errors import InputError, printable
from cfmpc_ros.core.interrupts import interruptible
from cfmpc_ros.core.process import use_one_blas_thread
from cfmpc_ros.nodes.runtime.entry import BAD_INPUT, NodeError
from cfmpc_ros.nodes.runtime.installation import require_packages
from cfmpc_ros.tools.cli import arguments

FAILED, INTERRUPTED = 1, 130  # exit statuses


def main(argv: Sequence[str] | None = None) -> int:
    use_one_blas_thread()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="%(message)s")
    logging.getLogger("cfmpc_ros").setLevel(logging.INFO)
    try:
        require_packages()
        options = _parser().parse_args(argv)
        with interruptible():  # so that a run that is told to end closes its bag and ends its nodes
            module = import_module(f"{__package__}.{options.command}")
            return int(getattr(module, options.command)(options))
    except (InputError, NodeError) as error:
        print(*map(printable, f"cfmpc: {error}".split("\n")), sep="\n", file=sys.stderr)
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
    for entry in iter_modules(arguments.__path__):
        module = import_module(f"{arguments.__name__}.{entry.name}")
        module.add_arguments(commands.add_parser(entry.name, help=module.__doc__))
    return parser
