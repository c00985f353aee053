"""The full rigid-body dynamics at one state, by Newton-Euler and composite bodies.

Pinocchio gives the same, but its twenty calls took a third of a tick.
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.vectors import (
    Vector,
    cross,
    dot,
    load,
    load_pose,
    minus,
    moved,
    rotate,
    scaled,
    store,
    transform,
    unit_vector,
    unrotate,
)
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import BodyPoints
from cfmpc_ros.robot.layout import BASE_DOFS, FIRST_ANGULAR, FIRST_LINEAR, GRAVITY
from cfmpc_ros.robot.measurement import checked_motion, split_motion
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.motion import Motion, add_point, fill_motion, point_motion
from cfmpc_ros.wbc.tasks import Dynamics

# The rows of what is summed over a subtree. Moments are about the base's origin.
_FORCE, _TORQUE, _MOMENTUM, _SPIN, _FIRST_MOMENT, _INERTIA, _SUMS = 0, 1, 2, 3, 4, 5, 8
# The columns of `Tree.masses`.
_OWN, _SUBTREE, _ROTOR = range(3)


class Tree(NamedTuple):
    function: int  # the generated kinematics
    parents: Ints
    masses: Floats  # (bodies, 3): its own, its subtree's, and the rotor's inertia of its joint
    shapes: Floats  # (bodies, 4, 3): the inertia about its centre, then that centre, in its frame
    contacts: BodyPoints
    payload: Floats  # (1,) a point mass at the hand, which is the last contact [kg]


class RigidBodies:
    def __init__(self, robot: RobotModel) -> None:
        self.model = model = CentroidalModel(robot)
        tree = robot.tree
        inertias = list(tree.inertias)[1:]
        subtrees = [sum(tree.inertias[j].mass for j in joints) for joints in tree.subtrees][1:]
        self.tree = Tree(
            model.functions.kinematics,
            np.array(list(tree.parents)[1:], np.int64) - 1,
            np.column_stack(([i.mass for i in inertias], subtrees, np.append(0.0, robot.armature))),
            np.array([np.vstack((i.inertia, i.lever)) for i in inertias]),
            model.contacts,
            np.zeros(1),
        )
        kinematics = model.kinematics(np.zeros((1, robot.layout.state_count)))
        self.motion = Motion(kinematics, np.empty((len(inertias), 4, 3)))  # at the last state

    def evaluate(self, measured: RobotState, near_yaw: float) -> tuple[Dynamics, Floats]:
        """Returns the dynamics, and the centroidal state x with its yaw within π of `near_yaw`."""
        state, v = split_motion(checked_motion(measured, len(self.tree.parents) - 1), near_yaw)
        return evaluate(self.tree, state, v, self.motion), state


@kernel
def evaluate(tree: Tree, state: Floats, v: Floats, motion: Motion) -> Dynamics:
    """Returns the dynamics at x and Pinocchio's v. Also fills in `motion`, and x's momentum."""
    fill_motion(tree.function, state.reshape(1, -1), v, motion)
    sums = np.empty((len(tree.parents), _SUMS, 3))
    for body in range(len(sums)):
        _sum_body(tree, motion, body, sums[body])
    for body in range(len(sums) - 1, 0, -1):
        for row in range(_SUMS):
            total = sums[tree.parents[body], row]
            store(total, moved(load(total), load(sums[body, row]), 1.0))
    mass_matrix, bias = np.zeros((len(v), len(v))), np.empty(len(v))
    _project(tree, motion, sums, mass_matrix, bias)

    count = len(tree.contacts.bodies)
    jacobians = np.zeros((count, 3, len(v)))
    drifts, positions = np.empty((count, 3)), np.empty((count, 3))
    placements = motion.kinematics.placements[0]
    for i, body in enumerate(tree.contacts.bodies):
        point = transform(load_pose(placements[body]), load(tree.contacts.offsets[i]))
        store(positions[i], point)
        for axis in range(3):
            drifts[i, axis] = add_point(motion, body, point, unit_vector(axis), jacobians[i, axis])
    payload = tree.payload[0]
    if payload > 0.0:
        _add_payload(payload, jacobians[-1], drifts[-1], mass_matrix, bias)

    mass, whole = tree.masses[0, _SUBTREE], sums[0]
    lever, momentum = scaled(load(whole[_FIRST_MOMENT]), 1.0 / mass), load(whole[_MOMENTUM])
    centre, inertia = np.empty(3), np.empty((3, 3))
    store(centre, moved(lever, load(placements[0, :, 3]), 1.0))
    for axis in range(3):
        offset = cross(lever, cross(unit_vector(axis), lever))
        store(inertia[axis], moved(load(whole[_INERTIA + axis]), offset, -mass))
    store(state[FIRST_LINEAR:], scaled(momentum, 1.0 / mass))
    store(
        state[FIRST_ANGULAR:], scaled(minus(load(whole[_SPIN]), cross(lever, momentum)), 1.0 / mass)
    )
    return Dynamics(
        mass_matrix, bias, jacobians, drifts, positions, v, mass, centre, inertia, payload
    )


@lean_kernel
def _add_payload(
    mass: float, jacobian: Floats, drift: Floats, mass_matrix: Floats, bias: Floats
) -> None:
    """The hand bears m·(J q̈ + J̇v + g). The momentum stays the robot's own, as the MPC's is."""
    for i in range(len(bias)):
        lever = load(jacobian[:, i])
        bias[i] += mass * (dot(lever, load(drift)) + GRAVITY * lever[2])
        for j in range(len(bias)):
            mass_matrix[i, j] += mass * dot(lever, load(jacobian[:, j]))


@lean_kernel
def _sum_body(tree: Tree, motion: Motion, body: int, sums: Floats) -> None:
    """Writes one body's share of the sums. Its wrench is what q̈ = 0 needs against gravity."""
    placements = motion.kinematics.placements[0]
    shape, mass = tree.shapes[body], tree.masses[body, _OWN]
    pose, inertia = load_pose(placements[body]), sums[_INERTIA:]
    lever = minus(transform(pose, load(shape[3])), load(placements[0, :, 3]))
    for axis in range(3):
        store(inertia[axis], rotate(pose, _times(shape, unrotate(pose, unit_vector(axis)))))
    velocity, drift = point_motion(motion.bodies[body], lever)
    angular, turning = load(motion.bodies[body, 1]), load(motion.bodies[body, 3])
    force, spin = scaled(moved(drift, (0.0, 0.0, 1.0), GRAVITY), mass), _times(inertia, angular)
    torque = moved(_times(inertia, turning), cross(angular, spin), 1.0)
    store(sums[_FORCE], force)
    store(sums[_TORQUE], moved(torque, cross(lever, force), 1.0))
    store(sums[_MOMENTUM], scaled(velocity, mass))
    store(sums[_SPIN], moved(spin, cross(lever, velocity), mass))
    store(sums[_FIRST_MOMENT], scaled(lever, mass))
    for axis in range(3):
        offset = cross(lever, cross(unit_vector(axis), lever))
        store(inertia[axis], moved(load(inertia[axis]), offset, mass))


