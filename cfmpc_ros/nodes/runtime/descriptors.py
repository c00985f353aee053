"""The settings of a schema as ROS parameters, each with its description and range."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor

from cfmpc_ros.settings.section import Section

Schema = Mapping[str, Any]  # a part of a JSON schema
_Scalar = str | int | float

_LARGEST_INTEGER = 2**63 - 1
_BOUNDS = {
    "minimum": "at least",
    "exclusiveMinimum": "over",
    "maximum": "at most",
    "exclusiveMaximum": "under",
}


class Setting(NamedTuple):
    name: str  # dotted
    value: Any  # as its parameter has it
    is_text: bool  # whether that is YAML, as no parameter can be empty or a nested list
    description: str
    schema: Schema

    def descriptor(self, *, is_live: bool) -> ParameterDescriptor:
        """ROS has no open ranges, and none for lists, so the rule is given in words too."""
        rule, is_unset = self.schema, self.value is None
        entry = rule.get("items") or rule.get("prefixItems", [rule])[0]
        words = [f"{word} {entry[key]:g}" for key, word in _BOUNDS.items() if key in entry]
        if "enum" in entry:
            words = ["one of " + ", ".join(map(str, entry["enum"]))]
        # Changes are merged in, so an entry that was added to it could not be taken out again.
        is_mapping = self.is_text and self.value == "{}"
        descriptor = ParameterDescriptor(
            description=" ".join(self.description.split()),
            additional_constraints="YAML text" if self.is_text else " and ".join(words),
            read_only=is_unset or is_mapping or not is_live,
            dynamic_typing=is_unset,
        )
        low = rule.get("minimum", rule.get("exclusiveMinimum", -math.inf))
        high = rule.get("maximum", rule.get("exclusiveMaximum", math.inf))
        if math.isinf(low) and math.isinf(high):
            return descriptor
        if rule.get("type") == "number":
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
        elif rule.get("type") == "integer":
            low, high = max(low, -_LARGEST_INTEGER), min(high, _LARGEST_INTEGER)
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        return descriptor


def settings_of(section: Section) -> dict[str, Setting]:
    """Returns every value by its dotted name. A mapping counts as a value only if it is empty."""
    root = type(section).model_json_schema()

    def walk(value: Any, name: str, schema: Schema, description: str) -> Iterator[Setting]:
        description = schema.get("description", description)
        schema = next(s for s in schema.get("anyOf", [schema]) if s.get("type") != "null")
        if "$ref" in schema:
            schema = root["$defs"][schema["$ref"].rpartition("/")[2]]
            description = description or schema.get("description", "")
        if value and isinstance(value, dict):
            for key, entry in value.items():
                inner = schema.get("properties", {}).get(key, schema["additionalProperties"])
                yield from walk(entry, f"{name}.{key}".lstrip("."), inner, description)
        elif value in ([], {}) or (isinstance(value, list) and not isinstance(value[0], _Scalar)):
            yield Setting(name, json.dumps(value), True, description, {})
        else:
            yield Setting(name, value, False, description, schema)

    return {s.name: s for s in walk(section.model_dump(mode="json"), "", root, "")}
