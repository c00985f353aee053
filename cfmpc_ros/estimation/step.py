"""One step of the estimator, from the new readings to the state.

It is one kernel, as the calls between its parts would take longer than the parts.
"""

import math

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.estimation.attitude import (
    anchor,
    check_vertical,
    copy_orientation,
    level_on_feet,
    right,
    turn,
)
from cfmpc_ros.estimation.contacts import GREATEST_MISMATCH, NO_GAIT, assume_contacts, find_contacts
from cfmpc_ros.estimation.filter import POSITION, begin
from cfmpc_ros.estimation.history import Moment, recall, remember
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
from cfmpc_ros.estimation.joints import (
    EFFORTS,
    POSITIONS,
    SPEEDS,
    Joints,
    check_joints,
    update_joints,
)
from cfmpc_ros.estimation.legs import depth, levelling, read_legs, tilt_rates, total_force
from cfmpc_ros.estimation.motion import find_twist, move, nudge
from cfmpc_ros.estimation.odometry import YAW, blend, jump, place, read_pose, take_odometry
from cfmpc_ros.estimation.parts import Parts
from cfmpc_ros.estimation.rotations import (
    Record,
    about_z,
    load_quaternion,
    norm,
    store_quaternion,
    times,
    unrotated,
)
from cfmpc_ros.estimation.symptoms import (
    FEET_WRONG,
    JOINTS_UNUSABLE,
    LOADS_MISSING,
    NO_VERTICAL,
    ODOMETRY_ASTRAY,
    ODOMETRY_JUMPED,
)
from cfmpc_ros.jit.handle import Handle
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.vectors import UP, ZERO, Vector, dot, load, minus, scaled, store
from cfmpc_ros.robot.layout import FOOT_COUNT

POSE_VALUES, BASE_VALUES = 7, 13  # the base's in Pinocchio's q, and in its q and v together
_ALL_FEET = (1 << FOOT_COUNT) - 1
_LONGEST_STEP = 0.03  # [s] that one sample of the IMU holds for
_SHORTEST_SWING = 0.1  # [s] with no joint states, after which any foot may have moved
_FASTEST_TURN, _DOUBT_MEMORY = 3.0, 0.2  # [rad/s] while nothing watches, and [s]
_BURST_DOUBT = 0.4  # [rad] for stamps that are off by a whole period, as readings may be lost
_LEVELLING = 0.15  # [s] of the tilt, by the feet's plane
_QUICKEST_NUDGE = 0.05  # [s] a correction to the tilt over this corrects the angular velocity
_UNSIGHTED = (0.4, 0.5)  # [s] with no vertical: to be a symptom, and to take the tilt afresh
_STANDING = (0.7, 1.2, 0.2)  # least and greatest share of the standing height; [rad] from level
_TILTED, _TURNED = 0.03, 0.1  # [rad] from the odometry, which then no longer backs the IMU
_BORNE = (0.5, 1.6)  # of the robot's weight, on feet that carry it
_ON_ITS_SIDE = 0.7  # the cosine of its tilt
_UNLOADED = 1.0  # [s] of a gait with no load on any foot


# The step's time; whether the joints' reading is new, and the IMU's; when the odometry's was taken,
# if it is new, and else NaN; and for how long the robot must have rested for that one to count.
News = tuple[float, bool, bool, float, float]
# The gait's stance feet; whether the joints follow a command; how long the odometry's last reading
# holds [s]; and whether the world's frame may jump now.
Circumstances = tuple[int, bool, float, bool]


@kernel
def hold(parts: Parts) -> Handle[Parts]:
    return Handle(parts)


