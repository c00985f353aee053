"""What the joint drivers are asked for, and the torque that this leaves to the hierarchy."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.wbc.setpoint import Setpoint

_DRIVER_SHARE = 0.5  # of a joint's torque limit, that the driver's PD terms may ask for
POSITION, VELOCITY, EFFORT = range(3)  # the rows of a command to the drivers


class Drives(NamedTuple):
    """The drivers' gains and the joints' limits, with one entry for each joint."""

    kp: Floats
    kd: Floats
    lower_limits: Floats
    upper_limits: Floats
    speed_limits: Floats
    effort_limits: Floats


class Targets(NamedTuple):
    position: Floats
    velocity: Floats
    lowest_effort: Floats  # that keeps the sum with the driver's terms within the limit
    highest_effort: Floats
    torque: Floats  # of the driver's terms


@kernel
def joint_targets(drives: Drives, setpoint: Setpoint, positions: Floats, speeds: Floats) -> Targets:
    """The plan's positions and speeds, brought nearer to the measured ones if they are far."""
    count = len(positions)
    rows = np.empty((5, count))
    targets = Targets(rows[0], rows[1], rows[2], rows[3], rows[4])
    for j in range(count):
        kp, kd = drives.kp[j], drives.kd[j]
        limit, top = drives.effort_limits[j], drives.speed_limits[j]
        offset = setpoint.state[j - count] - positions[j]
        lag = setpoint.inputs[j - count] - speeds[j]
        share = 1.0 / max(abs(kp * offset + kd * lag) / (_DRIVER_SHARE * limit), 1.0)
        position = positions[j] + share * offset
        position = min(max(position, drives.lower_limits[j]), drives.upper_limits[j])
        velocity = min(max(speeds[j] + share * lag, -top), top)
        torque = kp * (position - positions[j]) + kd * (velocity - speeds[j])
        torque = min(max(torque, -limit), limit)
        targets.position[j], targets.velocity[j], targets.torque[j] = position, velocity, torque
        targets.lowest_effort[j] = -limit - min(torque, 0.0)
        targets.highest_effort[j] = limit - max(torque, 0.0)
    return targets
