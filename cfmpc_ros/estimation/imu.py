"""Checks the IMU's orientation, gyroscope and accelerometer against each other and the legs.

Each part is dropped while its samples are impossible. It is put on probation, and not used, once a
summed residual passes its bound. Vectors are along the base's axes unless said otherwise.
"""

import math

import numpy as np

from cfmpc_ros.estimation import quaternions as quat
from cfmpc_ros.estimation import symptoms as s
from cfmpc_ros.estimation.legs import Legs, excess_rotation
from cfmpc_ros.estimation.quaternions import Quaternion
from cfmpc_ros.estimation.residuals import clipped, leaky_sum, low_pass, norm
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.records import Record, record
from cfmpc_ros.jit.vectors import UP, ZERO, Vector, dot, load, minus, moved, scaled, store

ORIENTATION, GYROSCOPE, ACCELEROMETER = range(3)
FIRST_RATE, FIRST_FORCE, _SAMPLE_SIZE = 4, 7, 10  # in a sample, which begins with the orientation
OLDEST_SAMPLE = 0.03  # [s]
_WRONG = s.ORIENTATION_WRONG, s.GYROSCOPE_WRONG, s.ACCELEROMETER_WRONG

# What no sample of a sound IMU does.
_GREATEST_ACCELERATION, _HARDEST_BLOW = 500.0, 100.0  # [m/s²]; the latter is the most that counts
_RATE_STEP = (3.0, 100.0)  # [rad/s], and [rad/s²] since the last good one
_TILT_STEP = 0.1  # [rad] from the estimate
_OVERTURNED = 0.5  # [rad]
_LONG_WRONG = 0.3  # [s]
# The bounds on the residuals, and how long each remembers [s].
_TURN_BOUND, _TURN_MEMORY = 0.035, 0.3  # [rad] between the orientation and the gyroscope
_TILT_BOUND, _YAW_BOUND, _LEGS_MEMORY = 0.06, 0.3, 0.5  # [rad] between either and the legs
_CLIMB_BOUND, _SLIDE_BOUND, _SPEED_MEMORY = 0.55, 2.0, 0.2  # [m/s] the accelerometer and the legs
_JOLTED = 1.5  # [rad/s] the most that one step adds to a residual, as a foot may skid
_RATE_BOUND, _RATES_MEMORY = (0.05, 0.55), 0.25  # [rad/s] and a share of the motion, as an RMS
_SKIDDING = 0.7  # [rad/s] the most that one step adds to that
_FORGOTTEN = 1e3  # [s] stands for an age that is infinite
_JOLT = 0.03  # [s] over which the legs' velocity is smoothed
# What a part must agree over to be trusted again: [rad], [rad] and [s].
PROBATION = 1.0


def make_imu() -> np.ndarray:
    return record(
        given=np.full(
            _SAMPLE_SIZE, math.nan
        ),  # the new sample: orientation, gyroscope and accelerometer
        last=np.full(_SAMPLE_SIZE, math.nan),
        mount=quat.IDENTITY,  # from the IMU's axes to the base's
        lever=ZERO,  # its place on the base
        # The newest possible sample of each part.
        orientation=quat.IDENTITY,
        rate=ZERO,
        force=ZERO,  # specific, so +g upwards at rest
        mean_force=ZERO,  # low-pass filtered
        mean_age=math.inf,  # [s] since a sample last went into that
        ages=np.full(3, math.inf),  # [s] of those three samples
        probation=np.zeros(3),  # how much of `PROBATION` each part has still to agree for
        is_misaligned=False,  # whether the legs have shown that the whole IMU is turned
        dropped=0,  # the symptoms of the newest sample
        has_turn=False,  # whether `turn` is new, and follows on from the orientation before
        turn=ZERO,
        elapsed=math.inf,  # between the last orientation and now [s]
        swept=ZERO,  # by the gyroscope in that time
        is_constant=False,  # whether the orientation was the same twice
        residual=ZERO,  # the orientation's turns less the gyroscope's
        leg_residuals=np.zeros(
            (2, 3)
        ),  # the turns of each of the two less those that the legs measure
        tilt_rates=np.zeros((3, 3)),  # means: the gyroscope's less the legs', and each of the two
        tilt_squares=ZERO,  # mean squares: of that difference, and of the two
        velocity=ZERO,  # in the world, by the accelerometer, drawn slowly to the legs'
        overspeed=ZERO,  # that, less the legs'
    )


