"""Checks the joints' readings against their own past, and predicts them while they are unusable."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.estimation import symptoms as s
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.plane import wrapped
from cfmpc_ros.jit.records import record
from cfmpc_ros.robot.model import RobotModel

# The rows of `Joints.given`. `Joints.used` has the first two.
POSITIONS, SPEEDS, EFFORTS, WANTED_POSITIONS, WANTED_SPEEDS = range(5)
_LOWER, _UPPER, _TOP_SPEED = range(3)
# The rows of `Joints.past`: the last reading, and what has been summed up to it.
_SLOPE, _MISMATCH, _UNMOVED = 2, 3, 4

_OVERTRAVEL = 0.3  # [rad] beyond the URDF's range, whose ends may lie short of the real stops
_OVERSPEED = 3.0  # times a joint's speed limit, which only a blow could bring about
_PLAY = 0.04  # [rad] between two readings, beyond what speed explains
_NEAR = (0.06, 0.35)  # [rad] from the prediction: to pass a step, and to be taken back after one
_MOVING = 0.3  # [rad/s] a robot with a joint this fast cannot halt between two readings
_STUCK = 0.03  # [rad] that a joint's speed adds up to while its position stays
_MISMATCH_BOUND = (0.03, 0.02)  # [rad], and [s] by which a driver's filter may delay its speeds
_MEMORY, _SLOPE_LAG, _SERVO_LAG = 0.25, 0.003, 0.03  # [s]
_PROBATION = 2.0  # [rad] of motion that speeds on probation must match
_LONGEST_LOSS, _LEAP = 0.1, 0.3  # [s] of readings within a burst, and the [rad] that show a loss
_JITTER = 0.2  # of the period; stamps that are less regular are times of arrival


class Joints(NamedTuple):
    given: Floats  # (5, joints): the new reading, and the last command's targets
    used: Floats  # (2, joints)
    past: Floats  # (5, joints)
    limits: Floats  # (3, joints)
    faults: Ints  # (joints,) the symptoms that make each unusable
    memory: np.ndarray


def make_joints(robot: RobotModel) -> Joints:
    count = robot.joint_count
    memory = record(
        time=math.nan,  # of the last reading that differed from the one before
        period=1.0 / robot.config.wbc.rate,
        jitter=0.0,
        is_frozen=False,
        probation=0.0,  # [rad] of motion for which the speeds are still on probation
        culprit=0,  # the joint that last showed a symptom
    )
    limits = np.array([robot.lower_limits, robot.upper_limits, robot.speed_limits])
    given, used, past = (np.zeros((rows, count)) for rows in (5, 2, 5))
    return Joints(given, used, past, limits, np.zeros(count, np.int64), memory)


@lean_kernel
def check_joints(joints: Joints, time: float, is_driven: bool) -> tuple[int, float]:
    """Returns the new reading's symptoms, and how long after the last one it was taken [s]."""
    given, past, memory, faults = joints.given, joints.past, joints.memory[0], joints.faults
    is_first = math.isnan(memory.time)
    if not is_first and _is_repeated(joints, is_driven):
        for j in range(len(faults)):
            faults[j] |= s.JOINTS_FROZEN
        return s.JOINTS_FROZEN, 0.0
    interval = memory.period if is_first else max(time - memory.time, 0.0)
    step = interval if is_first else _time_step(joints, interval)
    # A burst may have lost any number of readings.
    elapsed = max(step, interval, _LONGEST_LOSS if memory.jitter > _JITTER else memory.period)
    symptoms, moved = 0, 0.0
    for j in range(len(faults)):
        lower, upper = joints.limits[_LOWER, j], joints.limits[_UPPER, j]
        position, change = given[POSITIONS, j], wrapped(given[POSITIONS, j] - past[POSITIONS, j])
        miss = abs(wrapped(position - joints.used[POSITIONS, j]))
        fastest = max(joints.limits[_TOP_SPEED, j], abs(_speed(joints, j)))
        if not lower - _OVERTRAVEL <= position <= upper + _OVERTRAVEL:
            faults[j] = s.JOINTS_IMPOSSIBLE
        elif is_first:
            faults[j] = 0
        elif faults[j] == s.JOINTS_IMPOSSIBLE or not abs(change) <= _PLAY + 1.5 * fastest * elapsed:
            faults[j] = 0 if miss <= _NEAR[1 if faults[j] else 0] else s.JOINTS_JUMPED
        else:
            # A robot that is limp has no prediction to go by.
            faults[j] &= s.JOINTS_JUMPED if is_driven and miss > 2 * _NEAR[0] else 0
            symptoms |= _compare_speed(joints, j, change, step)
            moved = max(moved, abs(change))
        if faults[j]:
            symptoms, memory.culprit = symptoms | faults[j], j
        past[POSITIONS, j], past[SPEEDS, j] = position, given[SPEEDS, j]
    memory.time = math.nan if is_first and symptoms else time
    memory.probation = max(memory.probation - moved, 0.0)
    return symptoms | (s.SPEEDS_WRONG if memory.probation > 0.0 else 0), step


