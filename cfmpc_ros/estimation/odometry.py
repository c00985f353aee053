"""Checks odometry against the legs and the IMU, and ties their frame to the odometry's.

The legs and the IMU keep a frame of their own, which drifts but never jumps. Odometry corrects only
the placement of that frame in `odom`, a shift and a turn about z. So its rate and its delay do not
matter to the balance, and a wrong one cannot upset the robot before it is found out.
"""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.estimation import quaternions as quat
from cfmpc_ros.estimation import symptoms as s
from cfmpc_ros.estimation.history import Snapshot
from cfmpc_ros.estimation.quaternions import Quaternion
from cfmpc_ros.estimation.residuals import leaky_sum, low_pass, norm
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.plane import wrapped
from cfmpc_ros.jit.records import Record, record
from cfmpc_ros.jit.vectors import ZERO, Vector, load, minus, moved, scaled, store

Pose = tuple[Vector, Quaternion]
YawPose = tuple[Vector, float]  # a position [m] and a yaw [rad]
Pair = tuple[float, float]  # a distance [m] and an angle [rad], as in the constants below

YAW = 3  # of a placement, which is x, y, z and yaw
ORIENTATION_AT, VELOCITY_AT, RATE_AT, _READING_SIZE = 3, 7, 10, 13  # after a reading's position
_FARTHEST = 1e8  # [m]
_TILT_STEP = 0.3  # [rad] from the estimate; odometry that is only planar stays within it
_JUMP = (0.08, 0.1)  # between two readings, beyond what motion explains
_DRIFT, _DRIFT_SHARE, _DRIFT_MEMORY = (
    (0.1, 0.15),
    0.2,
    1.5,
)  # the same, summed; of the distance; [s]
_BACK = (0.25, 0.25)  # from the estimate, for odometry that has drifted to be blended in again
_STUCK = (0.02, 0.03)  # that the robot moves while the odometry stays
_STUCK_MEMORY, _LONGEST_REPEAT = (
    2.0,
    0.25,
)  # [s]; a driver may repeat a slower source's pose so long
_CONFIRMATION, _RESTLESS = 0.1, 0.5  # [s] after a step: steady it is a jump, or else a drift
_PROBATION = 1.0  # [s] of agreement, or [m] for one that is far off
_BLENDING, _FASTEST_BLENDING = 0.2, 0.3  # [s], and [m/s or rad/s]
_CARRYING = 2.0  # [m/s or rad/s] at which a robot may be carried
_TWIST_MEMORY = 0.12  # [s]
_EXACT_TWIST, _NEAR_TWIST = 0.05, 0.25  # [m/s or rad/s] from its own poses, and from the legs
_SLACK_MEMORY = 1.5  # [s]


def make_odometry(start: Floats) -> np.ndarray:
    """The odometry's record. `start` is the placement until the first reading comes."""
    return record(
        given=np.full(_READING_SIZE, math.nan),  # the new reading
        applied=start,
        target=start,  # that `applied` moves towards
        latest=start,  # by the last reading alone
        jump=np.zeros(4),  # the last one, in the form of `RobotState.shift`
        is_fixed=False,  # whether the frame is settled, so that a reading far from it is a jump
        is_carried=False,  # whether the robot may be moving in ways that its legs do not measure
        symptoms=0,
        slack=0.0,  # [m or rad] by which the estimate itself may be off, as after a slip
        # The last reading that was possible, and the estimate at its time.
        time=math.nan,
        position=ZERO,
        orientation=quat.IDENTITY,
        own_position=ZERO,
        own_attitude=quat.IDENTITY,
        tilt=ZERO,  # from that attitude to the reading's
        same_for=0.0,  # [s] that the reading has stayed as it is
        unmoved=np.zeros((2, 3)),  # the robot's shift and turn meanwhile, summed
        unfixed=np.zeros(2),  # how far it has gone and turned since a reading was last taken
        drift=ZERO,  # the steps between the two, summed, as is the next
        drift_yaw=0.0,
        travelled=np.zeros(2),  # summed likewise
        away_for=0.0,  # [s] that the readings have been far from `target`
        steady_for=0.0,  # [s] that they have moved as the robot has
        steady_over=0.0,  # [m] the same
        twist_errors=np.zeros((3, 3)),  # linear and angular from the poses; linear from the legs
        twist_probation=0.0,  # [m]
        is_twist_exact=False,
    )


