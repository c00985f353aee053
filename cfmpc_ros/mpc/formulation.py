"""The optimal control problem of one horizon: the paper's equations 1 to 5."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.core.contacts import HAND, closed_contacts
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.mpc.avoidance import Avoidance, barred
from cfmpc_ros.mpc.constraints.contacts import ContactConstraints, Footwork
from cfmpc_ros.mpc.constraints.friction import FrictionCones, force_unit
from cfmpc_ros.mpc.constraints.grasp import GraspConstraints
from cfmpc_ros.mpc.constraints.holding_torques import HOLDING_BARRIER, HoldingTorques
from cfmpc_ros.mpc.constraints.limits import Bounds
from cfmpc_ros.mpc.constraints.reach_limit import Stretch
from cfmpc_ros.mpc.costs.arm_smoothing import ArmSmoothing
from cfmpc_ros.mpc.costs.orientation import HandTurn
from cfmpc_ros.mpc.costs.position import BasePull, HandPull, Pull
from cfmpc_ros.mpc.costs.tracking import Entries, InputTracking, StateTracking, entries_of
from cfmpc_ros.mpc.gait import GaitSchedule
from cfmpc_ros.mpc.guidance.guide import Reference
from cfmpc_ros.mpc.objects.arm import ArmRating
from cfmpc_ros.mpc.objects.handling import Handling
from cfmpc_ros.mpc.objects.terms import HAND_FORCE, ForceMargins, ObjectGoal, PlannedObject
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.mpc.swing import SwingShape, swing_heights
from cfmpc_ros.mpc.weights import input_weights, state_weights
from cfmpc_ros.robot.layout import FIRST_JOINT, FOOT_COUNT, GRAVITY, Layout
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.dynamics import Dynamics, Subsystem
from cfmpc_ros.slq.penalties import AugmentedLagrangian, RelaxedBarrier
from cfmpc_ros.slq.problem import Cost, Problem
from cfmpc_ros.slq.soft import SoftConstraint
from cfmpc_ros.slq.trajectory import Grid, Trajectory

PLANNED_SPEED_SHARE = 0.9  # of the URDF's limit; the rest is left for feedback
SPEED_PENALTY = 10.0  # ρ
_TURN_LEVER = 0.2  # [m] the hand's orientation weighs as a point this far from it would
_LONGEST_STRETCH = 0.95  # share of the arm's reach, while the hand has an object
_STRETCH_BARRIER = RelaxedBarrier(mu=0.5, delta=0.01, fade=0.1)  # [m]
_FORCE_BARRIER = RelaxedBarrier(mu=0.3, delta=1.0, fade=8.0)  # [N]


class Formulation:
    def __init__(
        self, robot: RobotModel, poses: Poses, arm: ArmRating | None, own_costs: Sequence[Cost] = ()
    ) -> None:
        self._robot, self._poses, self._settings = robot, poses, robot.config.mpc
        layout, functions = robot.layout, poses.model.functions
        self._input_weights = input_weights(robot, poses.model)
        self._weigh_inputs = lru_cache(maxsize=2)(self._input_entries)
        self._state_weights = {
            free: state_weights(robot, is_arm_free=free) for free in (False, True)
        }
        runs = 0, layout.state_count, 0, layout.input_count
        whole = Subsystem(functions.flow, functions.flow_jacobian, *runs, layout.joint_count)
        self._subsystems = [whole]
        self._closed = closed_contacts(np.arange(2 * HAND), layout.contact_count)  # by mode

        speeds = PLANNED_SPEED_SHARE * robot.speed_limits
        positions = Bounds(FIRST_JOINT, robot.lower_limits, robot.upper_limits, is_on_inputs=False)
        self._fixed_costs: list[Cost] = [
            barred(positions, self._settings.joint_barrier),
            SoftConstraint(
                Bounds(layout.joint_speeds.start, -speeds, speeds, is_on_inputs=True),
                AugmentedLagrangian(SPEED_PENALTY, is_equality=False),
            ),
        ]
        self._planned: PlannedObject | None = None  # of the last problem
        self._fixed_costs += own_costs
        self._smoothed = slice(0)  # the joints whose speeds are states too
        if arm and (weight := self._settings.weights.arm_acceleration):
            smoothing = ArmSmoothing(robot, weight)
            self._smoothed = smoothing.joints
            self._subsystems.append(smoothing.subsystem)
            self._fixed_costs.append(smoothing)
        if arm:
            self._statics = arm.statics
            self._stretch = Stretch(
                poses, arm.shoulder, _LONGEST_STRETCH * arm.reach, _STRETCH_BARRIER
            )

    def own_state(self, state: Floats, joint_speeds: Floats) -> Floats:
        """x, without an object's part."""
        return np.concatenate((state, joint_speeds[self._smoothed]))

    def problem(
        self,
        horizon: tuple[Grid, GaitSchedule],
        reference: Reference,
        now: Situation,
        avoidance: Avoidance,
        handling: Handling | None,
    ) -> tuple[Problem, Floats]:
        """The problem, and its u_ref."""
        (grid, schedule), weights = horizon, self._settings.weights
        is_closed = self._closed.take(grid.modes, axis=0)
        inputs = self._reference_inputs(grid, handling)
        costs = [
            *self._state_costs(reference),
            InputTracking(inputs, self._weigh_inputs(handling.force_weight if handling else None)),
            FrictionCones(is_closed, self._settings.friction, force_unit(self._robot.mass)),
            *self._fixed_costs,
        ]
        if reference.hand is not None:
            costs.append(
                HandPull(reference.hand, Pull(weights.hand, weights.greatest_pull), self._poses)
            )
        if reference.hand_rotations is not None:
            pull = Pull(weights.hand * _TURN_LEVER**2, weights.greatest_pull * _TURN_LEVER)
            costs.append(HandTurn(reference.hand_rotations, pull, self._poses))
        contacts = ContactConstraints(
            self._poses, self._footwork(grid, schedule, is_closed, now.ground)
        )
        self._planned = None
        if handling is None:
            dynamics = Dynamics.of(self._subsystems, np.empty((len(grid.times), 0)))
            return Problem(dynamics, costs + avoidance.costs(now, None), contacts), inputs

        parameters = np.empty((len(grid.times), len(handling.parameters) + 1))
        parameters[:, :-1], parameters[:, -1] = handling.parameters, grid.times
        planned = self._planned = PlannedObject(handling, parameters, is_closed[:, FOOT_COUNT])
        functions, first = handling.object.functions, sum(s.state_count for s in self._subsystems)
        held = Subsystem(
            functions.flow, functions.flow_jacobian, first, planned.state_count, HAND_FORCE.start, 3
        )
        return Problem(
            Dynamics.of([*self._subsystems, held], parameters),
            costs + avoidance.costs(now, planned) + self._object_costs(grid, planned),
            GraspConstraints(contacts, self._poses, planned),
        ), inputs

    def contact_paths(self, trajectory: Trajectory) -> tuple[Floats, Floats]:
        """The contacts' positions at the nodes and velocities over the steps, for the last problem.

        A closed hand's are the grasp point's. The two agree at the nodes, but joint speeds that are
        held over a step would leave a fast hand half a step behind.
        """
        positions, velocities = (
            self._poses.contacts(trajectory),
            self._poses.contact_velocities(trajectory),
        )
        if self._planned and self._planned.is_ever_held:
            positions, velocities = positions.copy(), velocities.copy()
            points, steps = self._planned.held(trajectory).grasp[0], trajectory.grid.steps
            _follow_grasp(self._planned.is_held, points, steps, positions, velocities)
        return positions, velocities

    def _reference_inputs(self, grid: Grid, handling: Handling | None) -> Floats:
        """u_ref: the stance feet share the weight, and nothing moves."""
        inputs = np.zeros((len(grid.times), self._robot.layout.input_count))
        resting_force = tuple(map(float, handling.resting_force)) if handling else (0.0, 0.0, 0.0)
        _share_weight(grid.modes, self._robot.mass * GRAVITY, resting_force, inputs)
        return inputs

    def _state_costs(self, reference: Reference) -> list[Cost]:
        states, weights = reference.states, self._settings.weights
        diagonal = self._state_weights[reference.is_arm_free]
        pull = Pull(weights.base_xy, weights.greatest_pull)
        if (free := reference.free_way) is None:
            return [StateTracking(states, diagonal), BasePull(states, pull)]
        first, diagonal = Layout.linear_momentum.start, diagonal.copy()
        on_speed = Pull(max(weights.linear_momentum[:2]), math.inf)
        diagonal[first : first + 2] = 0.0
        along = BasePull(states, pull, free), BasePull(states, on_speed, free, first)
        return [StateTracking(states, diagonal), *along]

    def _input_entries(self, on_hand: float | None) -> Entries:
        weights = self._input_weights.copy()
        if on_hand is not None:
            weights[HAND_FORCE, HAND_FORCE] = on_hand * np.eye(3)
        return entries_of(weights)

    def _object_costs(self, grid: Grid, planned: PlannedObject) -> list[Cost]:
        handling, is_held = planned.handling, planned.is_held
        if not planned.is_ever_held:
            return []
        costs = [self._stretch, SoftConstraint(ForceMargins(planned), _FORCE_BARRIER)]
        if handling.payload > self._statics.free_mass:
            arm = self._robot.arm_joints
            torques = HoldingTorques(self._poses, self._statics, arm, handling.payload)
            costs.append(SoftConstraint(torques, HOLDING_BARRIER))
        if handling.goal:
            scales = grid.weights * is_held if planned.is_ever_free else grid.weights
            if handling.is_goal_at_release:
                # The node before counts too, or the last step would bring a jolt that no joint's
                # speed is charged for.
                scales = np.convolve(is_held[:-1] & ~is_held[1:], [0.5, 0.5])
            costs.append(ObjectGoal(planned, handling.goal, scales))
        return costs

    def _footwork(
        self, grid: Grid, schedule: GaitSchedule, is_closed: Bools, ground: float
    ) -> Footwork:
        swing = self._settings.swing
        shape = SwingShape(swing.height, swing.lift_off_speed, swing.touch_down_speed)
        switches, standing = (
            (schedule.switch_times, schedule.modes),
            ground + self._robot.foot_radius,
        )
        climbs = _climbs((grid.times, grid.steps), switches, shape, standing, swing.gain)
        return Footwork(is_closed, climbs, swing.gain)


