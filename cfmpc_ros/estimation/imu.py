"""Checks the IMU's orientation, gyroscope and accelerometer against each other and the legs.

Each part is dropped while its samples are impossible, and doubted once a residual has summed up
past its bound. Vectors are along the base's axes unless said otherwise.
"""

import math

import numpy as np

from cfmpc_ros.estimation.legs import Legs, excess_rotation
from cfmpc_ros.estimation.rotations import (
    LEVEL,
    Quaternion,
    Record,
    clipped,
    inverse,
    is_unit,
    leak,
    load_quaternion,
    log,
    norm,
    record,
    rotated,
    smooth,
    store_quaternion,
    tilt_between,
    times,
    unrotated,
)
from cfmpc_ros.estimation.symptoms import (
    ACCELEROMETER_WRONG,
    GYROSCOPE_WRONG,
    IMU_FROZEN,
    IMU_MISTURNED,
    ORIENTATION_WRONG,
)
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import UP, ZERO, Vector, dot, load, minus, moved, scaled, store

ORIENTATION, GYROSCOPE, ACCELEROMETER = range(3)
OLDEST_SAMPLE = 0.03  # [s]
_WRONG = ORIENTATION_WRONG, GYROSCOPE_WRONG, ACCELEROMETER_WRONG

# What no sample of a sound IMU does.
_GREATEST_ACCELERATION, _HARDEST_BLOW = 500.0, 100.0  # [m/s²]; the latter is the most that counts
_RATE_STEP = (3.0, 100.0)  # [rad/s], and [rad/s²] since the last good one
_TILT_STEP = 0.1  # [rad] from the estimate
_OVERTURNED = 0.5  # [rad]
# The bounds on the residuals, and how long each remembers [s].
_PARTED, _PARTS_MEMORY = 0.035, 0.3  # [rad] between the orientation and the gyroscope
_UNFELT_TILT, _UNFELT_YAW, _LEGS_MEMORY = 0.06, 0.3, 0.5  # [rad] between either and the legs
_UNFELT_CLIMB, _UNFELT_SLIDE, _SPEED_MEMORY = 0.55, 2.0, 0.2  # [m/s] the accelerometer and the legs
_JOLTED = 1.5  # [rad/s] the most that one step adds to a residual, as a foot may skid
_UNFELT_RATE, _RATES_MEMORY = (
    (0.05, 0.55),
    0.25,
)  # [rad/s] and share of the motion, as a mean square
_SKIDDING = 0.7  # [rad/s] the most that one step adds to that
_FORGOTTEN = 1e3  # [s] stands for an age that is infinite
_JOLT = 0.03  # [s] over which the legs' velocity is smoothed
# What a part must agree over to be trusted again: [rad], [rad] and [s].
PROOF = 1.0


def make_imu() -> np.ndarray:
    return record(
        given=np.full(10, math.nan),  # the new sample: orientation, gyroscope and accelerometer
        last=np.full(10, math.nan),
        mount=LEVEL,  # from the IMU's axes to the base's
        lever=ZERO,  # its place on the base
        # The newest possible sample of each part.
        orientation=LEVEL,
        rate=ZERO,
        force=ZERO,  # specific, so +g upwards at rest
        mean_force=ZERO,  # of late
        mean_age=math.inf,  # [s] since a sample last went into that
        ages=np.full(3, math.inf),  # of those [s]
        unproven=np.zeros(3),  # how much of `PROOF` each still owes
        is_misturned=False,  # for good, as the legs have shown
        dropped=0,  # the symptoms of the newest sample
        has_turn=False,  # whether `turn` is new, and follows on from the orientation before
        turn=ZERO,
        elapsed=math.inf,  # between the last orientation and now [s]
        swept=ZERO,  # by the gyroscope in that time
        is_constant=False,  # whether the orientation was the same twice
        parted=ZERO,  # the orientation's turns less the gyroscope's
        unfelt=np.zeros((2, 3)),  # the turns of each of the two less those that the legs feel
        tilt_rates=np.zeros((3, 3)),  # means: the gyroscope's less the legs', and each of the two
        tilt_squares=ZERO,  # mean squares: of that difference, and of the two
        velocity=ZERO,  # in the world, by the accelerometer, drawn slowly to the legs'
        overspeed=ZERO,  # that, less the legs'
    )


@lean_kernel
def is_usable(imu: Record, part: int) -> bool:
    return imu.ages[part] <= OLDEST_SAMPLE and imu.unproven[part] <= 0.0 and not imu.is_misturned


@lean_kernel
def imu_symptoms(imu: Record) -> int:
    if imu.is_misturned:
        return IMU_MISTURNED
    symptoms = int(imu.dropped)
    if imu.ages[ACCELEROMETER] <= OLDEST_SAMPLE:  # a driver may repeat a sample for a moment
        symptoms &= ~(IMU_FROZEN | IMU_MISTURNED)
    for part in range(3):
        symptoms |= _WRONG[part] if imu.unproven[part] > 0.0 else 0
    return symptoms


