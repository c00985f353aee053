"""One step of the estimator, from the new readings to the state.

It is one kernel, as the calls between its parts would take longer than the parts.
"""

import math

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.contacts import ALL_FEET
from cfmpc_ros.estimation import quaternions as quat
from cfmpc_ros.estimation import symptoms as s
from cfmpc_ros.estimation.attitude import (
    check_vertical,
    copy_orientation,
    correct_tilt,
    level_on_feet,
    reset_tilt,
    turn,
)
from cfmpc_ros.estimation.contacts import GREATEST_MISMATCH, NO_GAIT, assume_contacts, find_contacts
from cfmpc_ros.estimation.filter import POSITION, begin
from cfmpc_ros.estimation.history import Snapshot, recall, remember
from cfmpc_ros.estimation.imu import (
    ACCELEROMETER,
    GYROSCOPE,
    ORIENTATION,
    age_imu,
    compare_rates,
    compare_turns,
    imu_symptoms,
    is_usable,
    take_sample,
)
from cfmpc_ros.estimation.joints import EFFORTS, POSITIONS, SPEEDS, check_joints, update_joints
from cfmpc_ros.estimation.legs import depth, levelling, read_legs, tilt_rates, total_force
from cfmpc_ros.estimation.motion import correct_rate, filter_motion, find_twist
from cfmpc_ros.estimation.odometry import (
    RATE_AT,
    VELOCITY_AT,
    YAW,
    blend,
    jump,
    place,
    read_pose,
    take_odometry,
)
from cfmpc_ros.estimation.parts import Parts
from cfmpc_ros.estimation.residuals import norm
from cfmpc_ros.jit.handle import Handle
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.records import Record
from cfmpc_ros.jit.vectors import UP, ZERO, Vector, dot, load, minus, scaled, store
from cfmpc_ros.robot.layout import BASE_DOFS, BASE_POSE_SIZE, FOOT_COUNT

_LONGEST_STEP = 0.03  # [s] that one sample of the IMU holds for
_SHORTEST_SWING = 0.1  # [s] with no joint states, after which any foot may have moved
_FASTEST_TURN, _UNCERTAINTY_MEMORY = 3.0, 0.2  # [rad/s] while nothing watches, and [s]
_BURST_UNCERTAINTY = 0.4  # [rad] for stamps that are off by a whole period, as readings may be lost
_LEVELLING = 0.15  # [s] of the tilt, by the feet's plane
_RATE_LAG = 0.05  # [s] a correction to the tilt over this corrects the angular velocity
_NO_VERTICAL = (0.4, 0.5)  # [s] with no vertical: to be a symptom, and to take the tilt afresh
_STANDING = (0.7, 1.2, 0.2)  # least and greatest share of the standing height; [rad] from level
_TILTED, _TURNED = 0.03, 0.1  # [rad] from the odometry, which then no longer backs the IMU
_LOADED = (0.5, 1.6)  # of the robot's weight, on feet that carry it
_ON_ITS_SIDE = 0.7  # the cosine of its tilt
_UNLOADED = 1.0  # [s] of a gait with no load on any foot


# The step's time; whether the joints' reading is new, and the IMU's; when the odometry's was taken,
# if it is new, and else NaN; and for how long the robot must have rested for that one to count.
News = tuple[float, bool, bool, float, float]
# The gait's stance feet; whether the joints follow a command; how long the odometry's last reading
# holds [s]; and whether the world's frame may jump now.
Circumstances = tuple[int, bool, float, bool]


@kernel
def make_handle(parts: Parts) -> Handle[Parts]:
    return Handle(parts)


