"""Records of arrays in a `std_msgs/UInt8MultiArray`. docs/topics.md gives the format."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, Union, get_args, get_origin

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints, Singles
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.conversions import cdr
from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.conversions.ros_factory import RAW_FACTORY, from_bytes, to_bytes

_SCALARS: dict[Any, str] = {float: "<f8", int: "<i8", bool: "|b1"}
_DTYPES = {Floats: "<f8", Singles: "<f4", Ints: "<i8", Bools: "|b1", **_SCALARS}
_TYPE = "std_msgs/msg/UInt8MultiArray"
_MAX_LAYOUTS = 64  # how many are cached
_SAME_RELEASE = "Run the same release, with the same robot, in every node."


class _Slot(NamedTuple):
    """Where an array lies in a message's data."""

    key: str
    dtype: np.dtype
    shape: tuple[int, ...]
    offset: int
    is_scalar: bool


class ArrayFormat:
    """Its messages are bytes (CDR). Layouts repeat, so each is made or checked only once."""

    def __init__(self, name: str, version: int, fields: Mapping[str, Any]) -> None:
        """`fields` are annotations: arrays or scalars, which may be optional."""
        self.name, self.version, self.fields = name, version, fields
        self._dtypes = {key: np.dtype(_DTYPES[_without_none(kind)]) for key, kind in fields.items()}
        self._head = lru_cache(_MAX_LAYOUTS)(self._make_head)
        self._known: dict[int, tuple[bytes, list[_Slot]]] = {}  # by the message's length

    def encode(self, values: Mapping[str, Any]) -> bytes:
        arrays: list[Any] = []
        shapes = []
        for key, dtype in self._dtypes.items():
            if values[key] is not None:
                arrays.append(np.asarray(values[key], dtype, order="C"))
                shapes.append((key, arrays[-1].shape))
        return b"".join((self._head(tuple(shapes)), *arrays))

    def decode(self, data: bytes) -> dict[str, Any]:
        """Returns new, finite, C-contiguous arrays and scalars, or raises an `InputError`."""
        head, slots = self._known.get(len(data), (b"", []))
        if head and data.startswith(head):
            octets: Any = memoryview(data)[len(head) :]
        else:
            octets, slots = self._read_new_layout(data)
        values = dict.fromkeys(self.fields)
        for key, dtype, shape, offset, is_scalar in slots:
            array = np.ndarray(shape, dtype, octets, offset).copy()
            # The sum of the squares is the quickest pass, but it may overflow.
            is_finite = dtype.kind != "f" or math.isfinite(np.vdot(array, array))
            if not (is_finite or np.isfinite(array).all()):
                raise self.fault(f"`{key}` holds a NaN or an infinity")
            values[key] = array.item() if is_scalar else array
        return values

    def require_shapes(self, values: Mapping[str, Any], **shapes: tuple[int, ...]) -> None:
        for key, shape in shapes.items():
            if values[key].shape != shape:
                raise self.fault(f"`{key}` has the shape {values[key].shape}, not {shape}")

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}. {_SAME_RELEASE}")

    def _make_head(self, shapes: tuple[tuple[str, tuple[int, ...]], ...]) -> bytes:
        """Returns the bytes that come before the data."""
        entries, offset = [_entry(self.name, self.version, 0)], 0
        for key, shape in shapes:
            dtype = self._dtypes[key]
            size = math.prod(shape) * dtype.itemsize
            entries.append(_entry(" ".join((key, dtype.str, *map(str, shape))), size, offset))
            offset += size
        return _head_of(entries, offset)

    def _read_new_layout(self, data: bytes) -> tuple[np.ndarray, list[_Slot]]:
        message = from_bytes(data, _TYPE)
        octets, entries = np.frombuffer(message.data, np.uint8), message.layout.dim
        slots = self._slots(entries, len(octets))
        head = _head_of([_entry(e.label, e.size, e.stride) for e in entries], len(octets))
        # The sender's own bytes are kept, as it may leave anything in the padding.
        if data.startswith(cdr.LITTLE_ENDIAN):
            if len(self._known) == _MAX_LAYOUTS:
                self._known.clear()
            self._known[len(data)] = data[: len(head)], slots
        return octets, slots

    def _slots(self, entries: Sequence[Message], length: int) -> list[_Slot]:
        if not entries or entries[0].label != self.name:
            raise self.fault(f'its layout does not begin with "{self.name}"')
        if entries[0].size != self.version:
            raise self.fault(f"it has version {entries[0].size}, not {self.version}")
        by_key = {entry.label.partition(" ")[0]: entry for entry in entries[1:]}
        if unknown := by_key.keys() - self.fields.keys():
            raise self.fault(f"it has an unknown array, `{min(unknown)}`")
        for key, annotation in self.fields.items():
            if key not in by_key and _without_none(annotation) is annotation:
                raise self.fault(f"it lacks `{key}`")
        return [self._slot(key, entry, length) for key, entry in by_key.items()]

    def _slot(self, key: str, entry: Message, length: int) -> _Slot:
        dtype, is_scalar = self._dtypes[key], _without_none(self.fields[key]) in _SCALARS
        words = entry.label.split(" ")
        if words[1:2] != [dtype.str] or (words[2:] and is_scalar):
            raise self.fault(f'`{key}` is "{entry.label}", but its type must be {dtype.str}')
        try:
            shape = np.broadcast_to(0, tuple(map(int, words[2:]))).shape  # if NumPy allows it
            end = entry.stride + entry.size
            if math.prod(shape) * dtype.itemsize != entry.size or end > length:
                raise ValueError
        except ValueError:
            raise self.fault(f'the data do not fit "{entry.label}"') from None
        return _Slot(key, dtype, shape, entry.stride, is_scalar)


def _entry(label: str, size: int, stride: int) -> Message:
    return RAW_FACTORY.make(
        "std_msgs/msg/MultiArrayDimension", label=label, size=size, stride=stride
    )


def _head_of(entries: list[Message], length: int) -> bytes:
    """Returns all but the data of a message with this layout and `length` bytes of data."""
    layout = RAW_FACTORY.make("std_msgs/msg/MultiArrayLayout", dim=entries, data_offset=0)
    empty = to_bytes(RAW_FACTORY.make(_TYPE, layout=layout, data=np.empty(0, np.uint8)))
    return empty[: -cdr.COUNT.size] + cdr.COUNT.pack(length)


def _without_none(annotation: Any) -> Any:
    if get_origin(annotation) in (Union, UnionType):
        (annotation,) = (kind for kind in get_args(annotation) if kind is not NoneType)
    return annotation