@lean_kernel
def place(placement: Floats, position: Vector) -> Vector:
    return moved(load(placement), quat.rotated(quat.about_z(placement[YAW]), position), 1.0)


@lean_kernel
def read_pose(odometry: Record) -> tuple[Vector, Quaternion, bool]:
    """Returns the new reading's position and orientation, and whether they are possible."""
    given = odometry.given
    position, orientation = load(given), quat.load(given[ORIENTATION_AT:])
    is_possible = norm(position) < _FARTHEST and quat.is_unit(orientation)
    return position, quat.times(orientation, quat.IDENTITY), is_possible


@lean_kernel
def take_odometry(odometry: Record, then: Snapshot, tilt_uncertainty: float) -> bool:
    """Checks the new reading against the estimate at its time. Returns whether `tilt` is new."""
    position, orientation, is_possible = read_pose(odometry)
    odometry.is_twist_exact = False
    odometry.symptoms &= ~(s.ODOMETRY_IMPOSSIBLE | s.ODOMETRY_FROZEN | s.ODOMETRY_TILTED)
    if not is_possible:
        odometry.symptoms |= s.ODOMETRY_IMPOSSIBLE
        return False
    tilt = quat.tilt_between(orientation, then.attitude)
    if norm(tilt) > _TILT_STEP + tilt_uncertainty:
        odometry.symptoms |= s.ODOMETRY_TILTED
        return False
    is_first = math.isnan(odometry.time)
    dt = 0.0 if is_first else max(then.time - odometry.time, 1e-4)
    shift = minus(then.position, load(odometry.own_position))
    turn = quat.between(quat.load(odometry.own_attitude), then.attitude)
    motion = (0.0, 0.0) if is_first else (norm(shift), norm(turn))
    is_same = position == load(odometry.position) and not is_first
    if is_same and orientation == quat.load(odometry.orientation):
        odometry.same_for += dt
        shift = leaky_sum(odometry.unmoved[0], shift, dt, _STUCK_MEMORY)
        turn = leaky_sum(odometry.unmoved[1], turn, dt, _STUCK_MEMORY)
        missed = max(norm(shift) / _STUCK[0], norm(turn) / _STUCK[1])  # of what a repeat may miss
    else:
        missed, odometry.same_for, odometry.unmoved[:] = 0.0, 0.0, 0.0
    for i in range(2):
        odometry.unfixed[i] += motion[i]
    is_frozen = missed > 1.0 and odometry.same_for > _LONGEST_REPEAT
    is_news = missed < 0.1  # a repeat says nothing new, unless the robot is truly at rest
    if is_frozen:
        odometry.symptoms |= s.ODOMETRY_FROZEN
    elif is_news:
        if not is_first:
            _check_twist(odometry, (position, orientation), then, dt)
        x, y, z = position
        if orientation[0] == orientation[1] == 0.0 and z == odometry.position[2] and not is_first:
            z = place(odometry.latest, then.position)[2]  # planar odometry does not know it
        _follow(
            odometry, ((x, y, z), quat.yaw_between(orientation, then.attitude)), then, dt, motion
        )
    odometry.time = then.time
    store(odometry.position, position)
    quat.store(odometry.orientation, orientation)
    store(odometry.own_position, then.position)
    quat.store(odometry.own_attitude, then.attitude)
    store(odometry.tilt, tilt)
    return is_news


