"""The hierarchy of one tick, in the unknowns y = (τ, forces at the stance feet).

The equations of motion give q̈ from y and the hand's planned force, so they hold exactly, as do the
inequalities. Then, in order:

1. Stance feet do not move.
2. The barriers of `barrier_rows` hold, when one is near.
3. The momentum, the swinging feet, the arm and a hand that has an object follow the plan.
4. The forces are the plan's.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.elimination import solve_definite
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.products import add_product
from cfmpc_ros.robot.layout import (
    BASE_DOFS,
    BASE_X,
    FIRST_ANGULAR,
    FIRST_JOINT,
    FIRST_LINEAR,
    FOOT_COUNT,
    PITCH,
    ROLL,
    YAW,
)
from cfmpc_ros.wbc.null_space import Tasks
from cfmpc_ros.wbc.setpoint import Setpoint

# While the hand has an object, the arm's own rows only settle what the hand leaves free. At full
# weight, the base would be moved to reconcile the two.
_YIELDING_ARM = 0.15


class Dynamics(NamedTuple):
    """M q̈ + b = Sᵀτ + Jᵀf, with q̈ the rate of Pinocchio's v. Vectors are in the world."""

    mass_matrix: Floats  # M, rotors included
    bias: Floats  # b
    jacobians: Floats  # (contacts, 3, nv)
    drifts: Floats  # (contacts, 3): J̇v
    positions: Floats  # (contacts, 3)
    velocity: Floats  # v
    mass: float
    centre_of_mass: Floats
    inertia: Floats  # (3, 3) of the whole robot about that centre
    payload: float  # [kg] in the hand. It is in M and b, but not in the three fields before it


class Tuning(NamedTuple):
    """The tasks' gains and weights, as in `WbcSettings`."""

    base_gains: tuple[float, float]
    base_weights: tuple[float, float, float]
    swing_gains: tuple[float, float]
    arm_gains: tuple[float, float]
    stance_damping: float
    swing_weight: float
    arm_joints: Ints  # every joint that is not a leg's