@lean_kernel
def is_usable(imu: Record, part: int) -> bool:
    return imu.ages[part] <= OLDEST_SAMPLE and imu.probation[part] <= 0.0 and not imu.is_misaligned


@lean_kernel
def imu_symptoms(imu: Record) -> int:
    if imu.is_misaligned:
        return s.IMU_MISALIGNED
    symptoms = int(imu.dropped)
    if imu.ages[ACCELEROMETER] <= OLDEST_SAMPLE:  # a driver may repeat a sample for a moment
        symptoms &= ~(s.IMU_FROZEN | s.IMU_MISALIGNED)
    for part in range(3):
        symptoms |= _WRONG[part] if imu.probation[part] > 0.0 else 0
    return symptoms


@lean_kernel
def age_imu(imu: Record, dt: float) -> None:
    for part in range(3):
        imu.ages[part] += dt
    imu.elapsed, imu.mean_age, imu.has_turn = imu.elapsed + dt, imu.mean_age + dt, False
    store(imu.swept, moved(load(imu.swept), load(imu.rate), dt))


@lean_kernel
def read_sample(imu: Record) -> tuple[Quaternion, Vector, Vector]:
    """The new sample along the base's axes. An orientation that is not of unit length is NaN."""
    given, mount = imu.given, quat.load(imu.mount)
    own = quat.load(given)
    orientation = quat.times(
        own if quat.is_unit(own) else (math.nan, 0.0, 0.0, 1.0), quat.inverse(mount)
    )
    rate, force = load(given[FIRST_RATE:]), load(given[FIRST_FORCE:])
    return orientation, quat.rotated(mount, rate), quat.rotated(mount, force)


@lean_kernel
def take_sample(imu: Record, attitude: Quaternion, rate: Vector, uncertainty: float) -> None:
    """Keeps the parts of the new sample that fit the estimate, within `uncertainty` [rad]."""
    orientation, measured_rate, force = read_sample(imu)
    if norm(force) <= _GREATEST_ACCELERATION:
        force = clipped(force, _HARDEST_BLOW)
    repeats, imu.is_constant = 0, True
    for i in range(_SAMPLE_SIZE):
        repeats += imu.given[i] == imu.last[i]
        imu.is_constant &= i >= FIRST_RATE or imu.given[i] == imu.last[i]
        imu.last[i] = imu.given[i]
    tilt = norm(quat.tilt_between(orientation, attitude))
    own_up, our_up = quat.unrotated(orientation, UP), quat.unrotated(attitude, UP)
    if repeats == _SAMPLE_SIZE and norm(measured_rate) > 1e-4:
        imu.dropped = s.IMU_FROZEN
        return
    if norm(force) <= _GREATEST_ACCELERATION:
        low_pass(imu.mean_force, force, min(imu.mean_age, _FORGOTTEN), _JOLT)
        imu.mean_age = 0.0
    # Is the whole IMU overturned, or its orientation alone? One jolt must not change the verdict.
    across = minus(own_up, our_up)
    is_backed, was_backed = dot(force, across) > 0.0, dot(load(imu.mean_force), across) > 0.0
    if is_backed != was_backed and imu.dropped & (s.ORIENTATION_WRONG | s.IMU_MISALIGNED):
        is_backed = imu.dropped == s.IMU_MISALIGNED
    if tilt > _OVERTURNED + uncertainty and is_backed:
        imu.dropped = s.IMU_MISALIGNED
        return
    # A quaternion in the wrong order comes near the estimate at some heading, as the robot turns.
    # One that is sound again is back in a single step.
    was_wrong = imu.dropped & s.ORIENTATION_WRONG != 0 and imu.ages[ORIENTATION] > _LONG_WRONG
    if was_wrong and uncertainty < _TILT_STEP / 2 < tilt <= _TILT_STEP + uncertainty:
        imu.probation[ORIENTATION] = PROBATION
    imu.dropped = s.ORIENTATION_WRONG | s.GYROSCOPE_WRONG | s.ACCELEROMETER_WRONG
    allowed = _RATE_STEP[0] + _RATE_STEP[1] * min(imu.ages[GYROSCOPE], OLDEST_SAMPLE)
    if norm(minus(measured_rate, rate)) <= allowed:
        store(imu.rate, measured_rate)
        imu.ages[GYROSCOPE], imu.dropped = 0.0, imu.dropped & ~s.GYROSCOPE_WRONG
    if norm(force) <= _GREATEST_ACCELERATION:
        store(imu.force, force)
        imu.ages[ACCELEROMETER], imu.dropped = 0.0, imu.dropped & ~s.ACCELEROMETER_WRONG
    if tilt <= _TILT_STEP + uncertainty:
        turn = quat.between(quat.load(imu.orientation), orientation)
        is_smooth = norm(moved(turn, rate, -min(imu.elapsed, OLDEST_SAMPLE))) < _TILT_STEP
        imu.has_turn = is_smooth and imu.elapsed <= 2 * OLDEST_SAMPLE
        store(imu.turn, turn)
        quat.store(imu.orientation, orientation)
        imu.ages[ORIENTATION], imu.dropped = 0.0, imu.dropped & ~s.ORIENTATION_WRONG
        if not imu.has_turn:
            imu.elapsed = 0.0
            store(imu.swept, ZERO)


