"""What the estimator keeps from step to step, in the form that its kernel takes."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.estimation.attitude import make_attitude
from cfmpc_ros.estimation.contacts import make_contacts
from cfmpc_ros.estimation.filter import KalmanFilter, make_kalman
from cfmpc_ros.estimation.history import History, make_history
from cfmpc_ros.estimation.imu import make_imu
from cfmpc_ros.estimation.joints import Joints, make_joints
from cfmpc_ros.estimation.legs import Legs, make_legs
from cfmpc_ros.estimation.momentum import Momentum, make_momentum
from cfmpc_ros.estimation.odometry import make_odometry
from cfmpc_ros.jit.records import record
from cfmpc_ros.jit.vectors import ZERO
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import FOOT_COUNT, GRAVITY
from cfmpc_ros.robot.model import RobotModel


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
    kalman: KalmanFilter
    history: History
    sensed: Floats  # the loads from the feet's own sensors, or NaN
    tuning: Tuning
    # Records.
    contacts: np.ndarray
    imu: np.ndarray
    odometry: np.ndarray
    attitude: np.ndarray
    base: np.ndarray


def make_parts(robot: RobotModel, model: CentroidalModel, start: Floats) -> Parts:
    """`start` is the x, y and z of the ground under the base [m], and the base's yaw [rad]."""
    settings, weight = robot.config.estimator, float(robot.mass * GRAVITY)
    noises = settings.acceleration_noise, settings.foot_noise, settings.foot_slip
    return Parts(
        make_joints(robot),
        make_legs(model, robot.foot_radius),
        make_momentum(model),
        make_kalman(),
        make_history(),
        np.full(FOOT_COUNT, math.nan),
        Tuning(*map(float, (*noises, weight, robot.standing_height))),
        make_contacts(settings.contact_load * weight),
        make_imu(),
        make_odometry(start),
        make_attitude(),
        _make_base(),
    )


def _make_base() -> np.ndarray:
    return record(
        time=math.nan,
        velocity=ZERO,  # along the base's axes, as is the next
        rate=ZERO,
        swing=ZERO,  # the IMU's velocity round the base's origin, in the world
        predicted_for=0.0,  # [s] with no usable joint states
        rested_for=math.inf,  # [s]
        slip=0.0,  # [m/s] between the accelerometer and the legs
        has_momentum=False,  # whether `Momentum` has followed the last step
        odometry_at=-math.inf,  # when the odometry last gave the tilt
        odometry_span=0.0,  # [s] that reading's age, and the time from the one before
    )
