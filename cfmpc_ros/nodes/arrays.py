"""Records of arrays in a `std_msgs/UInt8MultiArray`. docs/ros.md gives the format."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints, Singles
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.factory import FACTORY
from cfmpc_ros.recording.messages import Message

_SCALARS: dict[Any, str] = {float: "<f8", int: "<i8", bool: "|b1"}
_DTYPES = {Floats: "<f8", Singles: "<f4", Ints: "<i8", Bools: "|b1", **_SCALARS}
_SAME_RELEASE = "Run the same release, with the same robot, in every node."


@dataclass(frozen=True)
class ArrayFormat:
    name: str
    version: int
    fields: Mapping[str, Any]  # annotations: arrays or scalars, which may be optional

    def encode(self, values: Mapping[str, Any]) -> Message:
        entries, parts, offset = [_entry(self.name, self.version, 0)], [], 0
        for key, annotation in self.fields.items():
            if values[key] is not None:
                array = np.asarray(values[key], _DTYPES[_without_none(annotation)])
                label = " ".join((key, array.dtype.str, *map(str, array.shape)))
                entries.append(_entry(label, array.nbytes, offset))
                parts.append(array.ravel().view(np.uint8))
                offset += array.nbytes
        return FACTORY.make(
            "std_msgs/msg/UInt8MultiArray",
            layout=FACTORY.make("std_msgs/msg/MultiArrayLayout", dim=entries, data_offset=0),
            data=FACTORY.octets(np.concatenate(parts)),
        )

    def decode(self, message: Message) -> dict[str, Any]:
        """New, finite, C-contiguous arrays and Python's scalars. Raises an `InputError`."""
        self._check_version(message)
        entries = {entry.label.partition(" ")[0]: entry for entry in message.layout.dim[1:]}
        if unknown := entries.keys() - self.fields.keys():
            raise self.fault(f"it has an unknown array, `{min(unknown)}`")
        data, values = np.frombuffer(message.data, np.uint8), dict.fromkeys(self.fields)
        for key, annotation in self.fields.items():
            kind = _without_none(annotation)
            if key in entries:
                values[key] = self._read(key, kind, entries[key], data)
            elif kind is annotation:
                raise self.fault(f"it lacks `{key}`")
        return values

    def require_shapes(self, values: Mapping[str, Any], **shapes: tuple[int, ...]) -> None:
        for key, shape in shapes.items():
            if values[key].shape != shape:
                raise self.fault(f"`{key}` has the shape {values[key].shape}, not {shape}")

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}. {_SAME_RELEASE}")

    def _check_version(self, message: Message) -> None:
        entries = message.layout.dim
        if not entries or entries[0].label != self.name:
            raise self.fault(f'its layout does not begin with "{self.name}"')
        if entries[0].size != self.version:
            raise self.fault(f"it has version {entries[0].size}, not {self.version}")

    def _read(self, key: str, kind: Any, entry: Message, data: np.ndarray) -> Any:
        dtype, sides = np.dtype(_DTYPES[kind]), entry.label.split(" ")[2:]
        if entry.label.split(" ")[1:2] != [dtype.str] or (sides and kind in _SCALARS):
            raise self.fault(f'`{key}` is "{entry.label}", but its type must be {dtype.str}')
        try:
            shape = tuple(map(int, sides))
            if math.prod(shape) * dtype.itemsize != entry.size:
                raise ValueError
            array = data[entry.stride : entry.stride + entry.size].copy().view(dtype).reshape(shape)
        except ValueError:
            raise self.fault(f'the data do not fit "{entry.label}"') from None
        if not np.isfinite(array).all():
            raise self.fault(f"`{key}` holds a NaN or an infinity")
        return array.item() if kind in _SCALARS else array


def _entry(label: str, size: int, stride: int) -> Message:
    return FACTORY.make("std_msgs/msg/MultiArrayDimension", label=label, size=size, stride=stride)


def _without_none(annotation: Any) -> Any:
    if get_origin(annotation) in (Union, UnionType):
        (annotation,) = (kind for kind in get_args(annotation) if kind is not NoneType)
    return annotation
