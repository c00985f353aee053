"""`LowState` and `LowCmd` as bytes (CDR), with the command's checksum.

Motors and feet are in the protocol's order: right front, left front, right hind, left hind, and in
each leg the hip, the thigh and the knee.
"""

import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.conversions.cdr import LITTLE_ENDIAN

MOTORS, _SLOTS = 12, 20
KNEES = slice(2, MOTORS, 3)

# On the wire each number is aligned by its own size, and a nested message is not. So a message's
# first byte fills the padding of what is before it, which it does not in the C structure.
_MOTOR_STATE = "2f 4x f 32x"  # from q up to the next motor's q
_LOW_STATE = struct.Struct(
    f"<4x 24x 10f 16x {_MOTOR_STATE * MOTORS} {48 * (_SLOTS - MOTORS)}x 40x 4h 8x I 2x H 72x"
)
_HEALTH = struct.Struct(f"<4x 80x {'28x b 19x' * MOTORS} {48 * (_SLOTS - MOTORS) - 1}x B")
_OPENING = struct.pack("<3B 19x", 0xFE, 0xEF, 0xFF)  # `head` and `level_flag`, and then zeros
_MOTOR_COMMAND = struct.Struct("<B3x 5f 12x")
_CLOSING = bytes(64)  # from `bms_cmd` to `reserve`
_NO_POSITION, _NO_SPEED = 2.146e9, 16000.0  # Unitree's targets for a slot that is not used
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class LowState(NamedTuple):
    tick: int  # [ms] on the robot's clock; 0 in Unitree's Python simulator
    positions: tuple[float, ...]  # (12,)
    velocities: tuple[float, ...]
    efforts: tuple[float, ...]
    orientation: tuple[float, ...]  # (4,) xyzw, IMU to world
    angular_velocity: tuple[float, ...]  # (3,) in the IMU's frame
    linear_acceleration: tuple[float, ...]  # (3,) +g upwards at rest
    feet: tuple[int, ...]  # (4,) raw readings, which are not newtons
    keys: int  # a bit for each of the remote's keys that is down


class MotorCommand(NamedTuple):
    """The drive applies effort + kp·(position − q) + kd·(velocity − q̇)."""

    position: float = 0.0
    velocity: float = 0.0
    effort: float = 0.0
    kp: float = 0.0
    kd: float = 0.0


def read_low_state(data: bytes) -> LowState:
    if len(data) < _LOW_STATE.size or data[:2] != LITTLE_ENDIAN[:2]:
        raise InputError("lowstate: it is no unitree_go/LowState. Connect a Go2 or a B2.")
    w, x, y, z, *values, tick, keys = _LOW_STATE.unpack_from(data)
    rate, force, motors, feet = map(tuple, (values[:3], values[3:6], values[6:-4], values[-4:]))
    joints = motors[0::3], motors[1::3], motors[2::3]
    return LowState(tick, *joints, (x, y, z, w), rate, force, feet, keys)


def read_health(data: bytes) -> tuple[int, int]:
    """Returns a `LowState`'s battery charge [%], and the hottest motor's temperature [°C]."""
    *temperatures, charge = _HEALTH.unpack_from(data)
    return charge, max(temperatures)


def write_low_command(motors: Sequence[MotorCommand], mode: int) -> bytes:
    """Returns the `LowCmd` that gives each of the twelve `motors` its command and this `mode`."""
    unused = _MOTOR_COMMAND.pack(mode, *MotorCommand(_NO_POSITION, _NO_SPEED))
    slots = b"".join(_MOTOR_COMMAND.pack(mode, *motor) for motor in motors)
    rest = slots + unused * (_SLOTS - MOTORS) + _CLOSING
    crc = checksum(_OPENING + bytes(2) + rest).to_bytes(4, "little")
    # On the wire the first `mode` follows `bandwidth` at once, and one byte pads it.
    return LITTLE_ENDIAN + _OPENING + rest[:2] + rest[4:] + crc


def checksum(structure: bytes) -> int:
    """Returns Unitree's CRC of a C structure, up to its `crc`.

    That is CRC-32/MPEG-2 over little-endian words, each from its top bit. zlib has the same
    polynomial, but takes and gives the lowest bit first, and inverts its result.
    """
    count = len(structure) // 4
    swapped = struct.pack(f">{count}I", *struct.unpack(f"<{count}I", structure))
    crc = zlib.crc32(swapped.translate(_REVERSED_BITS)) ^ 0xFFFFFFFF
    return int.from_bytes(crc.to_bytes(4, "little").translate(_REVERSED_BITS), "big")
