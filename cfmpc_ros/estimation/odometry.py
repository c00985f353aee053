"""Checks odometry against the legs and the IMU, and ties their frame to the odometry's.

The legs and the IMU keep a frame of their own, which drifts but never jumps. Odometry corrects only
the placement of that frame in `odom`, a shift and a turn about z. So its rate and its delay do not
matter to the balance, and a wrong one cannot upset the robot before it is found out.
"""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.estimation.history import Moment
from cfmpc_ros.estimation.rotations import (
    LEVEL,
    Quaternion,
    Record,
    about_z,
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
    yaw_between,
)
from cfmpc_ros.estimation.symptoms import (
    ODOMETRY_ASTRAY,
    ODOMETRY_FROZEN,
    ODOMETRY_IMPOSSIBLE,
    ODOMETRY_JUMPED,
    ODOMETRY_TILTED,
    TWIST_WRONG,
)
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.plane import wrapped
from cfmpc_ros.jit.vectors import ZERO, Vector, load, minus, moved, scaled, store

YAW = 3  # of a placement, which is x, y, z and yaw
_FARTHEST = 1e8  # [m]
_TILT_STEP = 0.3  # [rad] from the estimate; odometry that is only planar stays within it
# Pairs are for position [m] and yaw [rad].
_JUMP = (0.08, 0.1)  # between two readings, beyond what motion explains
_ASTRAY, _ASTRAY_SHARE, _ASTRAY_MEMORY = (0.1, 0.15), 0.2, 1.5  # the same, summed; of the way; [s]
_BACK = (0.25, 0.25)  # from the estimate, for odometry that was astray to be blended in again
_STUCK = (0.02, 0.03)  # that the robot moves while the odometry stays
_STUCK_MEMORY, _LONGEST_HOLD = 2.0, 0.25  # [s]; a driver may repeat a slower source's pose so long
_CONFIRMATION, _RESTLESS = 0.1, 0.5  # [s] after a step: steady it is a jump, and unsteady astray
_PROOF = 1.0  # [s] of agreement, or [m] for one that is far off
_BLENDING, _FASTEST_BLENDING = 0.2, 0.3  # [s], and [m/s or rad/s]
_CARRYING = 2.0  # [m/s or rad/s] at which a robot may be carried
_TWIST_MEMORY = 0.12  # [s]
_EXACT_TWIST, _NEAR_TWIST = 0.05, 0.25  # [m/s or rad/s] from its own poses, and from the legs
_SLACK_MEMORY = 1.5  # [s]


def make_odometry(start: Floats) -> np.ndarray:
    """`start` is the placement until odometry comes."""
    return record(
        given=np.full(
            13, math.nan
        ),  # the new reading: position, orientation and the two velocities
        applied=start,
        target=start,  # that `applied` is on its way to
        latest=start,  # by the last reading alone
        jump=np.zeros(4),  # the last one, in the form of `RobotState.shift`
        is_fixed=False,  # whether the frame is settled, so that a reading far from it is a jump
        is_carried=False,  # whether the robot may be moving in ways that its legs do not feel
        symptoms=0,
        slack=0.0,  # [m or rad] by which the estimate itself is in doubt, as after a slip
        # The last reading that was possible, and the estimate at its time.
        time=math.nan,
        position=ZERO,
        orientation=LEVEL,
        own_position=ZERO,
        own_attitude=LEVEL,
        tilt=ZERO,  # from that attitude to the reading's
        same_for=0.0,  # [s] that the reading has stayed as it is
        unmoved=np.zeros((2, 3)),  # the robot's shift and turn meanwhile, summed
        unfixed=np.zeros(2),  # how far it has gone and turned since a reading was last taken
        stray=ZERO,  # the steps between the two, summed, as is the next
        stray_yaw=0.0,
        travelled=np.zeros(2),  # summed likewise
        away_for=0.0,  # [s] that the readings have been far from `target`
        steady_for=0.0,  # [s] that they have moved as the robot has
        steady_over=0.0,  # [m] the same
        twist_errors=np.zeros((3, 3)),  # linear and angular from the poses; linear from the legs
        twist_unproven=0.0,  # [m]
        is_twist_exact=False,
    )


@lean_kernel
def place(placement: Floats, position: Vector) -> Vector:
    return moved(load(placement), rotated(about_z(placement[YAW]), position), 1.0)


@lean_kernel
def read_pose(odometry: Record) -> tuple[Vector, Quaternion, bool]:
    """The new one, and whether it is possible."""
    given = odometry.given
    position, orientation = load(given), (given[3], given[4], given[5], given[6])
    is_possible = norm(position) < _FARTHEST and is_unit(orientation)
    return position, times(orientation, LEVEL), is_possible


