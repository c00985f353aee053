"""The true course of a run, and the same in the drifting frame of a robot's own estimate."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pinocchio as pin
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.readings import Odometry

BASE_COORDINATES = ("x", "y", "height", "roll", "pitch", "yaw")


@dataclass(frozen=True)
class PayloadTrace:
    position: Floats  # (n, 3) of the ball's centre, in the world
    released_at: float | None  # the last time at which it was in the hand, if it has left
    landed_at: float | None  # when it then first touched anything but the robot; a sample's time


@dataclass(frozen=True)
class DoorTrace:
    shut: DoorState
    angle: Floats  # (n,)
    clearance: Floats  # (n,) from the panel to the robot, but for the hand's rigid body


@dataclass(frozen=True)
class Trace:
    time: Floats  # (n,)
    configuration: Floats  # (n, 7 + joints), Pinocchio's q
    end_effector: Floats  # (n, 3) in the world
    clearance: Floats  # (n,) to obstacles, walls and terrain; infinite if there are none
    self_clearance: Floats  # (n,) infinite if there is no arm
    foot_forces: Floats  # (n, feet) [N] the peak normal force on each since the last sample
    joint_efforts: Floats  # (n, joints) [N·m] that the drives applied
    payload: PayloadTrace | None = None
    door: DoorTrace | None = None
    ground: Floats | float = 0.0  # (n,) the z of the floor or terrain under the base

    @cached_property
    def base_pose(self) -> Floats:
        """The base's (n, 6) `BASE_COORDINATES`. Angles are ZYX Euler angles, with yaw unwrapped."""
        x, y, z, w = self.configuration[:, 3:7].T
        roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
        pitch = np.arcsin(np.clip(2 * (w * y - z * x), -1.0, 1.0))
        yaw = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        place, height = self.configuration[:, :2], self.configuration[:, 2] - self.ground
        return np.column_stack((place, height, roll, pitch, np.unwrap(yaw)))

    @cached_property
    def odometer(self) -> Floats:
        """(n, 3) the integrals of the forward, left and yaw velocity in the heading frame.

        Their differences give mean velocities, with no aliasing of the gait's oscillation.
        """
        x, y, *_, yaw = self.base_pose.T
        heading = (yaw[1:] + yaw[:-1]) / 2
        steps = (np.diff(x) + 1j * np.diff(y)) * np.exp(-1j * heading)
        travel = np.concatenate(([0.0], np.cumsum(steps)))
        return np.column_stack((travel.real, travel.imag, yaw))

    def index(self, time: float) -> int:
        """The first sample at or after `time`, or the last of all."""
        return min(int(np.searchsorted(self.time, time - 1e-9)), len(self.time) - 1)


def drift_between(true: Odometry, estimate: Odometry) -> Floats:
    """Returns the shift x, y, z [m] and the yaw [rad] from the true frame to the estimate's."""
    turn = pin.Quaternion(estimate.orientation) * pin.Quaternion(true.orientation).inverse()
    yaw = 2 * math.atan2(turn.z, turn.w)
    return np.append(estimate.position - pin.rpy.rpyToMatrix(0.0, 0.0, yaw) @ true.position, yaw)


def drifted_trace(trace: Trace, drifts: Floats) -> Trace:
    """Returns the trace with the base, the hand and the payload moved by the (n, 4) `drifts`."""
    turns = Rotation.from_rotvec(drifts[:, 3:] * (0.0, 0.0, 1.0))

    def moved(points: Floats) -> Floats:
        return np.asarray(turns.apply(points) + drifts[:, :3])

    q, payload = trace.configuration, trace.payload
    orientations = (turns * Rotation.from_quat(q[:, 3:7])).as_quat()
    return replace(
        trace,
        configuration=np.hstack((moved(q[:, :3]), orientations, q[:, 7:])),
        end_effector=moved(trace.end_effector),
        payload=replace(payload, position=moved(payload.position)) if payload else None,
    )
