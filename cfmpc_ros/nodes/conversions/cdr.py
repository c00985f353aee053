"""The parts of ROS 2's serialisation (CDR) that the messages of every tick are made of."""

import struct

from cfmpc_ros.nodes.conversions.messages import NANOSECONDS

LITTLE_ENDIAN = b"\x00\x01\x00\x00"  # the encapsulation, after which offsets are counted
START = struct.Struct("<4siI")  # that, and the stamp of a message that begins with a header
COUNT = struct.Struct("<I")  # before a string or a sequence


def start(time: float) -> bytes:
    return START.pack(LITTLE_ENDIAN, *divmod(round(time * NANOSECONDS), NANOSECONDS))


def padding(length: int, size: int = 8) -> int:
    """Returns how many bytes must follow `length` bytes to align a number of `size` bytes."""
    return (len(LITTLE_ENDIAN) - length) % size