@lean_kernel
def age_imu(imu: Record, dt: float) -> None:
    for part in range(3):
        imu.ages[part] += dt
    imu.elapsed, imu.mean_age, imu.has_turn = imu.elapsed + dt, imu.mean_age + dt, False
    store(imu.swept, moved(load(imu.swept), load(imu.rate), dt))


@lean_kernel
def read_sample(imu: Record) -> tuple[Quaternion, Vector, Vector]:
    """The new one, for the base. The orientation is NaN unless it is a unit quaternion."""
    given, mount = imu.given, load_quaternion(imu.mount)
    own = load_quaternion(given)
    orientation = times(own if is_unit(own) else (math.nan, 0.0, 0.0, 1.0), inverse(mount))
    rate, force = (given[4], given[5], given[6]), (given[7], given[8], given[9])
    return orientation, rotated(mount, rate), rotated(mount, force)


@lean_kernel
def take_sample(imu: Record, attitude: Quaternion, rate: Vector, doubt: float) -> None:
    """Keeps those parts of the new sample that fit the estimate so far, whose attitude may be off
    by `doubt` [rad]."""
    orientation, measured_rate, force = read_sample(imu)
    if norm(force) <= _GREATEST_ACCELERATION:
        force = clipped(force, _HARDEST_BLOW)
    repeats, imu.is_constant = 0, True
    for i in range(10):
        repeats += imu.given[i] == imu.last[i]
        imu.is_constant &= i >= 4 or imu.given[i] == imu.last[i]
        imu.last[i] = imu.given[i]
    tilt = norm(tilt_between(orientation, attitude))
    own_up, our_up = unrotated(orientation, UP), unrotated(attitude, UP)
    if repeats == 10 and norm(measured_rate) > 1e-4:
        imu.dropped = IMU_FROZEN
        return
    if norm(force) <= _GREATEST_ACCELERATION:
        smooth(imu.mean_force, force, min(imu.mean_age, _FORGOTTEN), _JOLT)
        imu.mean_age = 0.0
    # Is the whole IMU overturned, or its orientation alone? One jolt must not change the verdict.
    across = minus(own_up, our_up)
    is_backed, was_backed = dot(force, across) > 0.0, dot(load(imu.mean_force), across) > 0.0
    if is_backed != was_backed and imu.dropped & (ORIENTATION_WRONG | IMU_MISTURNED):
        is_backed = imu.dropped == IMU_MISTURNED
    if tilt > _OVERTURNED + doubt and is_backed:
        imu.dropped = IMU_MISTURNED
        return
    imu.dropped = ORIENTATION_WRONG | GYROSCOPE_WRONG | ACCELEROMETER_WRONG
    allowed = _RATE_STEP[0] + _RATE_STEP[1] * min(imu.ages[GYROSCOPE], OLDEST_SAMPLE)
    if norm(minus(measured_rate, rate)) <= allowed:
        store(imu.rate, measured_rate)
        imu.ages[GYROSCOPE], imu.dropped = 0.0, imu.dropped & ~GYROSCOPE_WRONG
    if norm(force) <= _GREATEST_ACCELERATION:
        store(imu.force, force)
        imu.ages[ACCELEROMETER], imu.dropped = 0.0, imu.dropped & ~ACCELEROMETER_WRONG
    if tilt <= _TILT_STEP + doubt:
        turn = log(times(inverse(load_quaternion(imu.orientation)), orientation))
        is_smooth = norm(moved(turn, rate, -min(imu.elapsed, OLDEST_SAMPLE))) < _TILT_STEP
        imu.has_turn = is_smooth and imu.elapsed <= 2 * OLDEST_SAMPLE
        store(imu.turn, turn)
        store_quaternion(imu.orientation, orientation)
        imu.ages[ORIENTATION], imu.dropped = 0.0, imu.dropped & ~ORIENTATION_WRONG
        if not imu.has_turn:
            imu.elapsed = 0.0
            store(imu.swept, ZERO)


