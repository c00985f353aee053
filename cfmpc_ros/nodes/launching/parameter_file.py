"""Checks a file of ROS parameters before a launch. It imports no rclpy.

ROS passes over a file that is missing and a section that is for another namespace, and the robot
would then start on its defaults.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import Any

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.runtime.deployment import CONTROL_NODES, PLAYER, SIMULATOR, UNITREE, full_name
from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.files import read_yaml

_NODES = (*CONTROL_NODES, SIMULATOR, PLAYER, UNITREE)
_VALUES = "ros__parameters"
# For each of these settings, the nodes that must all have the same value.
_SHARED = {
    "mpc.rate": ("mpc", "wbc", SIMULATOR, PLAYER),
    "wbc.rate": ("wbc", SIMULATOR, UNITREE),
    "estimator.enabled": ("wbc", "mpc", SIMULATOR),
}

Sections = list[tuple[str, dict[str, Any]]]  # a pattern of full names, and its values by dotted key


def check_parameter_file(path: Path, namespace: str, nodes: Sequence[str], config: Config) -> None:
    """`nodes` will run together on `config`. Each of them checks the file's values itself."""
    sections = list(_sections(read_yaml(path), "", path))
    _check_addresses(sections, namespace, path)
    for key, users in _SHARED.items():
        values = {node: attrgetter(key)(config) for node in users if node in nodes}
        for pattern, given in sections:
            if key in given:
                values |= {n: given[key] for n in values if _is_for(pattern, namespace, n)}
        if key == "estimator.enabled" and UNITREE in nodes and not all(values.values()):
            raise InputError(f"{path}: {key}: a Unitree robot sends no odometry. Remove this key.")
        if any(a != b for a, b in pairwise(values.values())):
            each = ", ".join(f"{value} in {node}" for node, value in values.items())
            raise InputError(f"{path}: {key}: it would be {each}. Set it for all, under `/**`.")


def _check_addresses(sections: Sections, namespace: str, path: Path) -> None:
    for pattern, _ in sections:
        if (node := pattern[1:]) in _NODES and not _is_for(pattern, namespace, node):
            raise InputError(
                f"{path}: {node}: the node is {full_name(namespace, node)}, so it would not read "
                f"this. Write `/**/{node}`, which suits any namespace."
            )
    if not any(_is_for(pattern, namespace, node) for pattern, _ in sections for node in _NODES):
        raise InputError(
            f"{path}: nothing in it is for a node of cfmpc in {full_name(namespace, '')}. "
            f"Put the values under `/**: {_VALUES}:`, or one node's under a name such as `/**/mpc`."
        )


def _is_for(pattern: str, namespace: str, node: str) -> bool:
    """As in ROS, `*` stands for one part of a name, and `**` for any number of them."""
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    parts = (wildcards.get(part, f"/{re.escape(part)}") for part in pattern.split("/")[1:])
    return re.fullmatch("".join(parts), full_name(namespace, node)) is not None


def _sections(
    data: Mapping[str, Any], pattern: str, path: Path
) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, inner in data.items():
        if not isinstance(inner, dict):
            raise InputError(
                f"{path}: {key}: this is no file of ROS parameters. Put each value under a "
                f"node's name or `/**`, and then `{_VALUES}`."
            )
        if key == _VALUES:
            yield pattern, dict(_dotted(inner))
        else:
            yield from _sections(inner, f"{pattern}/{key.strip('/')}", path)


def _dotted(values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{rest}", entry) for rest, entry in _dotted(value))
        else:
            yield key, value
