"""Writes a robot's settings as a short YAML file, with a comment on each part."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

_HEADING = "# Written by `cfmpc init`, and yours to edit. docs/settings.md lists every key."
_COMMENTS = {  # in the file's order
    "version": "",
    "urdf": "",
    "packages": "",
    "xacro_arguments": "",
    "base": "",
    "feet": "",
    "foot_radius": "",
    "hand": "",
    "hand_radius": "",
    "lidar": "",
    "imu": "",
    "frames": "Links that are added to the URDF.",
    "locked": "Held fixed, with their mass and shape. They need not be in `joint_states`.",
    "joints": "The pose to stand in. Rotor inertias and driver gains are estimates from its size.",
    "collision": "",
    "mpc": "The defaults, scaled to its mass and the length of its legs.",
    "shapes": "One primitive round each part, for planning.",
    "pairs": "Parts that can meet, and are kept apart: each on the left from each on the right.",
    "leg_pairs": "",
    "spheres": "The parts that are kept from obstacles, and how far a sphere may stand out [m].",
}
_BLOCKS = {
    "frames",
    "locked",
    "joints",
    "collision",
    "mpc",
    "shapes",
    "spheres",
    "gaits",
    "weights",
}
_PLAIN = re.compile(r"[A-Za-z_/][\w./-]*", re.ASCII)
_KEYWORDS = {"true", "false", "null", "yes", "no", "on", "off", "y", "n"}
_LINE_WIDTH = 100


def robot_file_text(settings: Mapping[str, Any]) -> str:
    return "\n".join((_HEADING, *_block(settings, "", is_section=True))) + "\n"


def _block(settings: Mapping[str, Any], indent: str, *, is_section: bool) -> Iterator[str]:
    """The keys of a section are ours. Those of other blocks may be the user's names."""
    order = [key for key in _COMMENTS if is_section and key in settings]
    for key in dict.fromkeys((*order, *settings)):
        value = settings[key]
        if value in ({}, []):
            continue
        is_block = is_section and key in _BLOCKS
        if is_block and not indent:
            yield ""
        if is_section and _COMMENTS.get(key):
            yield f"{indent}# {_COMMENTS[key]}"
        line = f"{indent}{_flow(key)}: {_flow(value)}"
        is_nested = isinstance(value, list) and not isinstance(value[0], str | float)
        if is_block or (isinstance(value, Mapping) and "phases" in value):
            yield f"{indent}{_flow(key)}:"
            yield from _block(value, indent + "  ", is_section=key in ("collision", "mpc"))
        elif is_nested and len(line) > _LINE_WIDTH:
            yield f"{indent}{_flow(key)}:"
            yield from (f"{indent}  - {_flow(item)}" for item in value)
        else:
            yield line


def _flow(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, str) and _PLAIN.fullmatch(value) and value.lower() not in _KEYWORDS:
        return value
    if isinstance(value, float):
        return f"{value:.10g}"
    return json.dumps(value, ensure_ascii=False)