@lean_kernel
def take_odometry(odometry: Record, then: Moment, tilt_doubt: float) -> bool:
    """Checks the new reading against the estimate at its time. Returns whether `tilt` is new."""
    position, orientation, is_possible = read_pose(odometry)
    odometry.is_twist_exact = False
    odometry.symptoms &= ~(ODOMETRY_IMPOSSIBLE | ODOMETRY_FROZEN | ODOMETRY_TILTED)
    if not is_possible:
        odometry.symptoms |= ODOMETRY_IMPOSSIBLE
        return False
    tilt = tilt_between(orientation, then.attitude)
    if norm(tilt) > _TILT_STEP + tilt_doubt:
        odometry.symptoms |= ODOMETRY_TILTED
        return False
    is_first = math.isnan(odometry.time)
    dt = 0.0 if is_first else max(then.time - odometry.time, 1e-4)
    motion = (0.0, 0.0) if is_first else _own_motion(odometry, then)
    is_same = position == load(odometry.position) and not is_first
    is_same &= orientation == load_quaternion(odometry.orientation)
    missed = _sum_unmoved(odometry, then, dt if is_same else math.inf)
    for i in range(2):
        odometry.unfixed[i] += motion[i]
    is_frozen = missed > 1.0 and odometry.same_for > _LONGEST_HOLD
    is_news = missed < 0.1  # a repeat says nothing new, unless the robot is truly at rest
    if is_frozen:
        odometry.symptoms |= ODOMETRY_FROZEN
    elif is_news:
        if not is_first:
            _compare_twist(odometry, (position, orientation), then, dt)
        x, y, z = position
        if orientation[0] == orientation[1] == 0.0 and z == odometry.position[2] and not is_first:
            z = place(odometry.latest, then.position)[2]  # planar odometry does not know it
        _follow(odometry, ((x, y, z), yaw_between(orientation, then.attitude)), then, (dt, motion))
    odometry.time = then.time
    store(odometry.position, position)
    store_quaternion(odometry.orientation, orientation)
    store(odometry.own_position, then.position)
    store_quaternion(odometry.own_attitude, then.attitude)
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
    """Goes over to the frame of the latest reading at once."""
    old, new = odometry.applied, odometry.latest
    _fit(odometry.jump, load(old), load(new), new[YAW] - old[YAW])
    for i in range(4):
        odometry.applied[i] = odometry.target[i] = new[i]
    odometry.symptoms &= ~(ODOMETRY_JUMPED | ODOMETRY_ASTRAY)
    odometry.is_fixed, odometry.away_for = True, 0.0
    _forget_straying(odometry)


@lean_kernel
def _own_motion(odometry: Record, then: Moment) -> tuple[float, float]:
    turn = log(times(inverse(load_quaternion(odometry.own_attitude)), then.attitude))
    return norm(minus(then.position, load(odometry.own_position))), norm(turn)


@lean_kernel
def _sum_unmoved(odometry: Record, then: Moment, dt: float) -> float:
    """For a reading that has stayed for another `dt`, which is infinite for one that has changed.

    Returns the robot's motion meanwhile, as a share of what a sound reading may miss.
    """
    if dt == math.inf:
        odometry.same_for, odometry.unmoved[:] = 0.0, 0.0
        return 0.0
    odometry.same_for += dt
    shift = minus(then.position, load(odometry.own_position))
    turn = log(times(inverse(load_quaternion(odometry.own_attitude)), then.attitude))
    shift = leak(odometry.unmoved[0], shift, dt, _STUCK_MEMORY)
    turn = leak(odometry.unmoved[1], turn, dt, _STUCK_MEMORY)
    return max(norm(shift) / _STUCK[0], norm(turn) / _STUCK[1])


@lean_kernel
def _fit(placement: Floats, own: Vector, position: Vector, yaw: float) -> None:
    """Makes it the one with this yaw that takes `own` to `position`."""
    store(placement, minus(position, rotated(about_z(yaw), own)))
    placement[YAW] = wrapped(yaw)


@lean_kernel
def _miss(placement: Floats, pose: tuple[Vector, float], then: Moment) -> tuple[Vector, float]:
    return minus(pose[0], place(placement, then.position)), wrapped(pose[1] - placement[YAW])


@lean_kernel
def _is_within(miss: tuple[Vector, float], bounds: tuple[float, float], slack: float) -> bool:
    return norm(miss[0]) <= bounds[0] + slack and abs(miss[1]) <= bounds[1] + slack


@lean_kernel
def _allowance(way: tuple[float, float]) -> tuple[float, float]:
    """A stride may be far off, but a long way is off by a few per cent."""
    position = _JUMP[0] + 0.3 * min(way[0], 0.3) + 0.05 * way[0]
    return position, _JUMP[1] + 0.3 * min(way[1], 0.3) + 0.05 * way[1] + 0.01 * way[0]


@lean_kernel
def _forget_straying(odometry: Record) -> None:
    store(odometry.stray, ZERO)
    odometry.stray_yaw = odometry.unfixed[0] = odometry.unfixed[1] = 0.0