@lean_kernel
def update_joints(joints: Joints, is_new: bool, dt: float, is_driven: bool) -> None:
    """Uses the readings that are sound, and predicts the other joints from the last command."""
    given, used, is_suspect = joints.given, joints.used, joints.memory[0].probation > 0.0
    for j in range(given.shape[1]):
        if is_new and not joints.faults[j]:
            used[POSITIONS, j] = given[POSITIONS, j]
            used[SPEEDS, j] = joints.past[_SLOPE, j] if is_suspect else _speed(joints, j)
        elif is_driven:
            used[SPEEDS, j] = given[WANTED_SPEEDS, j]
            lag = wrapped(given[WANTED_POSITIONS, j] - used[POSITIONS, j])
            used[POSITIONS, j] += dt * (used[SPEEDS, j] + lag / (_SERVO_LAG + dt))
        else:
            used[SPEEDS, j] = 0.0


@lean_kernel
def _speed(joints: Joints, j: int) -> float:
    """Joint j's speed as given, or from its change in position if that is missing or absurd."""
    speed = joints.given[SPEEDS, j]
    is_possible = abs(speed) <= _OVERSPEED * joints.limits[_TOP_SPEED, j]
    return speed if is_possible else joints.past[_SLOPE, j]


@lean_kernel
def _is_repeated(joints: Joints, is_driven: bool) -> bool:
    """Whether the reading is the last one over again, though the robot cannot be at rest."""
    given, past, memory = joints.given, joints.past, joints.memory[0]
    has_same_speeds, reported, known = True, 0.0, 0.0
    for j in range(given.shape[1]):
        if given[POSITIONS, j] != past[POSITIONS, j]:
            memory.is_frozen = False
            return False
        has_same_speeds &= not abs(given[SPEEDS, j] - past[SPEEDS, j]) > 0.0
        past[SPEEDS, j] = given[SPEEDS, j]
        reported, known = max(reported, abs(_speed(joints, j))), max(known, abs(past[_SLOPE, j]))
        past[_SLOPE, j] *= is_driven  # a robot that is limp may well have come to rest
    is_echo = has_same_speeds and ((memory.is_frozen and is_driven) or reported > 1e-3)
    memory.is_frozen, memory.culprit = is_echo or known > _MOVING, -1
    return bool(memory.is_frozen)


@lean_kernel
def _time_step(joints: Joints, interval: float) -> float:
    """The time since the last reading [s]. If stamps come in bursts, it follows the motion."""
    given, past, memory = joints.given, joints.past, joints.memory[0]
    usual = min(interval, 4 * memory.period)
    memory.jitter += 0.02 * (abs(usual / memory.period - 1.0) - memory.jitter)
    memory.period = max(memory.period + 0.02 * (usual - memory.period), 1e-4)
    if memory.jitter < _JITTER:
        return interval
    along = speeds = changes = 0.0
    for j in range(given.shape[1]):
        change = given[POSITIONS, j] - past[POSITIONS, j]
        speed = (given[SPEEDS, j] + past[SPEEDS, j]) / 2
        along, speeds, changes = along + change * speed, speeds + speed**2, changes + change**2
    if speeds > 1.0 and along > 0.7 * math.sqrt(speeds * changes):
        return min(math.sqrt(changes / speeds), _LONGEST_LOSS)
    has_lost_some = changes > _LEAP**2
    return max(interval, (4.0 if has_lost_some else 1.0) * float(memory.period))


@lean_kernel
def _compare_speed(joints: Joints, j: int, change: float, step: float) -> int:
    """Compares a speed with the change in position. Returns the symptom of an absurd one."""
    given, past, memory = joints.given, joints.past, joints.memory[0]
    keep = _MEMORY / (_MEMORY + step)
    past[_SLOPE, j] += (change - step * past[_SLOPE, j]) / (_SLOPE_LAG + step)
    speed = _speed(joints, j)
    if change != 0.0:
        past[_UNMOVED, j] = 0.0
    elif abs(past[_UNMOVED, j]) <= _STUCK:
        # A joint that is blocked does not follow its command either, so that counts for less.
        told = speed * (memory.probation <= 0.0) + 0.2 * given[WANTED_SPEEDS, j]
        past[_UNMOVED, j] = keep * past[_UNMOVED, j] + step * told
    if abs(past[_UNMOVED, j]) > _STUCK:
        joints.faults[j] |= s.JOINTS_FROZEN
    elif step < 3 * memory.period and change != 0.0:
        past[_MISMATCH, j] = keep * past[_MISMATCH, j] + change - step * speed
        bound = _MISMATCH_BOUND[0] + _MISMATCH_BOUND[1] * abs(past[_SLOPE, j])
        if abs(past[_MISMATCH, j]) > bound * (1.0 + 5 * memory.jitter):
            memory.probation = _PROBATION
    return s.SPEEDS_WRONG if math.isfinite(given[SPEEDS, j]) and speed != given[SPEEDS, j] else 0
