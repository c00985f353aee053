"""play a recorded run in the browser"""

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

_DEFAULT_PORT, _PORTS = 8080, range(1024, 64001)  # those after it are tried too


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = (
        "Plays a run in 3-D with a time slider, on a page that only this computer can open. "
        "It prints the address, and serves it until Ctrl-C."
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="the --out of a `cfmpc run`")
    add_port_flag(parser)


def add_port_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=_port,
        default=_DEFAULT_PORT,
        metavar="N",
        help=f"of the page on 127.0.0.1: {_DEFAULT_PORT} or the next that is free; 0 for any",
    )


def _port(text: str) -> int:
    if not (text.isdecimal() and (int(text) == 0 or int(text) in _PORTS)):
        raise ArgumentTypeError(f'"{text}" is no port. Give 0, or {_PORTS[0]} to {_PORTS[-1]}.')
    return int(text)