@lean_kernel
def blend(odometry: Record, position: Vector, dt: float, slip: float) -> None:
    """Brings the placement a time step nearer to its target, at the robot's own `position`.

    `slip` [m/s] is how fast the estimate may be going wrong.
    """
    odometry.slack = odometry.slack * _SLACK_MEMORY / (_SLACK_MEMORY + dt) + slip * dt
    applied, target = odometry.applied, odometry.target
    here = place(applied, position)
    gap, turn = minus(place(target, position), here), wrapped(target[YAW] - applied[YAW])
    fastest = _CARRYING if odometry.is_carried else _FASTEST_BLENDING + odometry.slack / _BLENDING
    share, most = dt / (_BLENDING + dt), dt * fastest
    here = moved(here, gap, min(share, most / max(norm(gap), 1e-9)))
    _fit(applied, position, here, applied[YAW] + min(max(share * turn, -most), most))


@lean_kernel
def jump(odometry: Record) -> None:
    """Moves the placement to that of the latest reading at once, and notes the jump."""
    old, new = odometry.applied, odometry.latest
    _fit(odometry.jump, load(old), load(new), new[YAW] - old[YAW])
    for i in range(4):
        odometry.applied[i] = odometry.target[i] = new[i]
    odometry.symptoms &= ~(s.ODOMETRY_JUMPED | s.ODOMETRY_DRIFTS)
    odometry.is_fixed, odometry.away_for = True, 0.0
    _forget_drift(odometry)


@lean_kernel
def _fit(placement: Floats, own: Vector, position: Vector, yaw: float) -> None:
    """Writes the `placement` with this yaw that takes the point `own` to `position`."""
    store(placement, minus(position, quat.rotated(quat.about_z(yaw), own)))
    placement[YAW] = wrapped(yaw)


@lean_kernel
def _miss(placement: Floats, pose: YawPose, then: Snapshot) -> YawPose:
    return minus(pose[0], place(placement, then.position)), wrapped(pose[1] - placement[YAW])


@lean_kernel
def _is_within(miss: YawPose, bounds: Pair, slack: float) -> bool:
    return norm(miss[0]) <= bounds[0] + slack and abs(miss[1]) <= bounds[1] + slack


@lean_kernel
def _allowance(motion: Pair) -> Pair:
    """How far the estimate may drift over this `motion`: much in a stride, a few per cent later."""
    position = _JUMP[0] + 0.3 * min(motion[0], 0.3) + 0.05 * motion[0]
    return position, _JUMP[1] + 0.3 * min(motion[1], 0.3) + 0.05 * motion[1] + 0.01 * motion[0]


@lean_kernel
def _forget_drift(odometry: Record) -> None:
    store(odometry.drift, ZERO)
    odometry.drift_yaw = odometry.unfixed[0] = odometry.unfixed[1] = 0.0


@lean_kernel
def _follow(odometry: Record, pose: YawPose, then: Snapshot, dt: float, motion: Pair) -> None:
    """Blends a reading in, or finds that the odometry has jumped or drifts.

    `pose` is its position, and its yaw less the estimate's. `motion` is the robot's in `dt`.
    """
    slack = odometry.slack
    if odometry.is_carried:
        slack += _CARRYING * min(dt, _RESTLESS)
        odometry.symptoms &= ~s.ODOMETRY_DRIFTS
        _forget_drift(odometry)
    step, miss = _miss(odometry.latest, pose, then), _miss(odometry.target, pose, then)
    _fit(odometry.latest, then.position, pose[0], pose[1])
    is_steady = _is_within(step, _allowance(motion), slack)
    is_drifting = is_steady and dt > 0.0 and _sum_drift(odometry, step, dt, motion)
    is_steady &= not is_drifting
    odometry.steady_for = odometry.steady_for + dt if is_steady else 0.0
    odometry.steady_over = odometry.steady_over + motion[0] if is_steady else 0.0
    if not odometry.is_fixed:
        odometry.symptoms |= s.ODOMETRY_JUMPED  # to be taken at once, unless the robot is stepping
    elif odometry.symptoms & s.ODOMETRY_DRIFTS:
        is_calm = odometry.steady_for > _PROBATION and norm(load(odometry.drift)) < _DRIFT[0] / 3
        if is_calm and _is_within(miss, _BACK, slack):
            odometry.symptoms &= ~s.ODOMETRY_DRIFTS
            _aim_at(odometry, pose, then)
        elif is_calm and odometry.steady_over > _PROBATION:
            odometry.symptoms |= s.ODOMETRY_JUMPED
    elif is_drifting:
        odometry.symptoms = odometry.symptoms & ~s.ODOMETRY_JUMPED | s.ODOMETRY_DRIFTS
        if odometry.away_for == 0.0:  # takes back what it has misled the estimate by
            position = minus(pose[0], load(odometry.drift))
            _aim_at(odometry, (position, pose[1] - odometry.drift_yaw), then)
    elif _is_within(miss, _allowance((odometry.unfixed[0], odometry.unfixed[1])), slack):
        odometry.symptoms &= ~s.ODOMETRY_JUMPED
        _aim_at(odometry, pose, then)
    else:
        odometry.away_for += dt
        if odometry.steady_for >= _CONFIRMATION:
            odometry.symptoms |= s.ODOMETRY_JUMPED
        elif odometry.away_for > _RESTLESS:
            odometry.symptoms = odometry.symptoms & ~s.ODOMETRY_JUMPED | s.ODOMETRY_DRIFTS


