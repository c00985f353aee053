"""Keeps a node's DDS traffic on this computer. It imports no rclpy.

ROS's own `ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST` does not: such a node still answers any computer
that names it in `ROS_STATIC_PEERS`.
"""

import ctypes
import socket
import struct
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.nodes.runtime.transport import KEEPS_SHARED_MEMORY, PROFILES

FAST_DDS = "rmw_fastrtps_cpp"
CONFINABLE = (FAST_DDS, "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")
IS_CONFINED = "CFMPC_LOCAL_ONLY"  # if this variable is set, a node filters its sockets

# A classic BPF program, with the numbers of Linux's filter.h and if_arp.h.
_SO_ATTACH_FILTER = 26
_LOAD, _JUMP_IF_EQUAL, _RETURN = 0x20, 0x15, 0x06
_DEVICE_INDEX, _DEVICE_TYPE = 0xFFFFF008, 0xFFFFF01C
_LOOPBACK_DEVICE, _WHOLE_PACKET = 772, 0xFFFFFFFF


def local_environment(shell: Mapping[str, str], *, lockstep: bool = False) -> dict[str, str]:
    """Returns the variables to set on top of `shell`'s, for any of the `CONFINABLE` middlewares."""
    folder = share_dir() / "config"
    # The shell's URI comes first, as its choice of interface is likely to be the driver's too.
    cyclone = shell.get("CYCLONEDDS_URI"), f"file://{folder / 'cyclonedds_local.xml'}"
    return {
        IS_CONFINED: "1",
        "CYCLONEDDS_URI": ",".join(filter(None, cyclone)),
        PROFILES: str(folder / ("fastdds_lockstep.xml" if lockstep else "fastdds_loopback.xml")),
        KEEPS_SHARED_MEMORY: "1" * lockstep,
        # Any other range, or any of the rest, would add transports or peers to the profiles'.
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_STATIC_PEERS": "",
        "ROS_LOCALHOST_ONLY": "",
        "ROS_DISCOVERY_SERVER": "",
        "FASTDDS_ENVIRONMENT_FILE": "",
        "SKIP_DEFAULT_XML_FILE": "1",
    }


def hear_only_this_computer(and_interface: str | None = None) -> None:
    """Has the kernel drop what other computers send to the UDP sockets that this process has now.

    A packet from this computer comes through the loopback device, whichever address it is for.
    One that comes through `and_interface`, such as a robot's cable, is let in too.
    """
    steps = (
        (_LOAD, 0, 0, _DEVICE_TYPE),
        (_JUMP_IF_EQUAL, 2, 0, _LOOPBACK_DEVICE),
        (_LOAD, 0, 0, _DEVICE_INDEX),
        (_JUMP_IF_EQUAL, 0, 1, socket.if_nametoindex(and_interface) if and_interface else 0),
        (_RETURN, 0, 0, _WHOLE_PACKET),
        (_RETURN, 0, 0, 0),
    )
    code = b"".join(struct.pack("HBBI", *step) for step in steps)
    buffer = ctypes.create_string_buffer(code)
    program = struct.pack("HP", len(steps), ctypes.addressof(buffer))
    for number in _socket_numbers():
        own = socket.socket(fileno=number)
        try:
            if own.family in (socket.AF_INET, socket.AF_INET6) and own.type == socket.SOCK_DGRAM:
                own.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
        finally:
            own.detach()


def _socket_numbers() -> list[int]:
    numbers = []
    for entry in Path("/proc/self/fd").iterdir():
        with suppress(OSError):  # it has been closed, as the listing's own is
            if entry.is_socket():
                numbers.append(int(entry.name))
    return numbers
