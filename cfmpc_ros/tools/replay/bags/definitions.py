"""Decodes a maker's own type of message, by the definition that its bag carries.

rosbags parses the definition. It would also decode by it, but through code that it generates from
the text and runs, and nothing from a bag may be run. So the parsed fields are interpreted here.
"""

import struct
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import TypesysError, get_types_from_msg

from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.tools.replay.bags.storage import Channel, DamageError

_LONGEST_DEFINITION = 100_000  # [characters] without its lines of comment
_MOST_PARTS = 4  # for each byte of a message, as a part with no fields takes none
_FILLER = "structure_needs_at_least_one_member"  # rosbags' name for CDR's byte in an empty type
_CODES = {
    "bool": "?",
    **dict.fromkeys(("byte", "int8"), "b"),
    **dict.fromkeys(("char", "octet", "uint8"), "B"),
    **{"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"},
    **{"float32": "f", "float64": "d"},
}
_NUMBERS = {order: {name: struct.Struct(order + c) for name, c in _CODES.items()} for order in "<>"}

Types = Mapping[str, Any]  # by name, each type's constants and fields, as rosbags parses them


def parse_definition(channel: Channel) -> Types:
    """Returns the channel's type and those within it, or raises a `DamageError`."""
    if not channel.definition:
        raise DamageError(
            f"the bag has no definition of {channel.type_name}. Convert the bag to MCAP with "
            "`ros2 bag convert`, on a computer that has that type"
        )
    # The parser refuses Windows' line ends, and its time grows with the square of a blank stretch.
    lines = (" ".join(line.split()) for line in channel.definition.split("\n"))
    text = "".join(f"{line}\n" for line in lines if line and not line.startswith("#"))
    subject = f"the bag's definition of {channel.type_name}"
    if len(text) > _LONGEST_DEFINITION:
        raise DamageError(f"{subject} has over {_LONGEST_DEFINITION:,} characters")
    try:
        return get_types_from_msg(text, channel.type_name)
    except (TypesysError, ValueError):
        raise DamageError(f"{subject} is not in the form of a .msg") from None


class FieldReader:
    """Reads `data` from its start. `order` is "<" or ">", and CDR aligns numbers to their size."""

    def __init__(self, types: Types, data: bytes, order: str, *, is_cdr: bool) -> None:
        self._types, self._data, self._is_cdr = types, data, is_cdr
        self._numbers, self._at = _NUMBERS[order], 0
        self._parts_left = _MOST_PARTS * (len(data) + 1)

    def message(self, type_name: str) -> Message:
        """The work is bounded by the size of the data, whatever the definition."""
        self._parts_left -= 1
        if self._parts_left < 0:
            raise ValueError(type_name)
        fields = [field for field in self._types[type_name][1] if field[0] != _FILLER]
        if self._is_cdr and not fields:
            self._advance(1, 1)
        return SimpleNamespace(**{name: self._value(*field) for name, field in fields})

    def _value(self, node: Nodetype, detail: Any) -> Any:
        if node is Nodetype.NAME:
            return self.message(detail)
        if node is Nodetype.BASE:
            return self._text() if detail[0] == "string" else self._number(detail[0])
        (inner_node, inner), size = detail
        count = self._number("uint32") if node is Nodetype.SEQUENCE else size
        if count > len(self._data) or (node is Nodetype.ARRAY and count < 1):
            raise ValueError(count)
        if inner_node is Nodetype.BASE and inner[0] != "string":
            number = self._numbers[inner[0]]
            start = self._advance(number.size, count) if count else 0
            return np.frombuffer(self._data, number.format, count, start)
        return [self._value(inner_node, inner) for _ in range(count)]

    def _number(self, name: str) -> Any:
        number = self._numbers[name]
        return number.unpack_from(self._data, self._advance(number.size, 1))[0]

    def _text(self) -> str:
        length = self._number("uint32")
        start = self._advance(1, length)
        return self._data[start : self._at].rstrip(b"\0").decode()

    def _advance(self, size: int, count: int) -> int:
        """Passes over `count` items of that `size`, and returns where they begin."""
        start = self._at + (-self._at % size if self._is_cdr else 0)
        self._at = start + size * count
        if self._at > len(self._data):
            raise ValueError(self._at)
        return start
