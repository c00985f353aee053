"""The base of every schema, and how its violations are put into words."""

import json
import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from cfmpc_ros.core.errors import InputError, printable, suggest

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Vector3 = tuple[float, float, float]

FULL_TURN = 6.3  # [rad] however it is rounded
_LONGEST_QUOTE = 60
_NUMBER = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?")


def require_radians(angle: float, limit: float) -> float:
    """Raises a `ValueError` for an angle beyond ±`limit`, which is probably in degrees."""
    if abs(angle) > limit:
        raise ValueError(
            f"{angle:g} is beyond ±{limit:g} and looks like degrees. "
            f"Write it in radians: {math.radians(angle):.4g}."
        )
    return angle


def in_radians(limit: float) -> AfterValidator:
    """Returns `require_radians` as a validator for a schema."""
    return AfterValidator(lambda angle: require_radians(angle, limit))


Angle = Annotated[float, in_radians(FULL_TURN)]
Rotation = tuple[Angle, Angle, Angle]  # roll, pitch and yaw, as in a URDF


class Section(BaseModel):
    """A group of settings. An unknown key, a NaN and an infinity are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


SectionType = TypeVar("SectionType", bound=Section)


def validate(schema: type[SectionType], data: object, source: str) -> SectionType:
    """Reads plain `data` as `schema`, or raises an `InputError` that names `source` and the key."""
    try:
        # Strict JSON rules take a list for a tuple and 1 for 1.0, but not `true` or "1".
        return schema.model_validate_json(json.dumps(data, default=str), strict=True)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, and the misspelling is the cause.
        fault = min(error.errors(), key=lambda entry: entry["type"] != "extra_forbidden")
        key = _key_path(fault["loc"])
        where = f"{source}: {key}" if key else source
        raise InputError(f"{where}: {_explain(schema, fault)}") from None


def _key_path(location: tuple[int | str, ...]) -> str:
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")


def _explain(schema: type[Section], fault: Mapping[str, Any]) -> str:
    location, kind = fault["loc"], fault["type"]
    if kind == "extra_forbidden":
        return f"unknown key. {suggest(str(location[-1]), _keys_at(schema, location[:-1]))}"
    if kind == "missing":
        if isinstance(location[-1], int):
            return "the list is too short. Add this entry."
        return "this key is required. Add it."
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    given = printable(json.dumps(fault["input"], default=str, ensure_ascii=False), _LONGEST_QUOTE)
    is_quoted = isinstance(fault["input"], str) and _NUMBER.fullmatch(fault["input"])
    cure = " Remove the quotes." if is_quoted else ""
    if kind == "string_type" and isinstance(fault["input"], int | float):
        cure = " Put it in quotes."
    return f"got {given}. {fault['msg']}.{cure}"


def _keys_at(schema: type[Section], location: tuple[int | str, ...]) -> list[str]:
    section, is_entry_name = schema, False
    for part in location:
        if isinstance(part, str) and not is_entry_name:
            annotation = section.model_fields[part].annotation
            section = section_in(annotation) or section
            is_entry_name = getattr(annotation, "__origin__", None) is dict
        else:
            is_entry_name = False
    return list(section.model_fields)


def section_in(annotation: object) -> type[Section] | None:
    """Returns the section that a field holds, through lists, mappings and optionals."""
    if not get_args(annotation):
        is_section = isinstance(annotation, type) and issubclass(annotation, Section)
        return annotation if is_section else None  # type: ignore[return-value]
    return next(filter(None, map(section_in, get_args(annotation))), None)
