"""Gives the robot's point clouds the LiDAR's link as their frame, and the readings' clock."""

import math
import struct

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.hardware.unitree.clock import RemoteClock
from cfmpc_ros.nodes.conversions import cdr
from cfmpc_ros.nodes.conversions.messages import NANOSECONDS

_HEADER = struct.Struct(f"{cdr.START.format}I")  # up to the frame's length
_SLOWEST_SWEEP = 0.2  # [s]


class CloudRelabeller:
    """A Go2 names a frame that its URDF lacks, and stamps by a clock that its `tick` is not on.

    A cloud is taken to be stamped when its sweep begins, and to be sent when that ends.
    """

    def __init__(self, link: str) -> None:
        frame = link.encode() + b"\0"
        self._frame = cdr.COUNT.pack(len(frame)) + frame + bytes(-len(frame) % cdr.COUNT.size)
        self._clock, self._stamp, self._sweep = RemoteClock(), -math.inf, 0.0

    def relabel(self, data: bytes, arrival: float) -> bytes:
        """Swaps the header of a `PointCloud2`, in which nothing is aligned to over four bytes."""
        if len(data) < _HEADER.size or data[:2] != cdr.LITTLE_ENDIAN[:2]:
            raise InputError("unitree.cloud_topic: it carries no PointCloud2. Name another.")
        _, seconds, nanoseconds, length = _HEADER.unpack_from(data)
        stamp = seconds + nanoseconds / NANOSECONDS
        if 0.0 < (interval := stamp - self._stamp) < _SLOWEST_SWEEP:
            # A lost cloud doubles the interval, so the sweep grows only slowly.
            self._sweep = min(interval, 1.05 * self._sweep or interval)
        self._stamp = stamp
        end = self._clock.local(stamp, arrival) if interval else arrival
        rest = data[_HEADER.size + length + -length % cdr.COUNT.size :]
        return cdr.start(end - self._sweep) + self._frame + rest
