"""One tick of the whole-body controller, from the measured state to the joints' command.

It is one kernel, as the calls between its steps took longer than the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.handle import Handle, Value
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.robot.layout import BASE_DOFS, BASE_Z, FIRST_JOINT, FIRST_LINEAR, FOOT_COUNT, GRAVITY
from cfmpc_ros.robot.measurement import split_motion
from cfmpc_ros.wbc.barrier_rows import FilterData, add_leg_rows, find_rows, weighted, yield_joints
from cfmpc_ros.wbc.drives import EFFORT, POSITION, VELOCITY, Drives, Targets, joint_targets
from cfmpc_ros.wbc.dynamics import Tree, evaluate
from cfmpc_ros.wbc.hierarchy import Barriers, Inequalities, is_allowed, is_missed
from cfmpc_ros.wbc.mass_estimator import FACTOR, update_mass
from cfmpc_ros.wbc.motion import Motion
from cfmpc_ros.wbc.null_space import Tasks, find_null_spaces, solve_unbounded
from cfmpc_ros.wbc.payload_estimator import DECLARED, PayloadEstimator, estimate_payload
from cfmpc_ros.wbc.setpoint import PlanArrays, Setpoint, read_plan
from cfmpc_ros.wbc.tasks import Dynamics, Tuning, bound_accelerations, build_tasks

# The scale of the arm's rows while a barrier is near. At full weight, the base would be pushed
# away so that the arm could go on.
_ARM_AT_A_BARRIER = 0.03
_SWING_AT_A_BARRIER = 0.01  # likewise for the swinging feet, while a leg is in another's way
_LEG_TICKS = 2  # between looks at legs that have no row; one comes well before it must brake


class Parts(NamedTuple):
    """What a controller keeps from tick to tick."""

    tree: Tree
    drives: Drives
    tuning: Tuning
    foot_radius: float
    legs: Ints  # for each joint, the bit of the foot that it carries, or 0
    # A tick writes to the rest.
    motion: Motion
    mass: Floats
    payload: PayloadEstimator
    leg_wait: Ints  # (1,) ticks until the legs' distances are measured again
    bounds: tuple[Inequalities, ...]  # by the count of stance feet, with the torques' rows first
    forces: Floats  # (feet, 3) in the world


# The time, a `checked_motion`, a yaw near the base's, and whether to learn the robot's mass.
Now = tuple[float, Floats, float, bool]
Problem = tuple[Tasks, Inequalities, Barriers]


@kernel
def tick(
    handle: Handle[Parts],
    data: Handle[FilterData],
    plan: Handle[PlanArrays],
    now: Now,
    command: Floats,
) -> tuple[int, float, bool, Problem | None] | None:
    """Writes the (3, joints) `command`. Returns None if the state is not finite.

    Otherwise it returns the stance feet as bits, the base's height over the floor [m], and whether
    the command is whole and finite. If an inequality is in the way, it returns the problem for
    `solve_hierarchy` too, and leaves the efforts to `take_solution`.
    """
    parts, (time, measured, near_yaw, learns_mass) = handle.value, now
    if not is_finite(measured):
        return None
    state, v = split_motion(measured, near_yaw)
    joints = state[FIRST_JOINT:], v[BASE_DOFS:]
    dynamics = evaluate(parts.tree, state, v, parts.motion)
    setpoint = read_plan(plan.value, time, state)
    feet, stance_count, floor = _find_stance(dynamics, setpoint, parts.foot_radius)
    _adapt_to_masses(parts, dynamics, setpoint, time, state, learns_mass)

    # The safety filter moves the joints' targets, and then bounds the accelerations.
    rows = find_rows(data.value, parts.motion, state, v, floor)
    wanted = setpoint.state[FIRST_JOINT:], setpoint.inputs[3 * len(setpoint.is_closed) :]
    yield_joints(rows, 0, parts.tuning.arm_joints, joints, wanted)
    first_leg = len(rows.terms)
    parts.leg_wait[0] -= 1
    if parts.leg_wait[0] <= 0:
        rows = add_leg_rows(data.value, parts.motion, v, first_leg)
        parts.leg_wait[0] = 1 if len(rows.terms) > first_leg else _LEG_TICKS
    if len(rows.terms) > first_leg:
        yield_joints(rows, first_leg, np.flatnonzero(parts.legs & ~feet), joints, wanted)
    targets, bounds = joint_targets(parts.drives, setpoint, *joints), parts.bounds[stance_count]
    _command_drives(targets, command, bounds, parts.payload.torques)
    barriers = np.empty((0, bounds.matrix.shape[1])), np.empty(0)
    if len(rows.terms):
        driven = np.where(parts.legs & feet, 0.0, targets.torque)  # the floor takes a stance leg's
        barriers = bound_accelerations(dynamics, setpoint, weighted(rows), driven)

    # The hierarchy needs no QP while no inequality is in the way.
    arm_weight = _ARM_AT_A_BARRIER if first_leg else 1.0
    tasks = build_tasks(dynamics, setpoint, state, parts.tuning, arm_weight)
    is_known, problem = False, None
    if is_finite(tasks.target):  # or the hierarchy would pass them over
        y = solve_unbounded(tasks, find_null_spaces(tasks))
        if is_allowed(y, bounds, barriers):
            is_known = take_solution(handle, feet, y, command)
        else:
            if is_missed(barriers, first_leg, y):
                tasks.matrix[3 * stance_count : 3 * FOOT_COUNT] *= _SWING_AT_A_BARRIER
                tasks.target[3 * stance_count : 3 * FOOT_COUNT] *= _SWING_AT_A_BARRIER
            _leave_out(barriers, first_leg, parts.tuning.arm_joints, y)
            problem = tasks, bounds, barriers
    return feet, state[BASE_Z] - floor, is_known, problem


@inlined
def _find_stance(dynamics: Dynamics, setpoint: Setpoint, radius: float) -> tuple[int, int, float]:
    """Returns the stance feet's bits, their count, and the height of the lowest sole [m]."""
    feet, count, floor = 0, 0, math.inf
    for foot in range(FOOT_COUNT):
        feet, count = feet | setpoint.is_closed[foot] << foot, count + setpoint.is_closed[foot]
        floor = min(floor, dynamics.positions[foot, 2] - radius)
    return feet, count, floor