@lean_kernel
def compare_turns(
    imu: Record, legs: Legs, now: tuple[int, float, float], may_overrule: tuple[bool, bool]
) -> Vector:
    """Compares the turns of the orientation, the gyroscope and the stance feet.

    Returns the rotation by which a part that is now found wrong has misled the attitude. `now` has
    the feet's bits, the time step, and the share by which that may be off. `may_overrule` says
    whether the legs may overrule the IMU alone, in tilt and in yaw.
    """
    feet, dt, jitter = now
    has_rate = imu.ages[GYROSCOPE] <= OLDEST_SAMPLE
    turn = scaled(load(imu.rate), dt)
    excess = excess_rotation(legs, feet, turn, dt) if has_rate else ZERO
    by_gyroscope = leaky_sum(
        imu.leg_residuals[GYROSCOPE], clipped(excess, _JOLTED * dt), dt, _LEGS_MEMORY
    )
    by_orientation, residual = load(imu.leg_residuals[ORIENTATION]), load(imu.residual)
    if imu.has_turn:
        elapsed, turn = imu.elapsed, load(imu.turn)
        excess = excess_rotation(legs, feet, turn, elapsed)
        by_orientation = leaky_sum(
            imu.leg_residuals[ORIENTATION],
            clipped(excess, _JOLTED * elapsed),
            elapsed,
            _LEGS_MEMORY,
        )
        gap = minus(turn, load(imu.swept)) if has_rate else ZERO
        residual, imu.elapsed = leaky_sum(imu.residual, gap, elapsed, _TURN_MEMORY), 0.0
        store(imu.swept, ZERO)
    uses_orientation, uses_rate = is_usable(imu, ORIENTATION), is_usable(imu, GYROSCOPE)
    bound = _TURN_BOUND + OLDEST_SAMPLE * min(norm(load(imu.rate)), norm(turn) / max(dt, 1e-4))
    bound *= 1.0 + 4.0 * jitter
    if norm(residual) < bound / 2 and imu.has_turn and has_rate and uses_orientation != uses_rate:
        for part in (ORIENTATION, GYROSCOPE):
            imu.probation[part] = max(imu.probation[part] - norm(turn), 0.0)
    if norm(residual) > bound and uses_orientation and uses_rate:
        lead = norm(by_orientation) - norm(by_gyroscope)
        if imu.is_constant or lead > norm(residual) / 3:
            imu.probation[ORIENTATION] = PROBATION
            return residual
        if -lead > norm(residual) / 3 or norm(residual) > 3 * bound:
            imu.probation[GYROSCOPE] = PROBATION
        return ZERO
    if norm(residual) > bound:
        for part in (ORIENTATION, GYROSCOPE):
            imu.probation[part] = PROBATION if imu.probation[part] > 0.0 else 0.0
    error = by_orientation if uses_orientation else by_gyroscope if uses_rate else ZERO
    is_tilted = math.hypot(error[0], error[1]) > _TILT_BOUND and may_overrule[0]
    if not (is_tilted or (abs(error[2]) > _YAW_BOUND and may_overrule[1])):
        return ZERO
    if uses_orientation and uses_rate:
        imu.is_misaligned = True
    else:
        imu.probation[ORIENTATION if uses_orientation else GYROSCOPE] = PROBATION
    return error


