"""`wbc/state`: the estimate, as the bytes (CDR) of a `std_msgs/Float64MultiArray`.

Its numbers are the time, the count of jumps and their shift, the base's position, orientation and
twist, and the joints' positions and speeds.
"""

import math

import numpy as np

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.nodes.conversions import cdr
from cfmpc_ros.nodes.conversions.ros_factory import from_bytes_by_rclpy

_FRAME, _BASE = 6, 19  # where the frame's numbers end, and the base's
_NO_LAYOUT = cdr.LITTLE_ENDIAN + bytes(2 * cdr.COUNT.size)
_HEAD = len(_NO_LAYOUT) + 8  # bytes, with the count and its padding


def write_state(state: RobotState) -> bytes:
    frame = state.time, state.jumps, *state.shift
    base = state.position, state.orientation, state.linear_velocity, state.angular_velocity
    values = np.concatenate((frame, *base, state.joint_positions, state.joint_velocities))
    return _NO_LAYOUT + cdr.COUNT.pack(len(values)) + bytes(4) + values.astype("<f8").tobytes()


def read_state(data: bytes, joint_count: int) -> RobotState:
    """A state of another robot, or one that is not finite, raises an `InputError`."""
    count = _BASE + 2 * joint_count
    if data.startswith(_NO_LAYOUT + cdr.COUNT.pack(count)) and len(data) >= _HEAD + 8 * count:
        values = np.frombuffer(data, "<f8", count, _HEAD).astype(np.float64)
    else:
        values = np.array(from_bytes_by_rclpy(data, "std_msgs/msg/Float64MultiArray").data)
    numbers = values.tolist()
    if len(numbers) != count or not math.isfinite(sum(numbers)):
        raise InputError(f"wbc/state: it is not {count} finite numbers. Give all nodes one robot.")
    time, jumps, x, y, z, yaw = numbers[:_FRAME]
    base = values[_FRAME:9], values[9:13], values[13:16], values[16:_BASE]
    joints = values[_BASE:-joint_count], values[-joint_count:]
    return RobotState(time, *base, *joints, int(jumps), (x, y, z, yaw))