@lean_kernel
def compare_turns(
    imu: Record, legs: Legs, now: tuple[int, float, float], may_overrule: tuple[bool, bool]
) -> Vector:
    """Of the orientation, the gyroscope and the fixed feet. Returns the rotation that the
    attitude has wrongly made with a part that is now found out.

    `now` has those feet, the time step, and the share by which that may be off. `may_overrule` says
    whether the legs may do so alone, in tilt and in yaw.
    """
    feet, dt, jitter = now
    has_rate = imu.ages[GYROSCOPE] <= OLDEST_SAMPLE
    turn = scaled(load(imu.rate), dt)
    excess = excess_rotation(legs, feet, turn, dt) if has_rate else ZERO
    by_gyroscope = leak(imu.unfelt[GYROSCOPE], clipped(excess, _JOLTED * dt), dt, _LEGS_MEMORY)
    by_orientation, parted = load(imu.unfelt[ORIENTATION]), load(imu.parted)
    if imu.has_turn:
        elapsed, turn = imu.elapsed, load(imu.turn)
        excess = excess_rotation(legs, feet, turn, elapsed)
        by_orientation = leak(
            imu.unfelt[ORIENTATION], clipped(excess, _JOLTED * elapsed), elapsed, _LEGS_MEMORY
        )
        gap = minus(turn, load(imu.swept)) if has_rate else ZERO
        parted, imu.elapsed = leak(imu.parted, gap, elapsed, _PARTS_MEMORY), 0.0
        store(imu.swept, ZERO)
    uses_orientation, uses_rate = is_usable(imu, ORIENTATION), is_usable(imu, GYROSCOPE)
    bound = _PARTED + OLDEST_SAMPLE * min(norm(load(imu.rate)), norm(turn) / max(dt, 1e-4))
    bound *= 1.0 + 4.0 * jitter
    if norm(parted) < bound / 2 and imu.has_turn and has_rate and uses_orientation != uses_rate:
        for part in (ORIENTATION, GYROSCOPE):
            imu.unproven[part] = max(imu.unproven[part] - norm(turn), 0.0)
    if norm(parted) > bound and uses_orientation and uses_rate:
        lead = norm(by_orientation) - norm(by_gyroscope)
        if imu.is_constant or lead > norm(parted) / 3:
            imu.unproven[ORIENTATION] = PROOF
            return parted
        if -lead > norm(parted) / 3 or norm(parted) > 3 * bound:
            imu.unproven[GYROSCOPE] = PROOF
        return ZERO
    if norm(parted) > bound:
        for part in (ORIENTATION, GYROSCOPE):
            imu.unproven[part] = PROOF if imu.unproven[part] > 0.0 else 0.0
    error = by_orientation if uses_orientation else by_gyroscope if uses_rate else ZERO
    is_tilted = math.hypot(error[0], error[1]) > _UNFELT_TILT and may_overrule[0]
    if not (is_tilted or (abs(error[2]) > _UNFELT_YAW and may_overrule[1])):
        return ZERO
    if uses_orientation and uses_rate:
        imu.is_misturned = True
    else:
        imu.unproven[ORIENTATION if uses_orientation else GYROSCOPE] = PROOF
    return error


@lean_kernel
def compare_rates(
    imu: Record, rates: tuple[Vector, Vector], now: tuple[float, float], may_overrule: bool
) -> None:
    """`rates` are `tilt_rates`, and `now` the time step and the share by which it may be off.

    The errors of an IMU that is turned about z change sides with each step of a trot, so they
    cancel in a sum. Here their squares are held against those of the motion itself.
    """
    (given, felt), (dt, jitter), means = rates, now, imu.tilt_rates
    error = smooth(means[0], clipped(minus(given, felt), _SKIDDING), dt, _JOLT)
    given, felt = smooth(means[1], given, dt, _JOLT), smooth(means[2], felt, dt, _JOLT)
    squares = dot(error, error), (dot(given, given) + dot(felt, felt)) / 2, 0.0
    missed, moving, _ = smooth(imu.tilt_squares, squares, dt, _RATES_MEMORY)
    bound = _UNFELT_RATE[0] * (1.0 + jitter) + _UNFELT_RATE[1] * math.sqrt(moving)
    if not (may_overrule and math.sqrt(missed) > bound and is_usable(imu, GYROSCOPE)):
        return
    if is_usable(imu, ORIENTATION) and norm(load(imu.parted)) < _PARTED / 3:
        imu.is_misturned = True
    else:
        imu.unproven[GYROSCOPE] = PROOF


@lean_kernel
def compare_speeds(imu: Record, change: Vector, felt: Vector, dt: float) -> None:
    """`change` is the accelerometer's in the base's velocity, and `felt` that velocity by the legs,
    or NaN. Both are along the world's axes."""
    if imu.ages[ACCELEROMETER] > OLDEST_SAMPLE:
        store(imu.velocity, ZERO if math.isnan(felt[0]) else felt)
        return
    velocity = moved(load(imu.velocity), change, 1.0)
    gap = ZERO if math.isnan(felt[0]) else minus(velocity, felt)
    store(imu.velocity, moved(velocity, gap, -dt / (_SPEED_MEMORY + dt)))
    x, y, z = smooth(imu.overspeed, gap, dt, _JOLT)
    share = max(abs(z) / _UNFELT_CLIMB, math.hypot(x, y) / _UNFELT_SLIDE)
    if share > 1.0:
        imu.unproven[ACCELEROMETER] = PROOF
    elif share < 0.5:
        imu.unproven[ACCELEROMETER] = max(imu.unproven[ACCELEROMETER] - dt, 0.0)


def trust_imu_again(imu: Record) -> None:
    """For the verdicts that only more motion could overturn."""
    imu["is_misturned"], imu["unproven"][[ORIENTATION, GYROSCOPE]] = False, 0.0
    imu["unfelt"][:] = imu["parted"][:] = imu["tilt_squares"][:] = 0.0
