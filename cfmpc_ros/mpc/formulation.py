"""The optimal control problem of one horizon: the paper's equations 1 to 5."""

import numpy as np

from cfmpc_ros.collision.tables import PairTable, SphereTable
from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.mpc.gait import ALL_FEET, GaitSchedule, closed_contacts
from cfmpc_ros.mpc.guidance.guide import Reference, Situation
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.mpc.swing import SwingShape, swing_heights
from cfmpc_ros.mpc.terms.contacts import ContactConstraints, Footwork
from cfmpc_ros.mpc.terms.environment import FloorClearance, ObstacleClearance
from cfmpc_ros.mpc.terms.friction import FrictionCones
from cfmpc_ros.mpc.terms.limits import Bounds
from cfmpc_ros.mpc.terms.pull import BasePull, HandPull, Pull
from cfmpc_ros.mpc.terms.self_collision import SelfCollision
from cfmpc_ros.mpc.terms.tracking import InputTracking, StateTracking
from cfmpc_ros.mpc.weights import input_weights, state_weights
from cfmpc_ros.robot.layout import FIRST_JOINT, FOOT_COUNT, GRAVITY
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.mpc import Barrier
from cfmpc_ros.slq.dynamics import Dynamics
from cfmpc_ros.slq.penalties import AugmentedLagrangian, RelaxedBarrier
from cfmpc_ros.slq.problem import Cost, Problem
from cfmpc_ros.slq.soft import Constraint, SoftConstraint
from cfmpc_ros.slq.trajectory import Grid

_PLANNED_SPEED_SHARE = 0.9  # of the URDF's limit; the rest is left for feedback
_SPEED_PENALTY = 10.0  # ρ


class Formulation:
    def __init__(
        self, robot: RobotModel, poses: Poses, pairs: PairTable, spheres: SphereTable
    ) -> None:
        self._robot, self._poses, self._settings = robot, poses, robot.config.mpc
        settings, layout = self._settings, robot.layout
        self._input_weights = input_weights(robot, poses.model)
        self._state_weights = {
            free: state_weights(robot, is_arm_free=free) for free in (False, True)
        }

        in_stance = closed_contacts(np.arange(ALL_FEET + 1), FOOT_COUNT)
        shares = in_stance / np.maximum(in_stance.sum(axis=1, keepdims=True), 1)
        self._inputs_by_mode = np.zeros((len(shares), layout.input_count))
        self._inputs_by_mode[:, 2 : 3 * FOOT_COUNT : 3] = robot.mass * GRAVITY * shares

        barrier = settings.obstacle_barrier
        on_arm = SphereTable(*(column[spheres.bodies != 0] for column in spheres))
        self._obstacles = ObstacleClearance(poses, spheres, barrier.fade)
        self._floor = FloorClearance(poses, on_arm, barrier.fade)
        speeds = _PLANNED_SPEED_SHARE * robot.speed_limits
        self._constraints: list[Cost] = [
            _barred(
                Bounds(FIRST_JOINT, robot.lower_limits, robot.upper_limits, is_on_inputs=False),
                settings.joint_barrier,
            ),
            SoftConstraint(
                Bounds(layout.joint_speeds.start, -speeds, speeds, is_on_inputs=True),
                AugmentedLagrangian(_SPEED_PENALTY, is_equality=False),
            ),
        ]
        if settings.avoid_self:
            pairing = SelfCollision(poses, pairs, settings.self_margin, settings.self_barrier.fade)
            self._constraints.append(_barred(pairing, settings.self_barrier))
        if settings.avoid_obstacles:
            self._constraints += [_barred(self._obstacles, barrier), _barred(self._floor, barrier)]

    def problem(
        self, grid: Grid, schedule: GaitSchedule, reference: Reference, now: Situation
    ) -> Problem:
        weights = self._settings.weights
        is_closed = closed_contacts(grid.modes, self._robot.layout.contact_count)
        self._obstacles.field, self._floor.height = now.field, now.ground
        has_hand_target = reference.hand is not None
        costs = [
            StateTracking(reference.states, self._state_weights[has_hand_target]),
            BasePull(reference.states, Pull(weights.base_xy, weights.greatest_pull)),
            InputTracking(self.reference_inputs(grid), self._input_weights),
            FrictionCones(is_closed, self._settings.friction),
            *self._constraints,
        ]
        if reference.hand is not None:
            costs.append(
                HandPull(reference.hand, Pull(weights.hand, weights.greatest_pull), self._poses)
            )
        functions = self._poses.model.functions
        dynamics = Dynamics(functions.flow, functions.flow_jacobian, np.empty((len(grid.times), 0)))
        footwork = self._footwork(grid, schedule, is_closed, now.ground)
        return Problem(dynamics, costs, ContactConstraints(self._poses, footwork))

    def reference_inputs(self, grid: Grid) -> Floats:
        """u_ref: the stance feet share the weight, and nothing moves."""
        return self._inputs_by_mode[grid.modes & ALL_FEET]

    def _footwork(
        self, grid: Grid, schedule: GaitSchedule, is_closed: Bools, ground: float
    ) -> Footwork:
        swing = self._settings.swing
        shape = SwingShape(swing.height, swing.lift_off_speed, swing.touch_down_speed)
        heights = swing_heights(grid.times, schedule.switch_times, schedule.modes, shape)
        heights += ground + self._robot.foot_radius
        # The mean rate over each step, as the input is held over it.
        rates = np.diff(heights, axis=0) / grid.steps[:-1, None]
        return Footwork(is_closed, rates + swing.gain * heights[:-1], swing.gain)


def _barred(constraint: Constraint, barrier: Barrier) -> Cost:
    return SoftConstraint(constraint, RelaxedBarrier(barrier.mu, barrier.delta, barrier.fade))