@kernel
def step(
    held: Handle[Parts], news: News, circumstances: Circumstances, state: Floats
) -> tuple[int, float, float, float, bool]:
    """Writes q and v into `state`. Before the first usable joint states it gives no height.

    Returns the symptoms, for how long the joints have been unusable [s], the base's tilt [rad],
    its height over its feet as a share of the standing height, and whether the frame has jumped.
    """
    parts = held.value
    base, attitude, imu = parts.base[0], parts.attitude[0], parts.imu[0]
    time, has_joints, has_imu, odometry_time, least_rest = news
    gait, is_driven, odometry_holds, may_jump = circumstances
    is_first = math.isnan(base.time)
    symptoms, dt, unseen = _take_joints(parts.joints, base, time, has_joints, is_driven)
    if is_first and base.blind_for > 0.0:
        return symptoms, 0.0, 0.0, math.nan, False
    base.time = time
    attitude.doubt = attitude.doubt * _DOUBT_MEMORY / (_DOUBT_MEMORY + dt) + _FASTEST_TURN * unseen
    attitude.doubt = max(attitude.doubt, _BURST_DOUBT * parts.joints.memory[0].jitter)
    _read_legs(parts, gait, dt, unseen)
    is_lost = attitude.unsighted_for > _UNSIGHTED[1] or _up(attitude)[2] < _ON_ITS_SIDE
    if is_first or (is_lost and not is_driven):
        _anchor(parts, has_imu, not math.isnan(odometry_time), is_first)
    if is_first:
        begin(parts.belief, parts.legs, load_quaternion(attitude.value))

    age_imu(imu, dt)
    doubt = attitude.doubt + min(attitude.unsighted_for, 0.3)
    if has_imu:
        take_sample(imu, load_quaternion(attitude.value), load(base.rate), doubt)
    has_odometry = time - base.sighted_at <= odometry_holds
    _check_imu(parts, has_odometry, dt)
    find_twist(parts, dt)
    turn(attitude, scaled(load(base.rate), dt))
    nudge(base, attitude, copy_orientation(attitude, imu, load(base.rate), dt), _QUICKEST_NUDGE)
    felt = move(parts, gait, dt, unseen)

    own, position = load_quaternion(attitude.value), load(parts.belief.mean[POSITION])
    remember(parts.history, Moment(time, position, own, felt, load(attitude.righted)))
    odometry = parts.odometry[0]
    is_afoot = parts.contacts[0].is_felt or gait != NO_GAIT
    odometry.is_carried = not is_afoot or base.blind_for > _SHORTEST_SWING
    if not math.isnan(odometry_time) and base.rested_for >= least_rest:
        _take_odometry(parts, odometry_time, doubt)
    _find_vertical(parts, time - base.sighted_at <= odometry_holds, dt)
    blend(odometry, position, dt, base.slip)
    has_jumped = may_jump and odometry.symptoms & ODOMETRY_JUMPED != 0
    if has_jumped:
        jump(odometry)
    height = _write(parts, state)

    symptoms |= imu_symptoms(imu) | odometry.symptoms
    symptoms |= NO_VERTICAL if attitude.unsighted_for > _UNSIGHTED[0] else 0
    symptoms |= LOADS_MISSING if parts.contacts[0].missed_for > _UNLOADED else 0
    symptoms |= FEET_WRONG if parts.contacts[0].mismatch > GREATEST_MISMATCH else 0
    tilt = math.acos(min(max(_up(attitude)[2], -1.0), 1.0))
    return symptoms, base.blind_for, tilt, height, has_jumped


@lean_kernel
def _up(attitude: Record) -> Vector:
    return unrotated(load_quaternion(attitude.value), UP)


@lean_kernel
def _take_joints(
    joints: Joints, base: Record, time: float, is_new: bool, is_driven: bool
) -> tuple[int, float, float]:
    """Returns their symptoms, the time step, and how long before it nothing was watched [s]."""
    interval = 0.0 if math.isnan(base.time) else max(time - base.time, 0.0)
    symptoms, dt = check_joints(joints, time, is_driven) if is_new else (0, interval)
    is_sound = is_new and not symptoms & JOINTS_UNUSABLE
    if not is_sound or base.blind_for > 0.0 or math.isnan(base.time):
        dt = interval
    update_joints(joints, is_new, min(dt, _LONGEST_STEP), is_driven)
    base.blind_for = 0.0 if is_sound else base.blind_for + max(dt, 1e-6)
    return symptoms, min(dt, _LONGEST_STEP), max(dt - _LONGEST_STEP, 0.0)


@lean_kernel
def _read_legs(parts: Parts, gait: int, dt: float, unseen: float) -> None:
    joints, contacts, up = parts.joints, parts.contacts[0], _up(parts.attitude[0])
    read_legs(parts.legs, joints.used[POSITIONS], joints.used[SPEEDS], joints.given[EFFORTS], up)
    blind_for = parts.base[0].blind_for + unseen
    if blind_for > 0.0:
        assume_contacts(contacts, gait, blind_for > _SHORTEST_SWING)
    else:
        find_contacts(contacts, parts.legs, parts.sensed, (up, gait, dt))


@lean_kernel
def _anchor(parts: Parts, has_imu: bool, has_odometry: bool, is_first: bool) -> None:
    attitude, legs = parts.attitude[0], parts.legs
    height = depth(legs) / parts.tuning.standing_height
    is_level = norm(levelling(legs, _ALL_FEET, UP)) < _STANDING[2]
    _, orientation, is_possible = read_pose(parts.odometry[0])
    if not is_possible:
        orientation = (math.nan, 0.0, 0.0, 1.0)
    is_standing = is_level and _STANDING[0] < height < _STANDING[1]
    if (has_imu or has_odometry) and anchor(attitude, parts.imu[0], orientation, is_standing):
        attitude.unsighted_for = 0.0
    elif is_first and is_standing:
        level_on_feet(attitude, legs, _ALL_FEET, 1.0)


