"""One tick of the whole-body controller, from the measured state to the joints' command.

It is one kernel, as the calls between its steps took longer than the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.handle import Handle, Value
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.robot.layout import BASE_Z, FOOT_COUNT, GRAVITY
from cfmpc_ros.robot.measurement import split_motion
from cfmpc_ros.wbc.barrier_rows import (
    BOUND,
    WEIGHT,
    Rows,
    Watch,
    add_leg_rows,
    find_rows,
    yield_joints,
)
from cfmpc_ros.wbc.drives import Drives, joint_targets
from cfmpc_ros.wbc.dynamics import Tree, evaluate
from cfmpc_ros.wbc.hierarchy import Guards, Inequalities, is_allowed
from cfmpc_ros.wbc.load import FACTOR, update_load
from cfmpc_ros.wbc.motion import Motion
from cfmpc_ros.wbc.null_space import Levels, descend, make_staircase
from cfmpc_ros.wbc.setpoint import PlanArrays, read_plan
from cfmpc_ros.wbc.tasks import Tuning, bound_accelerations, build_levels
from cfmpc_ros.wbc.weighing import TOLD, Scale, weigh

# The scale of the arm's rows while a barrier is near. At full weight, the base would be pushed
# away so that the arm could go on.
_ARM_AT_A_BARRIER = 0.03
_SWING_AT_A_BARRIER = 0.01  # likewise for the swinging feet, while a leg is in another's way
_LEG_TICKS = 2  # between looks at legs that have no row; one comes well before it must brake
POSITION, VELOCITY, EFFORT = range(3)  # the rows of a command


class Parts(NamedTuple):
    """What a controller keeps from tick to tick."""

    tree: Tree
    drives: Drives
    tuning: Tuning
    foot_radius: float
    legs: Ints  # for each joint, the bit of the foot that it carries, or 0
    # A tick writes to the rest.
    motion: Motion
    load: Floats
    scale: Scale
    leg_wait: Ints  # (1,) ticks until the legs' distances are measured again
    bounds: tuple[Inequalities, ...]  # by the count of stance feet, with the torques' rows first
    forces: Floats  # (feet, 3) in the world


# The time, a `checked_motion`, a yaw near the base's, and whether to learn the load.
Now = tuple[float, Floats, float, bool]
Problem = tuple[Levels, Inequalities, Guards]


@kernel
def tick(
    parts: Handle[Parts], watch: Handle[Watch], plan: Handle[PlanArrays], now: Now, command: Floats
) -> tuple[int, float, bool, Problem | None] | None:
    """Returns None if the state is not finite.

    Else the stance feet as bits, the base's height over the floor, and whether it has written a
    whole, finite `command` (3, joints). If an inequality is in the way, it returns the problem
    too, and leaves the efforts to `take_solution`.
    """
    tree, drives, tuning, foot_radius, legs, motion, load, scale, leg_wait, all_bounds, _ = (
        parts.value
    )
    time, measured, near_yaw, learns_load = now
    if not is_finite(measured):
        return None
    state, v = split_motion(measured, near_yaw)
    dynamics = evaluate(tree, state, v, motion)
    setpoint = read_plan(plan.value, time, state)
    feet, stance_count, lift, floor = 0, 0, 0.0, math.inf
    for foot in range(FOOT_COUNT):
        feet |= setpoint.is_closed[foot] << foot
        stance_count += setpoint.is_closed[foot]
        lift += setpoint.inputs[3 * foot + 2]
        floor = min(floor, dynamics.positions[foot, 2] - foot_radius)
    if len(setpoint.is_closed) > FOOT_COUNT:  # what the feet bear for the hand lifts nothing
        lift += setpoint.inputs[3 * FOOT_COUNT + 2]
        tree.payload[0] = weigh(scale, time, dynamics, setpoint.is_closed[FOOT_COUNT])
        for axis in range(3 * setpoint.is_closed[FOOT_COUNT]):  # M and b have the payload's part
            felt = setpoint.contacts[2, FOOT_COUNT, axis] + GRAVITY * (axis == 2)
            setpoint.inputs[3 * FOOT_COUNT + axis] += scale.values[TOLD] * felt
    if learns_load:
        update_load(load, time, state[2], lift / dynamics.mass - GRAVITY)
    for i in range(3 * FOOT_COUNT):
        setpoint.inputs[i] *= load[FACTOR]

    count = command.shape[1]
    joints = state[-count:], v[-count:]
    rows = find_rows(watch.value, motion, state, v, floor)
    wish, first_leg = (setpoint.state[-count:], setpoint.inputs[-count:]), len(rows.terms)
    yield_joints(rows, tuning.arm_joints, joints, wish)
    leg_wait[0] -= 1
    if leg_wait[0] <= 0:
        rows, leg_wait[0] = add_leg_rows(watch.value, motion, v, first_leg), _LEG_TICKS
    if len(rows.terms) > first_leg:
        leg_wait[0] = 1
        leg_rows = Rows(rows.gradients[first_leg:], rows.terms[first_leg:])
        yield_joints(leg_rows, np.flatnonzero(legs & ~feet), joints, wish)
    targets, bounds = joint_targets(drives, setpoint, *joints), all_bounds[stance_count]
    for j in range(count):
        command[POSITION, j], command[VELOCITY, j] = targets.position[j], targets.velocity[j]
        bounds.lower[j], bounds.upper[j] = targets.lowest_effort[j], targets.highest_effort[j]
        scale.torques[1, j] = targets.torque[j]
    guards, arm_weight = (np.empty((0, bounds.matrix.shape[1])), np.empty(0)), 1.0
    if len(rows.terms):
        driven = np.empty(count)  # what the drivers of a stance leg add goes into the floor
        for j in range(count):
            driven[j] = 0.0 if legs[j] & feet else targets.torque[j]
        guards = bound_accelerations(dynamics, setpoint, _weighed(rows), driven)
        arm_weight = _ARM_AT_A_BARRIER if first_leg else 1.0
    levels = build_levels(dynamics, setpoint, state, tuning, arm_weight)

    is_known, problem = False, None
    if is_finite(levels.target):  # or the hierarchy would pass them over
        unbounded = descend(levels, make_staircase(levels))
        if is_allowed(unbounded, bounds, guards):
            is_known = take_solution(parts, feet, unbounded, command)
        else:
            if _is_missed(guards, first_leg, unbounded):
                _scale_rows(levels, 3 * stance_count, 3 * FOOT_COUNT, _SWING_AT_A_BARRIER)
            _leave_out(guards, first_leg, tuning.arm_joints, unbounded)
            problem = levels, bounds, guards
    return feet, state[BASE_Z] - floor, is_known, problem


@kernel
def take_solution(parts: Handle[Parts], feet: int, y: Floats, command: Floats) -> bool:
    """Splits the hierarchy's y into the efforts of `command` and the forces of `parts`.

    Returns whether the command is finite.
    """
    count, kept = command.shape[1], parts.value
    forces, scale, bounds = kept.forces, kept.scale, kept.bounds[(len(y) - count) // 3]
    for j in range(count):
        command[EFFORT, j] = np.minimum(np.maximum(y[j], bounds.lower[j]), bounds.upper[j])
        scale.torques[0, j] = command[EFFORT, j]
    for foot in range(FOOT_COUNT):
        is_closed = feet >> foot & 1
        for axis in range(3):
            forces[foot, axis] = y[count + axis] if is_closed else 0.0
        count += 3 * is_closed
    return is_finite(command.reshape(-1))


@kernel
def hold(value: Value) -> Handle[Value]:
    """For each of the first three arguments of `tick`."""
    return Handle(value)


@kernel
def _weighed(rows: Rows) -> tuple[Floats, Floats]:
    """The G and g of G·q̈ ≥ g."""
    gradients, least = np.empty_like(rows.gradients), np.empty(len(rows.terms))
    for row, terms in enumerate(rows.terms):
        least[row] = terms[WEIGHT] * terms[BOUND]
        for i in range(gradients.shape[1]):
            gradients[row, i] = terms[WEIGHT] * rows.gradients[row, i]
    return gradients, least


@lean_kernel
def _is_missed(guards: Guards, first: int, y: Floats) -> bool:
    """Whether any is, from row `first` on."""
    for row in range(first, len(guards[1])):
        value = 0.0
        for i in range(len(y)):
            value += guards[0][row, i] * y[i]
        if value < guards[1][row]:
            return True
    return False


@lean_kernel
def _leave_out(guards: Guards, first: int, joints: Ints, y: Floats) -> None:
    """From row `first` on, these joints' torques count as they are in y.

    Or the arm would be flung about, for what little its reaction does to part two legs.
    """
    for row in range(first, len(guards[1])):
        for joint in joints:
            guards[1][row] -= guards[0][row, joint] * y[joint]
            guards[0][row, joint] = 0.0


@lean_kernel
def _scale_rows(levels: Levels, first: int, end: int, factor: float) -> None:
    for row in range(first, end):
        levels.target[row] *= factor
        for i in range(levels.matrix.shape[1]):
            levels.matrix[row, i] *= factor


@lean_kernel
def is_finite(values: Floats) -> bool:
    """And so small that their squares are."""
    square = 0.0
    for value in values:
        square += value * value
    return math.isfinite(square)
