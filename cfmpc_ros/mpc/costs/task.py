"""The terms of the paper's equation 2 that say what the task is, with their weights."""

import math
from functools import lru_cache

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.contacts import HAND
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.mpc.constraints.holding_torques import HOLDING_BARRIER, HoldingTorques
from cfmpc_ros.mpc.constraints.reach_limit import ReachLimit
from cfmpc_ros.mpc.costs.orientation import OrientationTracking
from cfmpc_ros.mpc.costs.position import BaseTracking, HandTracking, Huber
from cfmpc_ros.mpc.costs.tracking import Entries, InputTracking, StateTracking, entries_of
from cfmpc_ros.mpc.objects.terms import HAND_FORCE, ForceMargins, PlannedObject, object_goal
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.mpc.reference import Reference
from cfmpc_ros.robot.arm import Arm
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import locate, point_jacobians
from cfmpc_ros.robot.layout import (
    BASE_Z,
    FIRST_COORDINATE,
    FIRST_JOINT,
    FOOT_COUNT,
    GRAVITY,
    YAW,
    Layout,
)
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.penalties import RelaxedBarrier
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.soft import SoftConstraint
from cfmpc_ros.slq.trajectory import Grid

_ORIENTATION_LEVER = 0.2  # [m] the hand's orientation weighs as a point this far from it would
_FORCE_BARRIER = RelaxedBarrier(mu=0.3, delta=1.0, fade=8.0)  # [N]
_LEAST_LEG_SPEED_WEIGHT = 1e-3  # keeps R definite for a leg with more than three joints


class TaskCosts:
    def __init__(self, robot: RobotModel, poses: Poses, arm: Arm | None) -> None:
        self._robot, self._poses, self._arm = robot, poses, arm
        self._weights = robot.config.mpc.weights
        self._input_weights = input_weights(robot, poses.model)
        self._input_entries = lru_cache(maxsize=2)(self._weigh_inputs)
        self._state_weights = {
            free: state_weights(robot, is_arm_free=free) for free in (False, True)
        }
        self._reach_limit = [ReachLimit(poses, arm)] if arm else []

    def state_costs(self, reference: Reference) -> list[Cost]:
        """The α₂ term. The base's x and y have a Huber cost of their own."""
        states = reference.states
        weights = self._weights
        free = reference.relaxations.free_direction
        diagonal = self._state_weights[reference.is_arm_free].copy()
        if reference.relaxations.is_yaw_free:
            diagonal[YAW] = 0.0
        on_base: list[Cost] = []
        if not reference.relaxations.is_place_free:
            on_place = Huber(weights.base_xy, weights.greatest_pull)
            on_base.append(BaseTracking(states, on_place, free or (0.0, 0.0)))
        if free:
            first = Layout.linear_momentum.start
            diagonal[first : first + 2] = 0.0
            on_speed = Huber(max(weights.linear_momentum[:2]), math.inf)
            on_base.append(BaseTracking(states, on_speed, free, first))
        return [StateTracking(states, diagonal), *on_base]

    def input_cost(self, reference: Reference) -> InputTracking:
        """In u_ref the stance feet share the weight of the robot and its payload."""
        grid, grasp = reference.grid, reference.grasp
        inputs = np.zeros((len(grid.times), self._robot.layout.input_count))
        payload = float(grasp.mass) * GRAVITY if grasp else 0.0
        _share_weight(grid.modes, self._robot.mass * GRAVITY, payload, inputs)
        return InputTracking(inputs, self._input_entries(grasp.force_weight if grasp else None))

    def hand_costs(self, reference: Reference) -> list[Cost]:
        """The α₁ term, and its like for the hand's orientation."""
        weight, slope, poses = self._weights.hand, self._weights.greatest_pull, self._poses
        costs: list[Cost] = []
        if reference.hand is not None:
            costs.append(HandTracking(reference.hand, Huber(weight, slope), poses))
        if reference.hand_rotations is not None:
            loss = Huber(weight * _ORIENTATION_LEVER**2, slope * _ORIENTATION_LEVER)
            costs.append(OrientationTracking(reference.hand_rotations, loss, poses))
        return costs

    def object_costs(self, grid: Grid, planned: PlannedObject | None) -> list[Cost]:
        """The α₃ term, and the barriers that stand in for the torque limits of the arm."""
        if not (planned and planned.is_ever_closed and self._arm):
            return []
        costs = [*self._reach_limit, SoftConstraint(ForceMargins(planned), _FORCE_BARRIER)]
        statics, mass = self._arm.statics, planned.grasp.mass
        if mass > statics.free_mass:
            torques = HoldingTorques(self._poses, statics, self._robot.arm_joints, mass)
            costs.append(SoftConstraint(torques, HOLDING_BARRIER))
        return costs + object_goal(grid, planned)

    def _weigh_inputs(self, on_hand: float | None) -> Entries:
        weights = self._input_weights.copy()
        if on_hand is not None:
            weights[HAND_FORCE, HAND_FORCE] = on_hand * np.eye(3)
        return entries_of(weights)


@lean_kernel
def _share_weight(modes: Ints, weight: float, payload: float, inputs: Floats) -> None:
    """`weight` is the robot's, and `payload` bears on the hand while its contact is closed [N]."""
    for k, mode in enumerate(modes):
        load, feet = weight, 0
        if mode & HAND:
            load, inputs[k, 3 * FOOT_COUNT + 2] = weight + payload, -payload
        for foot in range(FOOT_COUNT):
            feet += mode >> foot & 1
        for foot in range(FOOT_COUNT):
            if mode >> foot & 1:
                inputs[k, 3 * foot + 2] = load / feet


def state_weights(robot: RobotModel, *, is_arm_free: bool) -> Floats:
    """Q's diagonal, without the base's x and y, which have a term of their own."""
    weights, layout = robot.config.mpc.weights, robot.layout
    diagonal = np.zeros(layout.state_count)
    diagonal[layout.linear_momentum] = weights.linear_momentum
    diagonal[layout.angular_momentum] = weights.angular_momentum
    diagonal[BASE_Z] = weights.base_height
    diagonal[layout.base_angles] = weights.base_angles
    diagonal[layout.joints] = weights.arm_angles
    diagonal[FIRST_JOINT + robot.leg_joints] = weights.leg_angles
    if is_arm_free:
        diagonal[FIRST_JOINT + robot.arm_joints] = weights.free_arm_angles
    return diagonal


def input_weights(robot: RobotModel, model: CentroidalModel) -> Floats:
    """R. The legs' speeds weigh through the feet's Jacobian at rest."""
    weights, layout = robot.config.mpc.weights, robot.layout
    diagonal = np.full(layout.input_count, weights.arm_speed)
    diagonal[layout.forces] = weights.force
    diagonal[layout.joint_speeds][robot.leg_joints] = _LEAST_LEG_SPEED_WEIGHT
    kinematics = model.rest_kinematics
    contacts = locate(kinematics.placements, model.contacts)
    feet = point_jacobians(kinematics, model.contacts.bodies, contacts)[0, :FOOT_COUNT]
    by_joints = feet.reshape(3 * FOOT_COUNT, -1)[:, FIRST_JOINT - FIRST_COORDINATE :]
    matrix = np.diag(diagonal)
    matrix[layout.joint_speeds, layout.joint_speeds] += weights.foot_speed * by_joints.T @ by_joints
    return matrix
