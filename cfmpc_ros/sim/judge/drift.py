"""The frame of a robot's own estimate, which drifts from the true one without odometry."""

import math
from dataclasses import replace

import numpy as np
import pinocchio as pin
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.readings import Odometry
from cfmpc_ros.sim.judge.trace import Trace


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
