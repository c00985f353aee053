"""Unpacks the depth image in a `sensor_msgs/CompressedImage`.

That is either a 16-bit PNG in millimetres, or compressed_depth_image_transport's `compressedDepth`,
which is a header and then a PNG or RVL (Wilson, "Fast Lossless Depth Image Compression", 2017).
"""

import struct
from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL.PngImagePlugin import PngImageFile

from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.mapping.sensors.cloud import MAX_POINTS
from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.tools.replay.bags.storage import DamageError

_HEADER = struct.Struct("<4xff")  # a 32FC1 image's depth is the first over (value − the second)
_RVL_HEADER = struct.Struct("<II")  # columns, rows
_PNG = b"\x89PNG\r\n\x1a\n"
_PIXEL_TYPE, _GREY_16 = slice(24, 26), b"\x10\x00"  # in a PNG's first bytes
_LONGEST_NUMBER = 30  # [bits] in RVL


def original_encoding(message: Message) -> str:
    """Returns the `encoding` of the image that was compressed, or nothing if it has no 16 bits."""
    named = str(message.format).partition(";")[0].strip()
    if "compressedDepth" in message.format:
        return named if named in ("32FC1", "mono16") else "16UC1"
    if (png := _png_in(message)) and png[_PIXEL_TYPE] == _GREY_16:
        return "16UC1" if named == "16UC1" else "mono16"
    return ""


def unpack_depths(message: Message) -> NDArray[Any]:
    """Returns (height, width) depths, as uint16 [mm] or floats [m], or raises a `DamageError`."""
    try:
        png = _png_in(message)
        values = _unpack_png(png) if png else _unpack_rvl(bytes(message.data[_HEADER.size :]))
    except (OSError, SyntaxError, ValueError, struct.error):  # Pillow raises the first three
        raise DamageError(f'its data is no depth image in the format "{message.format}"') from None
    if original_encoding(message) != "32FC1" or message.data[: len(_PNG)].tobytes() == _PNG:
        return values
    scale, offset = _HEADER.unpack_from(message.data)
    with np.errstate(all="ignore"):
        return np.where(values, np.float32(scale) / (values - np.float32(offset)), np.nan)


def _png_in(message: Message) -> bytes:
    data = bytes(message.data)
    return next((data[at:] for at in (0, _HEADER.size) if data.startswith(_PNG, at)), b"")


def _check_size(columns: int, rows: int) -> None:
    if not 0 < columns * rows <= MAX_POINTS:
        raise DamageError(f"it has {columns} × {rows} pixels, and the limit is {MAX_POINTS:,}")


def _unpack_png(png: bytes) -> NDArray[np.uint16]:
    if png[_PIXEL_TYPE] != _GREY_16:
        raise ValueError
    with PngImageFile(BytesIO(png)) as image:
        _check_size(*image.size)
        return np.asarray(image).astype(np.uint16)


def _unpack_rvl(data: bytes) -> NDArray[np.uint16]:
    columns, rows = _RVL_HEADER.unpack_from(data)
    _check_size(columns, rows)
    # The nibbles are packed into little-endian words of 32 bits, from the highest down.
    octets = np.frombuffer(data, "<u4", offset=_RVL_HEADER.size).byteswap().view(np.uint8)
    values = np.zeros((rows, columns), np.uint16)
    if not _read_runs(np.column_stack((octets >> 4, octets & 15)).ravel(), values.reshape(-1)):
        raise ValueError
    return values


@lean_kernel
def _read_runs(nibbles: NDArray[np.uint8], values: NDArray[np.uint16]) -> bool:
    """Fills in `values`, and returns whether the data was sound.

    It holds, in turn, a count of zeros, a count of other values, and the steps between those.
    """
    at = pixel = value = 0
    while pixel < len(values):
        zeros, at = _read_number(nibbles, at)
        others, at = _read_number(nibbles, at)
        if min(zeros, others) < 0 or pixel + zeros + others > len(values):
            return False
        for n in range(pixel + zeros, pixel + zeros + others):
            step, at = _read_number(nibbles, at)
            if step < 0:
                return False
            value += (step >> 1) ^ -(step & 1)
            values[n] = value & 0xFFFF
        pixel += zeros + others
    return True


@lean_kernel
def _read_number(nibbles: NDArray[np.uint8], at: int) -> tuple[int, int]:
    """Returns a number, or -1, and where the next begins. A nibble's top bit means more follow."""
    number = 0
    for shift in range(0, min(_LONGEST_NUMBER, 3 * (len(nibbles) - at)), 3):
        number, at = number | (int(nibbles[at]) & 7) << shift, at + 1
        if nibbles[at - 1] < 8:
            return number, at
    return -1, at