@lean_kernel
def _follow(
    odometry: Record,
    pose: tuple[Vector, float],
    then: Moment,
    since: tuple[float, tuple[float, float]],
) -> None:
    """`pose` is the reading's position, and its yaw less the estimate's. `since` are the time and
    the robot's motion since the last reading."""
    (dt, motion), slack = since, odometry.slack
    if odometry.is_carried:
        slack += _CARRYING * min(dt, _RESTLESS)
        odometry.symptoms &= ~ODOMETRY_ASTRAY
        _forget_straying(odometry)
    step, miss = _miss(odometry.latest, pose, then), _miss(odometry.target, pose, then)
    _fit(odometry.latest, then.position, pose[0], pose[1])
    is_steady = _is_within(step, _allowance(motion), slack)
    is_straying = is_steady and dt > 0.0 and _sum_straying(odometry, step, since)
    is_steady &= not is_straying
    odometry.steady_for = odometry.steady_for + dt if is_steady else 0.0
    odometry.steady_over = odometry.steady_over + motion[0] if is_steady else 0.0
    if not odometry.is_fixed:
        odometry.symptoms |= ODOMETRY_JUMPED  # to be taken at once, unless the robot is stepping
    elif odometry.symptoms & ODOMETRY_ASTRAY:
        is_calm = odometry.steady_for > _PROOF and norm(load(odometry.stray)) < _ASTRAY[0] / 3
        if is_calm and _is_within(miss, _BACK, slack):
            odometry.symptoms &= ~ODOMETRY_ASTRAY
            _aim_at(odometry, pose, then)
        elif is_calm and odometry.steady_over > _PROOF:
            odometry.symptoms |= ODOMETRY_JUMPED
    elif is_straying:
        odometry.symptoms = odometry.symptoms & ~ODOMETRY_JUMPED | ODOMETRY_ASTRAY
        if odometry.away_for == 0.0:  # takes back what it has misled the estimate by
            position = minus(pose[0], load(odometry.stray))
            _aim_at(odometry, (position, pose[1] - odometry.stray_yaw), then)
    elif _is_within(miss, _allowance((odometry.unfixed[0], odometry.unfixed[1])), slack):
        odometry.symptoms &= ~ODOMETRY_JUMPED
        _aim_at(odometry, pose, then)
    else:
        odometry.away_for += dt
        if odometry.steady_for >= _CONFIRMATION:
            odometry.symptoms |= ODOMETRY_JUMPED
        elif odometry.away_for > _RESTLESS:
            odometry.symptoms = odometry.symptoms & ~ODOMETRY_JUMPED | ODOMETRY_ASTRAY


@lean_kernel
def _aim_at(odometry: Record, pose: tuple[Vector, float], then: Moment) -> None:
    _fit(odometry.target, then.position, pose[0], pose[1])
    odometry.away_for = odometry.unfixed[0] = odometry.unfixed[1] = 0.0


@lean_kernel
def _sum_straying(
    odometry: Record, step: tuple[Vector, float], since: tuple[float, tuple[float, float]]
) -> bool:
    """Returns whether the sum is past its bound."""
    (dt, motion), travelled = since, odometry.travelled
    keep = _ASTRAY_MEMORY / (_ASTRAY_MEMORY + dt)
    stray = leak(odometry.stray, step[0], dt, _ASTRAY_MEMORY)
    odometry.stray_yaw = keep * odometry.stray_yaw + step[1]
    for i in range(2):
        travelled[i] = keep * travelled[i] + motion[i]
    bounds = _ASTRAY[0] + _ASTRAY_SHARE * travelled[0], _ASTRAY[1] + _ASTRAY_SHARE * travelled[1]
    return not _is_within((stray, odometry.stray_yaw), bounds, odometry.slack)


@lean_kernel
def _compare_twist(
    odometry: Record, pose: tuple[Vector, Quaternion], then: Moment, dt: float
) -> None:
    """With the odometry's own poses, and with the legs."""
    given, errors, (position, orientation) = odometry.given, odometry.twist_errors, pose
    linear, angular = (given[7], given[8], given[9]), (given[10], given[11], given[12])
    if not norm(linear) + norm(angular) < 100.0:
        odometry.twist_unproven = _PROOF
    else:
        old = load_quaternion(odometry.orientation)
        velocity = scaled(unrotated(orientation, minus(position, load(odometry.position))), 1 / dt)
        rate = scaled(log(times(inverse(old), orientation)), 1 / dt)
        felt = ZERO if math.isnan(then.velocity[0]) else minus(linear, then.velocity)
        memory = max(_TWIST_MEMORY, 3 * dt)
        if max(norm(velocity), norm(rate)) > 10.0:  # a jump, which is judged elsewhere
            return
        own = norm(smooth(errors[0], minus(linear, velocity), dt, memory))
        turning = norm(smooth(errors[1], minus(angular, rate), dt, memory))
        legs = norm(smooth(errors[2], felt, dt, memory))
        is_sound = max(own, turning) < _EXACT_TWIST and legs < _NEAR_TWIST + odometry.slack
        odometry.is_twist_exact = is_sound and odometry.away_for == 0.0
        if min(own, legs) > _NEAR_TWIST:
            odometry.twist_unproven = _PROOF
        elif min(own, legs) < _NEAR_TWIST / 2:
            odometry.twist_unproven = max(odometry.twist_unproven - dt * norm(linear), 0.0)
    odometry.symptoms &= ~TWIST_WRONG
    odometry.symptoms |= TWIST_WRONG if odometry.twist_unproven > 0.0 else 0
