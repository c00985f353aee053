"""A strict stand-in for a Go2, which shares no packing code with the driver.

rosbags reads and writes its messages, and a C compiler's rules lay out what its checksum covers.
"""

import ctypes
import json

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from cfmpc_ros.hardware.unitree.definitions import DEFINITIONS

LEGS = ("fr", "fl", "hr", "hl")  # as `robot_files.quadruped` names them, right before left
JOINTS = [f"to_{leg}_{part}" for leg in LEGS for part in ("hip", "thigh", "shank")]
STANDING, LYING = np.tile([0.0, 0.7, -1.4], 4), np.tile([0.0, 1.3, -2.65], 4)
KEY_B, KEY_L2 = (3, 0x02), (2, 0x20)  # the byte of `wireless_remote`, and the bit in it

STORE = get_typestore(Stores.EMPTY)
for _name, _text in DEFINITIONS["unitree_go"].items():
    STORE.register(get_types_from_msg(_text, f"unitree_go/msg/{_name}"))
_U8, _U32 = ctypes.c_uint8, ctypes.c_uint32
_LAW = ("q", "dq", "tau", "kp", "kd")


class _Motor(ctypes.Structure):
    _fields_ = (("mode", _U8), *((name, ctypes.c_float) for name in _LAW), ("reserve", _U32 * 3))


class Structure(ctypes.Structure):
    _fields_ = (
        *(("head", _U8 * 2), ("level_flag", _U8), ("frame_reserve", _U8), ("sn", _U32 * 2)),
        *(("version", _U32 * 2), ("bandwidth", ctypes.c_uint16), ("motor_cmd", _Motor * 20)),
        *(("bms_cmd", _U8 * 4), ("wireless_remote", _U8 * 40), ("led", _U8 * 12), ("fan", _U8 * 2)),
        *(("gpio", _U8), ("reserve", _U32), ("crc", _U32)),
    )


def _shifted(value):
    for _ in range(8):
        value = (value << 1 ^ (0x04C11DB7 if value >> 31 else 0)) & 0xFFFFFFFF
    return value


_TABLE = [_shifted(byte << 24) for byte in range(256)]


def crc_of(structure):
    crc = 0xFFFFFFFF
    for byte in np.frombuffer(structure, "<u4")[:-1].byteswap().tobytes():
        crc = (crc << 8 & 0xFFFFFFFF) ^ _TABLE[crc >> 24 ^ byte]
    return crc


def blank(type_name):
    def zero(kind, details):
        if kind.name == "NAME":
            return blank(details)
        if kind.name == "BASE":
            return 0
        (inner, of), count = details
        if inner.name == "NAME":
            return [blank(of) for _ in range(count)]
        return np.zeros(count, of[0])

    fields = STORE.fielddefs[type_name][1]
    return STORE.types[type_name](**{name: zero(*description) for name, description in fields})


def read_command(data, mode=1):
    """Returns (12, 5) q, dq, tau, kp and kd, of a command that a robot would accept."""
    message = STORE.deserialize_cdr(data, "unitree_go/msg/LowCmd")
    assert message.head.tolist() == [0xFE, 0xEF] and message.level_flag == 0xFF
    structure = Structure(tuple(message.head), message.level_flag)  # the rest must be zero
    rows = [[getattr(motor, name) for name in _LAW] for motor in message.motor_cmd]
    for slot, (motor, row) in enumerate(zip(message.motor_cmd, rows, strict=True)):
        assert motor.mode == mode
        structure.motor_cmd[slot] = _Motor(motor.mode, *row)
    assert message.crc == crc_of(structure)
    assert message.bms_cmd.off == 0  # which would switch the battery off
    law = np.array(rows)
    assert np.isfinite(law).all() and (law[:, 3:] >= 0).all() and not law[12:, 2:].any()
    return law[:12]


def is_damping(law):
    return not law[:, 1:4].any() and law[:, 4].all()


class MockRobot:
    """It starts on its feet, under its built-in controller. Its drives hold the last command."""

    def __init__(self):
        self.mode, self.keys, self.commands, self.calls = "normal", [], [], []
        self.positions, self.velocities, self.efforts = STANDING, np.zeros(12), np.zeros(12)
        self.imu = np.array([1.0, 0, 0, 0]), np.zeros(3), np.array([0.0, 0.0, 9.81])  # w first
        self.feet = np.zeros(4)
        self._state = blank("unitree_go/msg/LowState")
        self._state.bms_state.soc, self._state.motor_state[11].temperature = 87, 61

    def state(self, tick):
        state, imu = self._state, self._state.imu_state
        for motor, *values in zip(
            state.motor_state, self.positions, self.velocities, self.efforts, strict=False
        ):
            motor.q, motor.dq, motor.tau_est = values
        imu.quaternion[:], imu.gyroscope[:], imu.accelerometer[:] = self.imu
        state.foot_force[:], state.tick, state.wireless_remote[:] = self.feet, tick, 0
        for byte, bit in self.keys:
            state.wireless_remote[byte] |= bit
        return bytes(STORE.serialize_cdr(state, state.__msgtype__))

    def take_command(self, data):
        assert not self.mode, "it was commanded while its built-in controller had the motors"
        self.commands.append(read_command(data))

    def answer(self, api):
        """Returns the status and the text of `motion_switcher`'s response."""
        self.calls.append(api)
        if api == 1003:
            assert not self.mode or self.positions[2::3].max() < -2.4, "it was dropped"
            self.mode = ""
            return 0, ""
        assert api == 1001
        return 0, json.dumps({"form": "0", "name": self.mode})
