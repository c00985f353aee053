"""What the estimator keeps from step to step."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.estimation.filter import Belief
from cfmpc_ros.estimation.history import History
from cfmpc_ros.estimation.joints import Joints
from cfmpc_ros.estimation.legs import Legs
from cfmpc_ros.estimation.momentum import Momentum
from cfmpc_ros.estimation.rotations import record
from cfmpc_ros.jit.vectors import ZERO


class Tuning(NamedTuple):
    acceleration_noise: float
    foot_noise: float
    foot_slip: float
    weight: float  # [N]
    standing_height: float


class Parts(NamedTuple):
    joints: Joints
    legs: Legs
    momentum: Momentum
    belief: Belief
    history: History
    sensed: Floats  # the loads from the feet's own sensors, or NaN
    tuning: Tuning
    # Records.
    contacts: np.ndarray
    imu: np.ndarray
    odometry: np.ndarray
    attitude: np.ndarray
    base: np.ndarray


def make_base() -> np.ndarray:
    return record(
        time=math.nan,
        velocity=ZERO,  # along the base's axes, as is the next
        rate=ZERO,
        swing=ZERO,  # the IMU's velocity round the base's origin, in the world
        blind_for=0.0,  # [s] with no usable joint states
        rested_for=math.inf,  # [s]
        slip=0.0,  # [m/s] between the accelerometer and the legs
        has_momentum=False,  # whether `Momentum` has followed the last step
        sighted_at=-math.inf,  # when the odometry last gave the tilt
        odometry_span=0.0,  # [s] that reading's age, and the time from the one before
    )