@lean_kernel
def _project(tree: Tree, motion: Motion, sums: Floats, mass_matrix: Floats, bias: Floats) -> None:
    """Projects the subtrees' sums onto the coordinates, which gives M and b."""
    twists, moves = motion.kinematics.twists[0], motion.kinematics.moves
    for i in range(len(bias)):
        body = max(i - BASE_DOFS + 1, 0)
        along, about, total = load(twists[i]), load(twists[i, 3:]), sums[body]
        bias[i] = dot(along, load(total[_FORCE])) + dot(about, load(total[_TORQUE]))
        moment = load(total[_FIRST_MOMENT])
        force = moved(cross(about, moment), along, tree.masses[body, _SUBTREE])
        torque = moved(_times(total[_INERTIA:], about), cross(moment, along), 1.0)
        for j in range(i + 1):
            if moves[body, j]:
                entry = dot(load(twists[j]), force) + dot(load(twists[j, 3:]), torque)
                mass_matrix[i, j] = mass_matrix[j, i] = entry
        mass_matrix[i, i] += tree.masses[body, _ROTOR]


@lean_kernel
def _times(matrix: Floats, a: Vector) -> Vector:
    return dot(load(matrix[0]), a), dot(load(matrix[1]), a), dot(load(matrix[2]), a)