@kernel
def step(
    handle: Handle[Parts], news: News, circumstances: Circumstances, state: Floats
) -> tuple[int, float, float, float, bool]:
    """Writes q and v into `state`. Before the first usable joint states it gives no height.

    Returns the symptoms, for how long the joints have been unusable [s], the base's tilt [rad],
    its height over its feet as a share of the standing height, and whether the frame has jumped.
    """
    parts = handle.value
    base, attitude, imu = parts.base[0], parts.attitude[0], parts.imu[0]
    time, has_joints, has_imu, odometry_time, least_rest = news
    gait, is_driven, odometry_lifetime, may_jump = circumstances
    is_first = math.isnan(base.time)
    symptoms, dt, unseen = _take_joints(parts, time, has_joints, is_driven)
    if is_first and base.predicted_for > 0.0:
        return symptoms, 0.0, 0.0, math.nan, False
    base.time = time
    attitude.uncertainty = (
        attitude.uncertainty * _UNCERTAINTY_MEMORY / (_UNCERTAINTY_MEMORY + dt)
        + _FASTEST_TURN * unseen
    )
    attitude.uncertainty = max(
        attitude.uncertainty, _BURST_UNCERTAINTY * parts.joints.memory[0].jitter
    )
    _read_legs(parts, gait, dt, unseen)
    is_lost = attitude.no_vertical_for > _NO_VERTICAL[1] or _up(attitude)[2] < _ON_ITS_SIDE
    if is_first or (is_lost and not is_driven):
        _reset_tilt(parts, has_imu, not math.isnan(odometry_time), is_first)
    if is_first:
        begin(parts.kalman, parts.legs, quat.load(attitude.value))

    age_imu(imu, dt)
    uncertainty = attitude.uncertainty + min(attitude.no_vertical_for, 0.3)
    if has_imu:
        take_sample(imu, quat.load(attitude.value), load(base.rate), uncertainty)
    has_odometry = time - base.odometry_at <= odometry_lifetime
    _check_imu(parts, has_odometry, dt)
    find_twist(parts, dt)
    turn(attitude, scaled(load(base.rate), dt))
    correct_rate(base, attitude, copy_orientation(attitude, imu, load(base.rate), dt), _RATE_LAG)
    by_legs = filter_motion(parts, gait, dt, unseen)

    own, position = quat.load(attitude.value), load(parts.kalman.mean[POSITION])
    remember(parts.history, Snapshot(time, position, own, by_legs, load(attitude.corrections)))
    odometry = parts.odometry[0]
    is_afoot = parts.contacts[0].is_measured or gait != NO_GAIT
    odometry.is_carried = not is_afoot or base.predicted_for > _SHORTEST_SWING
    if not math.isnan(odometry_time) and base.rested_for >= least_rest:
        _take_odometry(parts, odometry_time, uncertainty)
    _find_vertical(parts, time - base.odometry_at <= odometry_lifetime, dt)
    blend(odometry, position, dt, base.slip)
    has_jumped = may_jump and odometry.symptoms & s.ODOMETRY_JUMPED != 0
    if has_jumped:
        jump(odometry)
    height = _write(parts, state)

    symptoms |= imu_symptoms(imu) | odometry.symptoms
    symptoms |= s.NO_VERTICAL if attitude.no_vertical_for > _NO_VERTICAL[0] else 0
    symptoms |= s.LOADS_MISSING if parts.contacts[0].missed_for > _UNLOADED else 0
    symptoms |= s.FEET_WRONG if parts.contacts[0].mismatch > GREATEST_MISMATCH else 0
    tilt = math.acos(min(max(_up(attitude)[2], -1.0), 1.0))
    return symptoms, base.predicted_for, tilt, height, has_jumped


@lean_kernel
def _up(attitude: Record) -> Vector:
    return quat.unrotated(quat.load(attitude.value), UP)


@lean_kernel
def _take_joints(
    parts: Parts, time: float, is_new: bool, is_driven: bool
) -> tuple[int, float, float]:
    """Returns the joints' symptoms, the time step, and any gap before that step [s]."""
    joints, base = parts.joints, parts.base[0]
    interval = 0.0 if math.isnan(base.time) else max(time - base.time, 0.0)
    symptoms, dt = check_joints(joints, time, is_driven) if is_new else (0, interval)
    is_sound = is_new and not symptoms & s.JOINTS_UNUSABLE
    if not is_sound or base.predicted_for > 0.0 or math.isnan(base.time):
        dt = interval
    update_joints(joints, is_new, min(dt, _LONGEST_STEP), is_driven)
    base.predicted_for = 0.0 if is_sound else base.predicted_for + max(dt, 1e-6)
    return symptoms, min(dt, _LONGEST_STEP), max(dt - _LONGEST_STEP, 0.0)


@lean_kernel
def _read_legs(parts: Parts, gait: int, dt: float, unseen: float) -> None:
    joints, contacts, up = parts.joints, parts.contacts[0], _up(parts.attitude[0])
    read_legs(parts.legs, joints.used[POSITIONS], joints.used[SPEEDS], joints.given[EFFORTS], up)
    predicted_for = parts.base[0].predicted_for + unseen
    if predicted_for > 0.0:
        assume_contacts(contacts, gait, predicted_for > _SHORTEST_SWING)
    else:
        find_contacts(contacts, parts.legs, parts.sensed, (up, gait, dt))


@lean_kernel
def _reset_tilt(parts: Parts, has_imu: bool, has_odometry: bool, is_first: bool) -> None:
    attitude, legs = parts.attitude[0], parts.legs
    height = depth(legs) / parts.tuning.standing_height
    is_level = norm(levelling(legs, ALL_FEET, UP)) < _STANDING[2]
    _, orientation, is_possible = read_pose(parts.odometry[0])
    if not is_possible:
        orientation = (math.nan, 0.0, 0.0, 1.0)
    is_standing = is_level and _STANDING[0] < height < _STANDING[1]
    if (has_imu or has_odometry) and reset_tilt(attitude, parts.imu[0], orientation, is_standing):
        attitude.no_vertical_for = 0.0
    elif is_first and is_standing:
        level_on_feet(attitude, legs, ALL_FEET, 1.0)