@kernel
def _climbs(
    grid: tuple[Floats, Floats],
    switches: tuple[Floats, Ints],
    shape: SwingShape,
    standing: float,
    gain: float,
) -> Floats:
    """ż* + k·z*, with the mean rate over each step, as the input is held over it."""
    heights, steps = swing_heights(grid[0], switches[0], switches[1], shape), grid[1]
    climbs = np.empty((len(heights) - 1, FOOT_COUNT))
    for k in range(len(climbs)):
        for foot in range(FOOT_COUNT):
            rate = (heights[k + 1, foot] - heights[k, foot]) / steps[k]
            climbs[k, foot] = rate + gain * (standing + heights[k, foot])
    return climbs


@lean_kernel
def _share_weight(modes: Ints, weight: float, on_hand: tuple[float, ...], inputs: Floats) -> None:
    for k, mode in enumerate(modes):
        load, feet = weight, 0
        if mode & HAND:
            load -= on_hand[2]
            for axis in range(3):
                inputs[k, 3 * FOOT_COUNT + axis] = on_hand[axis]
        for foot in range(FOOT_COUNT):
            feet += mode >> foot & 1
        for foot in range(FOOT_COUNT):
            if mode >> foot & 1:
                inputs[k, 3 * foot + 2] = load / feet


@lean_kernel
def _follow_grasp(
    is_held: Bools, points: Floats, steps: Floats, positions: Floats, velocities: Floats
) -> None:
    for k in range(len(velocities)):
        for axis in range(3 * is_held[k]):
            start, end = points[k, axis], points[k + 1, axis]
            positions[k, FOOT_COUNT, axis], positions[k + 1, FOOT_COUNT, axis] = start, end
            velocities[k, FOOT_COUNT, axis] = (end - start) / steps[k]