@inlined
def _adapt_to_masses(
    parts: Parts, dynamics: Dynamics, setpoint: Setpoint, time: float, state: Floats, learns: bool
) -> None:
    """Updates the estimated masses of the payload and the robot, and fits the planned forces."""
    forces, lift = setpoint.inputs, 0.0
    for contact in range(len(setpoint.is_closed)):  # what the feet bear for the hand lifts nothing
        lift += forces[3 * contact + 2]
    if len(setpoint.is_closed) > FOOT_COUNT:
        is_closed = setpoint.is_closed[FOOT_COUNT]
        parts.tree.payload[0] = estimate_payload(parts.payload, time, dynamics, is_closed)
        for axis in range(3 * is_closed):  # M and b have the payload's part
            acceleration = setpoint.contacts[2, FOOT_COUNT, axis] + GRAVITY * (axis == 2)
            forces[3 * FOOT_COUNT + axis] += parts.payload.values[DECLARED] * acceleration
    if learns:
        update_mass(parts.mass, time, state[FIRST_LINEAR + 2], lift / dynamics.mass - GRAVITY)
    for i in range(3 * FOOT_COUNT):
        forces[i] *= parts.mass[FACTOR]


@inlined
def _command_drives(targets: Targets, command: Floats, bounds: Inequalities, sent: Floats) -> None:
    """Writes the drivers' targets, and bounds the efforts by the torque that those leave."""
    for j in range(command.shape[1]):
        command[POSITION, j], command[VELOCITY, j] = targets.position[j], targets.velocity[j]
        bounds.lower[j], bounds.upper[j] = targets.lowest_effort[j], targets.highest_effort[j]
        sent[1, j] = targets.torque[j]


@kernel
def take_solution(parts: Handle[Parts], feet: int, y: Floats, command: Floats) -> bool:
    """Splits the hierarchy's y into the efforts of `command` and the forces of `parts`.

    Returns whether the command is finite.
    """
    count, kept = command.shape[1], parts.value
    forces, payload, bounds = kept.forces, kept.payload, kept.bounds[(len(y) - count) // 3]
    for j in range(count):
        command[EFFORT, j] = np.minimum(np.maximum(y[j], bounds.lower[j]), bounds.upper[j])
        payload.torques[0, j] = command[EFFORT, j]
    for foot in range(FOOT_COUNT):
        is_closed = feet >> foot & 1
        for axis in range(3):
            forces[foot, axis] = y[count + axis] if is_closed else 0.0
        count += 3 * is_closed
    return is_finite(command.reshape(-1))


@kernel
def make_handle(value: Value) -> Handle[Value]:
    """Wraps one of the first three arguments of `tick`."""
    return Handle(value)


@lean_kernel
def _leave_out(barriers: Barriers, first: int, joints: Ints, y: Floats) -> None:
    """Fixes these joints' torques at their values in y, in the rows from `first` on.

    Otherwise the arm would be flung about, for what little its reaction does to part two legs.
    """
    for row in range(first, len(barriers[1])):
        for joint in joints:
            barriers[1][row] -= barriers[0][row, joint] * y[joint]
            barriers[0][row, joint] = 0.0


@lean_kernel
def is_finite(values: Floats) -> bool:
    """Whether all values are finite, and so small that their squares are too."""
    square = 0.0
    for value in values:
        square += value * value
    return math.isfinite(square)