@lean_kernel
def _check_imu(parts: Parts, has_odometry: bool, dt: float) -> None:
    """Checks the IMU. The legs overrule it only if they carry the robot, or odometry agrees."""
    contacts, attitude, odometry = parts.contacts[0], parts.attitude[0], parts.odometry[0]
    has_legs = parts.base[0].predicted_for == 0.0
    carried = dot(total_force(parts.legs, contacts.touching), _up(attitude)) / parts.tuning.weight
    is_loaded = contacts.is_measured and _LOADED[0] < carried < _LOADED[1]
    tilt = load(odometry.tilt) if has_odometry else ZERO
    is_drifting = abs(odometry.drift_yaw) > _TURNED or odometry.symptoms & s.ODOMETRY_DRIFTS != 0
    may_overrule = (norm(tilt) > _TILTED, is_drifting) if has_odometry else (is_loaded, is_loaded)
    feet = contacts.settled if has_legs else 0
    now = feet, dt, parts.joints.memory[0].jitter
    turn(attitude, scaled(compare_turns(parts.imu[0], parts.legs, now, may_overrule), -1.0))
    rates = tilt_rates(parts.legs, feet, load(parts.imu[0].rate), _up(attitude))
    is_suspect = norm(tilt) > _TILTED / 2 if has_odometry else contacts.is_measured
    compare_rates(parts.imu[0], rates, now[1:], is_suspect)
    if has_legs and contacts.settled and (is_loaded or has_odometry):
        check_vertical(attitude, parts.imu[0], parts.legs, contacts, (tilt, dt))


@lean_kernel
def _take_odometry(parts: Parts, time: float, uncertainty: float) -> None:
    base, attitude, imu = parts.base[0], parts.attitude[0], parts.imu[0]
    odometry = parts.odometry[0]
    then, last_time = recall(parts.history, time), odometry.time
    if not take_odometry(odometry, then, uncertainty):
        return
    base.odometry_at = base.time
    base.odometry_span = base.time - (time if math.isnan(last_time) else last_time)
    since = minus(load(attitude.corrections), then.corrections)
    store(attitude.pending, minus(load(odometry.tilt), since))
    is_fresh = base.time - time < 0.004 and odometry.is_twist_exact
    if is_fresh and not (is_usable(imu, GYROSCOPE) and is_usable(imu, ACCELEROMETER)):
        store(base.velocity, load(odometry.given[VELOCITY_AT:]))
        store(base.rate, load(odometry.given[RATE_AT:]))


@lean_kernel
def _find_vertical(parts: Parts, has_odometry: bool, dt: float) -> None:
    """Corrects the tilt by the odometry or the feet, if the IMU cannot."""
    base, attitude, imu, given = parts.base[0], parts.attitude[0], parts.imu[0], parts.odometry[0]
    has_gravity = is_usable(imu, GYROSCOPE) and is_usable(imu, ACCELEROMETER)
    has_imu = is_usable(imu, ORIENTATION) or has_gravity
    attitude.no_vertical_for = 0.0 if has_imu or has_odometry else attitude.no_vertical_for + dt
    if has_imu:
        return
    # Odometry that is exactly level is planar, and says only that the floor is level.
    if has_odometry and (given.orientation[0] != 0.0 or given.orientation[1] != 0.0):
        span = max(base.odometry_span, dt, 1e-6)
        correction = scaled(load(attitude.pending), min(2 * dt / span, 1.0))
        store(attitude.pending, minus(load(attitude.pending), correction))
        correct_tilt(attitude, correction)
        if not given.is_twist_exact or span > 0.01:
            correct_rate(base, attitude, correction, max(_RATE_LAG, 3 * span))
    elif base.predicted_for == 0.0:
        level_on_feet(attitude, parts.legs, parts.contacts[0].settled, dt / _LEVELLING)


@lean_kernel
def _write(parts: Parts, state: Floats) -> float:
    """Writes q and v. Returns the base's height over its feet, over the standing height."""
    base, placement, used = parts.base[0], parts.odometry[0].applied, parts.joints.used
    own, count = quat.load(parts.attitude[0].value), used.shape[1]
    q, v = state[: BASE_POSE_SIZE + count], state[BASE_POSE_SIZE + count :]
    store(q, place(placement, load(parts.kalman.mean[POSITION])))
    quat.store(q[3:], quat.times(quat.about_z(placement[YAW]), own))
    store(v, load(base.velocity))
    store(v[3:], load(base.rate))
    for j in range(count):
        q[BASE_POSE_SIZE + j], v[BASE_DOFS + j] = used[POSITIONS, j], used[SPEEDS, j]
    heights, up = 0.0, quat.unrotated(own, UP)
    for foot in range(FOOT_COUNT):
        heights -= dot(load(parts.legs.soles[foot]), up)
    return heights / (FOOT_COUNT * parts.tuning.standing_height)
