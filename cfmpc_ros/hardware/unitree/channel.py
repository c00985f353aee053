"""The socket pair between the node and its link. No other process can reach it."""

import json
import os
import socket
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from itertools import chain, starmap
from select import select
from typing import NamedTuple

from cfmpc_ros.hardware.unitree.guard import Report
from cfmpc_ros.hardware.unitree.protocol import MOTORS, MotorCommand

_HEAD = struct.Struct("<Bd")
_MOTOR, _MOTORS = struct.Struct("<5f"), struct.Struct(f"<{5 * MOTORS}f")
_LARGEST_PACKET = 4096  # [bytes]; anything larger goes in a file in memory


class Kind(IntEnum):
    COMMAND = 0  # from the node; the rest are from the link
    STATE = 1
    CLOUD = 2
    REPORT = 3


class Packet(NamedTuple):
    kind: int
    time: float  # a command's sending on the steady clock, or an arrival on the wall clock [s]
    data: bytes


class Channel:
    """Sending never waits. If the other end has stalled or gone, the packet is lost."""

    def __init__(self, end: socket.socket) -> None:
        self._end = end
        end.setblocking(False)
        self.is_closed = False  # by the other end

    def send(self, kind: Kind, time: float, data: bytes) -> None:
        head = _HEAD.pack(kind, time)
        with suppress(OSError):
            if len(head) + len(data) <= _LARGEST_PACKET:
                self._end.send(head + data)
                return
            with os.fdopen(os.memfd_create("packet"), "wb", buffering=0) as file:
                file.write(data)
                socket.send_fds(self._end, [head], [file.fileno()])

    def receive(self, timeout: float | None) -> Iterator[Packet]:
        """Yields all that has come, after waiting at most `timeout` [s] for the first."""
        select([] if self.is_closed else [self._end], [], [], timeout)
        while not self.is_closed:
            try:
                packet, files, _, _ = socket.recv_fds(self._end, _LARGEST_PACKET, 1)
            except BlockingIOError:
                return
            except ConnectionError:
                packet = b""
            if not packet:
                self.is_closed = True
                return
            data = packet[_HEAD.size :]
            for number in files:
                data = os.pread(number, os.fstat(number).st_size, 0)
                os.close(number)
            kind, time = _HEAD.unpack_from(packet)
            yield Packet(kind, time, data)


def write_motors(motors: Sequence[MotorCommand]) -> bytes:
    return _MOTORS.pack(*chain.from_iterable(motors))


def read_motors(data: bytes) -> list[MotorCommand]:
    return list(starmap(MotorCommand, _MOTOR.iter_unpack(data)))


def write_report(report: Report) -> bytes:
    return json.dumps(report).encode()


def read_report(data: bytes) -> Report:
    return Report(*json.loads(data))