@lean_kernel
def _aim_at(odometry: Record, pose: YawPose, then: Snapshot) -> None:
    _fit(odometry.target, then.position, pose[0], pose[1])
    odometry.away_for = odometry.unfixed[0] = odometry.unfixed[1] = 0.0


@lean_kernel
def _sum_drift(odometry: Record, step: YawPose, dt: float, motion: Pair) -> bool:
    """Adds the odometry's `step` from the estimate to a sum. Returns whether that is too large."""
    travelled, keep = odometry.travelled, _DRIFT_MEMORY / (_DRIFT_MEMORY + dt)
    drift = leaky_sum(odometry.drift, step[0], dt, _DRIFT_MEMORY)
    odometry.drift_yaw = keep * odometry.drift_yaw + step[1]
    for i in range(2):
        travelled[i] = keep * travelled[i] + motion[i]
    bounds = _DRIFT[0] + _DRIFT_SHARE * travelled[0], _DRIFT[1] + _DRIFT_SHARE * travelled[1]
    return not _is_within((drift, odometry.drift_yaw), bounds, odometry.slack)


@lean_kernel
def _check_twist(odometry: Record, pose: Pose, then: Snapshot, dt: float) -> None:
    """Compares the reading's twist with the change in its own pose, and with the legs."""
    given, errors, (position, orientation) = odometry.given, odometry.twist_errors, pose
    linear, angular = load(given[VELOCITY_AT:]), load(given[RATE_AT:])
    if not norm(linear) + norm(angular) < 100.0:
        odometry.twist_probation = _PROBATION
    else:
        old = quat.load(odometry.orientation)
        velocity = scaled(
            quat.unrotated(orientation, minus(position, load(odometry.position))), 1 / dt
        )
        rate = scaled(quat.between(old, orientation), 1 / dt)
        by_legs = ZERO if math.isnan(then.velocity[0]) else minus(linear, then.velocity)
        memory = max(_TWIST_MEMORY, 3 * dt)
        if max(norm(velocity), norm(rate)) > 10.0:  # a jump, which is judged elsewhere
            return
        own = norm(low_pass(errors[0], minus(linear, velocity), dt, memory))
        turning = norm(low_pass(errors[1], minus(angular, rate), dt, memory))
        legs = norm(low_pass(errors[2], by_legs, dt, memory))
        is_sound = max(own, turning) < _EXACT_TWIST and legs < _NEAR_TWIST + odometry.slack
        odometry.is_twist_exact = is_sound and odometry.away_for == 0.0
        if min(own, legs) > _NEAR_TWIST:
            odometry.twist_probation = _PROBATION
        elif min(own, legs) < _NEAR_TWIST / 2:
            odometry.twist_probation = max(odometry.twist_probation - dt * norm(linear), 0.0)
    odometry.symptoms &= ~s.TWIST_WRONG
    odometry.symptoms |= s.TWIST_WRONG if odometry.twist_probation > 0.0 else 0
