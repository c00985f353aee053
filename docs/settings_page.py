"""Writes docs/settings.md from the schema: python docs/settings_page.py"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import get_origin

from pydantic.fields import FieldInfo

from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.section import Section, section_in

PAGE = Path(__file__).with_name("settings.md")
INTRODUCTION = """\
# Settings

A robot file holds what the URDF does not say, and any setting that differs from its default.
`config/robots/anymal_c_dynaarm.yaml` is an example. A scenario's `settings` override the robot
file, and `--set KEY=VALUE` overrides both. The same dotted keys are the nodes' ROS parameters.
`python docs/settings_page.py` generates this page from the schema.

| key | default | range | meaning |
|---|---|---|---|
"""
BOUNDS = {"gt": ">", "ge": "≥", "le": "≤", "lt": "<"}


def rows(schema: type[Section], prefix: str, defaults: Section | None) -> Iterator[str]:
    for name, field in schema.model_fields.items():
        default = (
            getattr(defaults, name) if defaults else field.get_default(call_default_factory=True)
        )
        inner = section_in(field.annotation)
        if field.description or not inner:
            shown = (
                ""
                if inner
                else json.dumps(default)
                if defaults or not field.is_required()
                else None
            )
            cell = "required" if shown is None else f"`{shown}`" if shown else ""
            meaning = " ".join((field.description or "").split())
            yield f"| `{prefix}{name}` | {cell} | {bounds(field)} | {meaning} |\n"
        if inner:
            entry = {dict: ".NAME", tuple: "[i]"}.get(get_origin(field.annotation), "")
            known = default if isinstance(default, Section) else None
            meaning = " ".join((field.description or "").split())
            yield from rows(inner, f"{prefix}{name}{entry}.", known)


def bounds(field: FieldInfo) -> str:
    pairs = (
        (sign, getattr(rule, key, None)) for rule in field.metadata for key, sign in BOUNDS.items()
    )
    return ", ".join(f"{sign} {value:g}" for sign, value in pairs if value is not None)


def page() -> str:
    return INTRODUCTION + "".join(rows(Config, "", None))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