@lean_kernel
def _check_imu(parts: Parts, has_odometry: bool, dt: float) -> None:
    """The legs overrule it only while they carry the robot, and the odometry does not back it."""
    contacts, attitude, odometry = parts.contacts[0], parts.attitude[0], parts.odometry[0]
    is_seeing = parts.base[0].blind_for == 0.0
    carried = dot(total_force(parts.legs, contacts.touching), _up(attitude)) / parts.tuning.weight
    is_borne = contacts.is_felt and _BORNE[0] < carried < _BORNE[1]
    tilt = load(odometry.tilt) if has_odometry else ZERO
    is_astray = abs(odometry.stray_yaw) > _TURNED or odometry.symptoms & ODOMETRY_ASTRAY != 0
    may_overrule = (norm(tilt) > _TILTED, is_astray) if has_odometry else (is_borne, is_borne)
    feet = contacts.settled if is_seeing else 0
    now = feet, dt, parts.joints.memory[0].jitter
    turn(attitude, scaled(compare_turns(parts.imu[0], parts.legs, now, may_overrule), -1.0))
    rates = tilt_rates(parts.legs, feet, load(parts.imu[0].rate), _up(attitude))
    is_doubted = norm(tilt) > _TILTED / 2 if has_odometry else contacts.is_felt
    compare_rates(parts.imu[0], rates, now[1:], is_doubted)
    if is_seeing and contacts.settled and (is_borne or has_odometry):
        check_vertical(attitude, parts.imu[0], parts.legs, contacts, (tilt, dt))


@lean_kernel
def _take_odometry(parts: Parts, time: float, doubt: float) -> None:
    base, attitude, odometry, imu = (
        parts.base[0],
        parts.attitude[0],
        parts.odometry[0],
        parts.imu[0],
    )
    then, last_time = recall(parts.history, time), odometry.time
    if not take_odometry(odometry, then, doubt):
        return
    base.sighted_at = base.time
    base.odometry_span = base.time - (time if math.isnan(last_time) else last_time)
    since = minus(load(attitude.righted), then.righted)
    store(attitude.pending, minus(load(odometry.tilt), since))
    is_fresh = base.time - time < 0.004 and odometry.is_twist_exact
    if is_fresh and not (is_usable(imu, GYROSCOPE) and is_usable(imu, ACCELEROMETER)):
        given = odometry.given
        store(base.velocity, (given[7], given[8], given[9]))
        store(base.rate, (given[10], given[11], given[12]))


@lean_kernel
def _find_vertical(parts: Parts, has_odometry: bool, dt: float) -> None:
    """Corrects the tilt by the odometry or the feet, if the IMU cannot."""
    base, attitude, imu, given = parts.base[0], parts.attitude[0], parts.imu[0], parts.odometry[0]
    has_gravity = is_usable(imu, GYROSCOPE) and is_usable(imu, ACCELEROMETER)
    has_imu = is_usable(imu, ORIENTATION) or has_gravity
    attitude.unsighted_for = 0.0 if has_imu or has_odometry else attitude.unsighted_for + dt
    if has_imu:
        return
    # Odometry that is exactly level is planar, and says only that the floor is level.
    if has_odometry and (given.orientation[0] != 0.0 or given.orientation[1] != 0.0):
        span = max(base.odometry_span, dt, 1e-6)
        correction = scaled(load(attitude.pending), min(2 * dt / span, 1.0))
        store(attitude.pending, minus(load(attitude.pending), correction))
        right(attitude, correction)
        if not given.is_twist_exact or span > 0.01:
            nudge(base, attitude, correction, max(_QUICKEST_NUDGE, 3 * span))
    elif base.blind_for == 0.0:
        level_on_feet(attitude, parts.legs, parts.contacts[0].settled, dt / _LEVELLING)


@lean_kernel
def _write(parts: Parts, state: Floats) -> float:
    """Returns the base's height over its feet, as a share of the standing height."""
    base, placement, used = parts.base[0], parts.odometry[0].applied, parts.joints.used
    own, count = load_quaternion(parts.attitude[0].value), used.shape[1]
    store(state, place(placement, load(parts.belief.mean[POSITION])))
    store_quaternion(state[3:], times(about_z(placement[YAW]), own))
    store(state[POSE_VALUES + count :], load(base.velocity))
    store(state[POSE_VALUES + count + 3 :], load(base.rate))
    for j in range(count):
        state[POSE_VALUES + j], state[BASE_VALUES + count + j] = used[POSITIONS, j], used[SPEEDS, j]
    heights, up = 0.0, unrotated(own, UP)
    for foot in range(FOOT_COUNT):
        heights -= dot(load(parts.legs.soles[foot]), up)
    return heights / (FOOT_COUNT * parts.tuning.standing_height)
