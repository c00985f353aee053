"""Writes a robot's settings as a short YAML file, with a comment on each part."""

import io
import json
import re
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from cfmpc_ros.settings.collision import CollisionSettings
from cfmpc_ros.settings.config import Config

_HEADING = "# Written by `cfmpc init`, and yours to edit. docs/settings.md lists every key.\n"
_BLOCKS = {  # the keys that have a line for each entry, and the comment above each
    "frames": "\nLinks that are added to the URDF.",
    "locked": "\nHeld fixed, with their mass and shape. They need not be in `joint_states`.",
    "joints": "\nThe pose to stand in. The rotor inertias and driver gains are estimates.",
    "collision": "\n",
    "mpc": "\nThe defaults, scaled to its mass and the length of its legs.",
    "shapes": "One primitive round each part, for planning.",
    "pairs": "Parts that can meet, and are kept apart: each on the left from each on the right.",
    "spheres": "The parts that are kept from obstacles, and how far a sphere may stand out [m].",
    **dict.fromkeys(("leg_pairs", "weights", "gaits"), ""),
}
_ORDER = [*Config.model_fields, *CollisionSettings.model_fields]


def robot_file_text(settings: Mapping[str, Any]) -> str:
    plain = json.loads(json.dumps(settings), parse_float=lambda text: float(f"{float(text):.10g}"))
    yaml, text = YAML(), io.StringIO()
    yaml.width = 10_000  # an entry is never folded
    yaml.indent(sequence=4, offset=2)
    yaml.dump(_section(plain, indent=0), text)
    return _HEADING + text.getvalue()


def _section(settings: dict[str, Any], indent: int) -> CommentedMap:
    """Lays out one section: the short keys in the schema's order, and then the blocks."""
    section = CommentedMap()
    keys = dict.fromkeys(key for key in (*_ORDER, *settings) if key in settings)
    for key in sorted(keys, key=_BLOCKS.__contains__):
        if (value := settings[key]) not in ({}, []):
            is_section = key in ("collision", "mpc")
            section[key] = _section(value, 2) if is_section else _styled(value, key in _BLOCKS)
            section.yaml_set_comment_before_after_key(key, _BLOCKS.get(key) or None, indent)
    return section


def _styled(value: Any, is_block: bool = False) -> Any:
    """Marks a mapping or a list to be written on one line, unless it is a block or a gait."""
    styled: CommentedMap | CommentedSeq
    if isinstance(value, dict):
        styled = CommentedMap({_styled(k): _styled(v, k == "phases") for k, v in value.items()})
    elif isinstance(value, list):
        styled = CommentedSeq(map(_styled, value))
    else:  # ruamel would leave some odd names unquoted, and then fail to read them
        is_odd = isinstance(value, str) and not re.fullmatch(r"[\w./-]+", value)
        return DoubleQuotedScalarString(value) if is_odd else value
    if not is_block and "phases" not in value:
        styled.fa.set_flow_style()
    return styled