@kernel
def build_tasks(
    dynamics: Dynamics, setpoint: Setpoint, state: Floats, tuning: Tuning, arm_weight: float
) -> Tasks:
    """Builds tasks 1, 3 and 4 for the measured x. `arm_weight` scales the arm's rows."""
    stance = np.flatnonzero(setpoint.is_closed[:FOOT_COUNT])
    response = _respond(dynamics, setpoint, stance)
    force_count, size = 3 * len(stance), response.shape[1] - 1
    first_momentum, first_arm = 3 * FOOT_COUNT, 3 * FOOT_COUNT + 6
    first_hand = first_arm + len(tuning.arm_joints)
    has_object = len(setpoint.is_closed) > FOOT_COUNT and setpoint.is_closed[FOOT_COUNT]
    first_force = first_hand + 3 * has_object
    # Each row times (y, 1) is a task's error.
    rows = np.zeros((first_force + force_count, size + 1))

    next_stance, next_swing = 0, force_count
    for foot in range(FOOT_COUNT):
        first = next_stance if setpoint.is_closed[foot] else next_swing
        _contact_rows(dynamics, setpoint, tuning, foot, response, rows[first : first + 3])
        next_stance += 3 * setpoint.is_closed[foot]
        next_swing += 3 * (not setpoint.is_closed[foot])
    _momentum_rows(dynamics, setpoint, state, tuning, stance, rows[first_momentum:first_arm])
    _arm_rows(dynamics, setpoint, state, tuning, response, rows[first_arm:first_hand])
    rows[first_arm:first_hand] *= min(arm_weight, _YIELDING_ARM if has_object else 1.0)
    if has_object:
        hand_rows = rows[first_hand:first_force]
        _contact_rows(dynamics, setpoint, tuning, FOOT_COUNT, response, hand_rows)
    for i in range(force_count):
        rows[first_force + i, size - force_count + i] = 1.0
        rows[first_force + i, size] = -setpoint.inputs[3 * stance[i // 3] + i % 3]

    starts = np.array([0, force_count, first_force, len(rows)])
    return Tasks(rows[:, :size].copy(), -rows[:, size], starts)


@kernel
def bound_accelerations(
    dynamics: Dynamics, setpoint: Setpoint, rows: tuple[Floats, Floats], added: Floats
) -> tuple[Floats, Floats]:
    """Turns the `rows` of G·q̈ ≥ g into A·y ≥ b, with the torques `added` to those of y."""
    response = _respond(dynamics, setpoint, np.flatnonzero(setpoint.is_closed[:FOOT_COUNT]))
    product, least = np.zeros((len(rows[0]), response.shape[1])), rows[1].copy()
    add_product(product, rows[0], response)
    for i in range(len(least)):
        least[i] -= product[i, -1]
        for joint, torque in enumerate(added):
            least[i] -= product[i, joint] * torque
    return product[:, :-1].copy(), least


@kernel
def _respond(dynamics: Dynamics, setpoint: Setpoint, stance: Ints) -> Floats:
    """The matrix that gives q̈ from (y, 1)."""
    nv = len(dynamics.bias)
    system = np.zeros((nv, nv + nv - BASE_DOFS + 3 * len(stance) + 1))
    loads = system[:, nv:]
    for i in range(nv):
        for j in range(nv):
            system[i, j] = dynamics.mass_matrix[i, j]
        if i >= BASE_DOFS:
            loads[i, i - BASE_DOFS] = 1.0
        for column in range(3 * len(stance)):
            loads[i, nv - BASE_DOFS + column] = dynamics.jacobians[
                stance[column // 3], column % 3, i
            ]
        loads[i, -1] = -dynamics.bias[i]
        for entry in range(3 * FOOT_COUNT, 3 * len(dynamics.jacobians)):
            loads[i, -1] += dynamics.jacobians[entry // 3, entry % 3, i] * setpoint.inputs[entry]
    is_solved = solve_definite(system, np.empty((1, nv + system.shape[1])))
    return loads.copy() if is_solved else np.full(loads.shape, np.nan)


@lean_kernel
def _contact_rows(
    dynamics: Dynamics,
    setpoint: Setpoint,
    tuning: Tuning,
    contact: int,
    response: Floats,
    rows: Floats,
) -> None:
    add_product(rows, dynamics.jacobians[contact], response)
    for axis in range(3):
        speed = 0.0
        for i in range(len(dynamics.velocity)):
            speed += dynamics.jacobians[contact, axis, i] * dynamics.velocity[i]
        wanted, weight = -tuning.stance_damping * speed, 1.0
        if contact >= FOOT_COUNT or not setpoint.is_closed[contact]:
            position, velocity, acceleration = setpoint.contacts[:, contact, axis]
            (kp, kd), weight = tuning.swing_gains, tuning.swing_weight
            wanted = acceleration + kp * (position - dynamics.positions[contact, axis])
            wanted += kd * (velocity - speed)
        rows[axis, -1] += dynamics.drifts[contact, axis] - wanted
        for j in range(rows.shape[1]):
            rows[axis, j] *= weight


@kernel
def _momentum_rows(
    dynamics: Dynamics,
    setpoint: Setpoint,
    state: Floats,
    tuning: Tuning,
    stance: Ints,
    rows: Floats,
) -> None:
    """The planned forces' wrench, plus a spring and a damper, as accelerations of the whole."""
    size, (kp, kd), centre = rows.shape[1] - 1, tuning.base_gains, dynamics.centre_of_mass
    turning = np.zeros((3, 3 + size + 1))  # [I  moments]
    for index, foot in enumerate(stance):
        for axis in range(3):
            column = size - 3 * (len(stance) - index) + axis
            second, third = (axis + 1) % 3, (axis + 2) % 3
            rows[axis, column] = 1.0 / dynamics.mass
            turning[second, 3 + column] = dynamics.positions[foot, third] - centre[third]
            turning[third, 3 + column] = centre[second] - dynamics.positions[foot, second]
            force = setpoint.inputs[3 * foot + axis]
            for i in range(3):
                rows[i, size] -= rows[i, column] * force
                turning[i, -1] -= turning[i, 3 + column] * force
    for i in range(3):
        rows[i, size] -= kp * (setpoint.state[BASE_X + i] - state[BASE_X + i])
        linear, angular = FIRST_LINEAR + i, FIRST_ANGULAR + i
        rows[i, size] -= kd * (setpoint.state[linear] - state[linear])
        turning[i, -1] -= kd * dynamics.mass * (setpoint.state[angular] - state[angular])
        for j in range(3):
            turning[i, j] = dynamics.inertia[i, j]
    solve_definite(turning, np.empty((1, turning.shape[1] + 3)))
    turn = _turn_between(state, setpoint.state)
    for i in range(3):
        for j in range(size + 1):
            rows[3 + i, j] = turning[i, 3 + j]
        rows[3 + i, size] -= kp * turn[i]
    planar, upward, rotary = tuning.base_weights
    for i, weight in enumerate((planar, planar, upward, rotary, rotary, rotary)):
        for j in range(size + 1):
            rows[i, j] *= weight


@lean_kernel
def _turn_between(state: Floats, other: Floats) -> tuple[float, float, float]:
    """The small rotation of the base from `state` to `other`, in the world."""
    yaw, pitch = other[YAW] - state[YAW], other[PITCH] - state[PITCH]
    roll = other[ROLL] - state[ROLL]
    cos, sin, ahead = math.cos(state[YAW]), math.sin(state[YAW]), math.cos(state[PITCH]) * roll
    return cos * ahead - sin * pitch, sin * ahead + cos * pitch, yaw - math.sin(state[PITCH]) * roll


@lean_kernel
def _arm_rows(
    dynamics: Dynamics,
    setpoint: Setpoint,
    state: Floats,
    tuning: Tuning,
    response: Floats,
    rows: Floats,
) -> None:
    kp, kd = tuning.arm_gains
    for row, joint in enumerate(tuning.arm_joints):
        for j in range(rows.shape[1]):
            rows[row, j] = response[BASE_DOFS + joint, j]
        speed, position = 3 * len(dynamics.jacobians) + joint, FIRST_JOINT + joint
        error = setpoint.state[position] - state[position]
        rows[row, -1] -= setpoint.input_rates[speed] + kp * error
        rows[row, -1] -= kd * (setpoint.inputs[speed] - dynamics.velocity[BASE_DOFS + joint])
