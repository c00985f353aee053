"""The frame that a robot with no odometry believes in, which drifts from the true one."""

import math
from dataclasses import replace

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.readings import Odometry
from cfmpc_ros.sim.judge.trace import Trace


def drift_between(true: Odometry, estimate: Odometry) -> Floats:
    """The shift x, y, z and the turn about z that take a true position to a believed one."""
    turn = pin.Quaternion(estimate.orientation) * pin.Quaternion(true.orientation).inverse()
    yaw = 2 * math.atan2(turn.z, turn.w)
    return np.append(estimate.position - pin.rpy.rpyToMatrix(0.0, 0.0, yaw) @ true.position, yaw)


def believed_door(door: DoorState, drift: Floats) -> DoorState:
    """As a detector on the robot would report it."""
    x, y, z = (pin.rpy.rpyToMatrix(0.0, 0.0, drift[3]) @ door.hinge + drift[:3]).tolist()
    return replace(door, hinge=(x, y, z), yaw=math.remainder(door.yaw + drift[3], math.tau))


def believed_trace(trace: Trace, drifts: Floats) -> Trace:
    """With the base, the hand and the payload moved by each sample's drift."""
    from scipy.spatial.transform import Rotation  # slow to import, and seldom needed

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
