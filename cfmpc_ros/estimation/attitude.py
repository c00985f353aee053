"""The base's attitude, from the best of what still tells which way is up.

That is the IMU's orientation, else its gyroscope and accelerometer, else the odometry, and else the
plane of the feet. The heading is the estimator's own, and goes on smoothly through all of them.
"""

import math

import numpy as np

from cfmpc_ros.estimation import quaternions as quat
from cfmpc_ros.estimation.imu import GYROSCOPE, ORIENTATION, PROBATION, is_usable, read_sample
from cfmpc_ros.estimation.legs import Legs, levelling, total_force
from cfmpc_ros.estimation.quaternions import Quaternion
from cfmpc_ros.estimation.residuals import low_pass, norm
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.records import Record, record
from cfmpc_ros.jit.vectors import UP, ZERO, Vector, cross, load, minus, moved, scaled, store, unit
from cfmpc_ros.robot.layout import GRAVITY

_YAW_STEP = 0.1  # [rad] in the IMU's orientation; a greater one is its own, and not the robot's
_EASING = 1.0  # [s] over which an orientation that is back gains its full weight
_MORE_UPRIGHT = 0.3  # [rad] that a lesser source must be, to be believed before a better one
_MISALIGNED, _MISALIGNED_MEMORY = (
    0.06,
    0.3,
)  # [rad] from the feet's plane, and [s] over which that is a mean
_SLOPE, _WEIGHT, _GRAVITY, _ODOMETRY = range(4)


def make_attitude() -> np.ndarray:
    return record(
        value=quat.IDENTITY,
        heading=0.0,  # [rad] from the IMU's own world to ours
        copied_for=0.0,  # [s] that the IMU's orientation has been in use
        uncertainty=0.0,  # [rad] by which the robot may have turned unseen
        no_vertical_for=math.inf,  # [s] with nothing but the feet to go by
        corrections=ZERO,  # the sum of all corrections to the tilt, along the world's axes
        pending=ZERO,  # what is left to apply of the odometry's last correction
        # Rotations that would level the base by the feet's plane, the forces on them, the
        # accelerometer and the odometry. Means, along the base's axes.
        misalignment=np.zeros((4, 3)),
    )


@lean_kernel
def turn(attitude: Record, rotation: Vector) -> None:
    """Turns the attitude by a rotation vector along the base's axes."""
    quat.store(attitude.value, quat.times(quat.load(attitude.value), quat.exp(rotation)))


@lean_kernel
def correct_tilt(attitude: Record, rotation: Vector) -> None:
    """Corrects the tilt by a rotation vector along the world's axes."""
    quat.store(attitude.value, quat.times(quat.exp(rotation), quat.load(attitude.value)))
    store(attitude.corrections, moved(load(attitude.corrections), rotation, 1.0))


@lean_kernel
def copy_orientation(attitude: Record, imu: Record, rate: Vector, dt: float) -> Vector:
    """Follows the IMU's orientation, if it is usable. Returns the correction to the tilt."""
    if not is_usable(imu, ORIENTATION):
        attitude.copied_for = 0.0
        return ZERO
    own = quat.load(attitude.value)
    given = quat.times(quat.load(imu.orientation), quat.exp(scaled(rate, imu.ages[ORIENTATION])))
    step = quat.yaw_between(own, quat.times(quat.about_z(attitude.heading), given))
    if attitude.copied_for == 0.0 or abs(step) > _YAW_STEP + attitude.uncertainty:
        attitude.heading, step = attitude.heading + step, 0.0
    quat.store(attitude.value, quat.times(quat.about_z(-step), own))
    attitude.copied_for += max(dt, 1e-6)
    share = 1.0 if attitude.uncertainty > _YAW_STEP else min(attitude.copied_for / _EASING, 1.0)
    correction = scaled(quat.tilt_between(given, quat.load(attitude.value)), share)
    correct_tilt(attitude, correction)
    return correction