@lean_kernel
def compare_rates(
    imu: Record, rates: tuple[Vector, Vector], now: tuple[float, float], may_overrule: bool
) -> None:
    """Compares the two `tilt_rates`. `now` is the time step and the share by which it may be off.

    The errors of an IMU that is turned about z change sides with each step of a trot, so they
    cancel in a sum. Here their squares are compared with those of the motion itself.
    """
    (given, by_legs), (dt, jitter), means = rates, now, imu.tilt_rates
    error = low_pass(means[0], clipped(minus(given, by_legs), _SKIDDING), dt, _JOLT)
    given, by_legs = low_pass(means[1], given, dt, _JOLT), low_pass(means[2], by_legs, dt, _JOLT)
    squares = dot(error, error), (dot(given, given) + dot(by_legs, by_legs)) / 2, 0.0
    missed, moving, _ = low_pass(imu.tilt_squares, squares, dt, _RATES_MEMORY)
    bound = _RATE_BOUND[0] * (1.0 + jitter) + _RATE_BOUND[1] * math.sqrt(moving)
    if not (may_overrule and math.sqrt(missed) > bound and is_usable(imu, GYROSCOPE)):
        return
    if is_usable(imu, ORIENTATION) and norm(load(imu.residual)) < _TURN_BOUND / 3:
        imu.is_misaligned = True
    else:
        imu.probation[GYROSCOPE] = PROBATION


@lean_kernel
def compare_speeds(imu: Record, change: Vector, by_legs: Vector, dt: float) -> None:
    """Compares the accelerometer's `change` in velocity with the legs' velocity, in the world."""
    if imu.ages[ACCELEROMETER] > OLDEST_SAMPLE:
        store(imu.velocity, ZERO if math.isnan(by_legs[0]) else by_legs)
        return
    velocity = moved(load(imu.velocity), change, 1.0)
    gap = ZERO if math.isnan(by_legs[0]) else minus(velocity, by_legs)
    store(imu.velocity, moved(velocity, gap, -dt / (_SPEED_MEMORY + dt)))
    x, y, z = low_pass(imu.overspeed, gap, dt, _JOLT)
    share = max(abs(z) / _CLIMB_BOUND, math.hypot(x, y) / _SLIDE_BOUND)
    if share > 1.0:
        imu.probation[ACCELEROMETER] = PROBATION
    elif share < 0.5:
        imu.probation[ACCELEROMETER] = max(imu.probation[ACCELEROMETER] - dt, 0.0)


def trust_imu_again(imu: Record) -> None:
    """Withdraws the verdicts that only more motion could overturn."""
    imu["is_misaligned"], imu["probation"][[ORIENTATION, GYROSCOPE]] = False, 0.0
    imu["leg_residuals"][:] = imu["residual"][:] = imu["tilt_squares"][:] = 0.0
