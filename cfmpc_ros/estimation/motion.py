"""The base's twist and position, from the IMU where it is sound, and else from the legs."""

import math

from cfmpc_ros.estimation import quaternions as quat
from cfmpc_ros.estimation.attitude import correct_tilt
from cfmpc_ros.estimation.contacts import NO_GAIT
from cfmpc_ros.estimation.filter import FIRST_FOOT, POSITION, VELOCITY, correct, predict, turn_feet
from cfmpc_ros.estimation.imu import (
    ACCELEROMETER,
    GYROSCOPE,
    ORIENTATION,
    compare_speeds,
    is_usable,
)
from cfmpc_ros.estimation.joints import SPEEDS
from cfmpc_ros.estimation.legs import base_velocity
from cfmpc_ros.estimation.momentum import follow_feet, set_posture, set_twist
from cfmpc_ros.estimation.parts import Parts
from cfmpc_ros.estimation.residuals import clipped, norm
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.records import Record
from cfmpc_ros.jit.vectors import UP, Vector, cross, load, minus, moved, scaled, store
from cfmpc_ros.robot.layout import FOOT_COUNT, GRAVITY

_FREE_FOOT = 10.0  # [m²/s] lets a foot in the air go wherever its leg puts it
_RESTING_FOOT = 1e-3  # [m²/s] with no load and no gait, as when the robot lies on its belly
_DEAD_RECKONING = 1.0  # [s] on the accelerometer alone, after which the robot is taken to rest
_GREATEST_CORRECTION = 0.1  # [rad/s] in one step
_AT_REST = 0.05  # [m/s, rad/s]
_TILT_LAG = 1.0  # [s] of the tilt, by the accelerometer


@lean_kernel
def find_twist(parts: Parts, dt: float) -> None:
    """Takes the angular velocity from the gyroscope, and what the IMU lacks from the momentum."""
    base, imu, momentum = parts.base[0], parts.imu[0], parts.momentum
    has_rate = is_usable(imu, GYROSCOPE)
    if has_rate:
        store(base.rate, load(imu.rate))
    if has_rate and is_usable(imu, ACCELEROMETER):
        base.has_momentum = False
        return
    own = quat.load(parts.attitude[0].value)
    if base.has_momentum:  # with the posture that this twist belongs to
        set_twist(momentum, own, load(base.velocity), load(base.rate))
    set_posture(momentum, parts.legs, parts.joints.used[SPEEDS])
    if not base.has_momentum:
        set_twist(momentum, own, load(base.velocity), load(base.rate))
    known = load(base.rate), has_rate
    velocity, rate = follow_feet(momentum, parts.legs, parts.contacts[0], (own, dt), known)
    store(base.velocity, velocity)
    store(base.rate, load(base.rate) if has_rate else rate)
    base.has_momentum = True


@lean_kernel
def correct_rate(base: Record, attitude: Record, correction: Vector, span: float) -> None:
    """With no gyroscope, corrects the angular velocity by a tilt `correction` over `span` [s]."""
    if base.has_momentum:
        change = quat.unrotated(quat.load(attitude.value), scaled(correction, 1.0 / span))
        store(base.rate, moved(load(base.rate), clipped(change, _GREATEST_CORRECTION), 1.0))


@lean_kernel
def filter_motion(parts: Parts, gait: int, dt: float, unseen: float) -> Vector:
    """Runs the Kalman filter for one step. Returns the velocity by the legs alone, or NaN."""
    base, imu, contacts = parts.base[0], parts.imu[0], parts.contacts[0]
    kalman, legs, tuning, attitude = parts.kalman, parts.legs, parts.tuning, parts.attitude[0]
    own, rate, mean = quat.load(attitude.value), load(base.rate), kalman.mean
    has_joints = base.predicted_for == 0.0
    by_legs = (math.nan, 0.0, 0.0)
    if has_joints and contacts.settled:
        by_legs = base_velocity(legs, contacts.settled, rate)
    swing = quat.rotated(own, cross(rate, load(imu.lever)))
    force = imu.mean_force if imu.ages[ACCELEROMETER] else imu.force  # a blow does not last
    change = scaled(moved(quat.rotated(own, load(force)), UP, -GRAVITY), dt)
    change = moved(change, minus(swing, load(base.swing)), -1.0)
    store(base.swing, swing)
    is_judged = contacts.is_measured or gait != NO_GAIT or norm(rate) < _AT_REST
    compare_speeds(
        imu, change, quat.rotated(own, by_legs) if is_judged else (math.nan, 0.0, 0.0), dt
    )
    is_inertial = is_usable(imu, ACCELEROMETER)
    base.slip = norm(load(imu.overspeed)) if is_inertial else 0.0
    if base.predicted_for > _DEAD_RECKONING:
        is_inertial, change = False, scaled(load(mean[VELOCITY]), -1.0)
    elif not is_inertial:
        change = minus(quat.rotated(own, load(base.velocity)), load(mean[VELOCITY]))

    kalman.noises[VELOCITY] = tuning.acceleration_noise**2 * (1.0 if is_inertial else 100.0)
    fixed = tuning.foot_slip**2 if contacts.is_measured or gait != NO_GAIT else _RESTING_FOOT
    for foot in range(FOOT_COUNT):
        kalman.noises[FIRST_FOOT + foot] = fixed if contacts.settled >> foot & 1 else _FREE_FOOT
    coasted = min(unseen, _DEAD_RECKONING)
    store(mean[POSITION], moved(load(mean[POSITION]), load(mean[VELOCITY]), coasted))
    predict(kalman, legs, (own, rate), dt, change)
    predicted = load(mean[VELOCITY])
    if has_joints:
        correct(kalman, legs, own, tuning.foot_noise**2)
    if not is_inertial:
        store(mean[VELOCITY], predicted)
    elif not is_usable(imu, ORIENTATION):  # a wrong tilt makes gravity look like an acceleration
        x, y, _ = scaled(minus(load(mean[VELOCITY]), predicted), 1.0 / (GRAVITY * _TILT_LAG))
        correct_tilt(attitude, (-y, x, 0.0))
        turn_feet(kalman, (-y, x, 0.0))
    store(base.velocity, quat.unrotated(own, load(mean[VELOCITY])))
    is_at_rest = max(norm(load(base.velocity)), norm(rate)) < _AT_REST
    base.rested_for = base.rested_for + dt if is_at_rest else 0.0
    return by_legs