@lean_kernel
def reset_tilt(attitude: Record, imu: Record, odometry: Quaternion, is_standing: bool) -> bool:
    """Takes the tilt afresh from the newest readings, and returns whether any gave it.

    A wrong quaternion or mount mostly puts a robot on its side or its back, so of sources that
    disagree, the most upright is believed. `odometry` is its orientation, or NaN.
    """
    orientation, _, force = read_sample(imu)
    by_imu, by_odometry = quat.unrotated(orientation, UP), quat.unrotated(odometry, UP)
    unknown = (math.nan, 0.0, 0.0)
    by_gravity = unit(force) if abs(norm(force) - GRAVITY) < 0.3 * GRAVITY else unknown
    is_blank = imu.given[3] == 1.0 and not math.isnan(by_gravity[0])  # as drivers with none send
    if imu.is_misaligned or imu.probation[ORIENTATION] > 0.0 or is_blank:
        by_imu = unknown
    best, least = unknown, math.inf
    for up in (by_imu, by_odometry, unknown if imu.is_misaligned else by_gravity):
        if norm(quat.to_vertical(up)) < least - _MORE_UPRIGHT and not math.isnan(up[0]):
            best, least = up, norm(quat.to_vertical(up))
    is_confirmed = norm(minus(by_imu, by_odometry)) < _MORE_UPRIGHT
    if least == math.inf or (is_standing and least > 2 * _MORE_UPRIGHT and not is_confirmed):
        return False
    correct_tilt(attitude, quat.to_vertical(quat.rotated(quat.load(attitude.value), best)))
    attitude.copied_for = max(attitude.copied_for, _EASING) if attitude.copied_for else 0.0
    return True


@lean_kernel
def level_on_feet(attitude: Record, legs: Legs, feet: int, share: float) -> Vector:
    """Goes a share of the way to a level plane of the `feet`, and returns that correction."""
    own = quat.load(attitude.value)
    correction = scaled(quat.rotated(own, levelling(legs, feet, quat.unrotated(own, UP))), share)
    correct_tilt(attitude, correction)
    return correction


@lean_kernel
def check_vertical(
    attitude: Record, imu: Record, legs: Legs, contacts: Record, now: tuple[Vector, float]
) -> None:
    """Finds an IMU that is misaligned by a steady angle, which no comparison of turns shows.

    A true slope tilts the feet's plane too, but not the forces on the feet, nor the odometry.
    `now` is the tilt from the estimate to the odometry along the world's axes, and the time step.
    """
    (to_odometry, dt), own, means = now, quat.load(attitude.value), attitude.misalignment
    up = quat.unrotated(own, UP)
    slope = low_pass(means[_SLOPE], levelling(legs, contacts.settled, up), dt, _MISALIGNED_MEMORY)
    weight = cross(unit(total_force(legs, contacts.touching)), up) if contacts.is_measured else ZERO
    weight = low_pass(means[_WEIGHT], weight, dt, _MISALIGNED_MEMORY)
    gravity = scaled(cross(load(imu.force), up), 1.0 / GRAVITY)
    gravity = low_pass(means[_GRAVITY], gravity, dt, _MISALIGNED_MEMORY)
    odometry = low_pass(means[_ODOMETRY], quat.unrotated(own, to_odometry), dt, _MISALIGNED_MEMORY)
    near = norm(slope) / 2
    if 2 * near < _MISALIGNED or not (is_usable(imu, ORIENTATION) or is_usable(imu, GYROSCOPE)):
        return
    if norm(minus(gravity, slope)) < near and is_usable(imu, ORIENTATION):
        imu.probation[ORIENTATION] = PROBATION
    elif min(norm(minus(weight, slope)), norm(minus(odometry, slope))) < near:
        imu.is_misaligned = True
    else:
        return
    turn(attitude, slope)
    means[:] = 0.0
