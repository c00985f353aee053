"""One tick of the whole-body controller."""

import math
from dataclasses import replace

import numpy as np

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.mpc.plan import Plan
from cfmpc_ros.robot.layout import FOOT_COUNT, GRAVITY, YAW
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.barrier_rows import BOUND, WEIGHT, Rows, yield_arm
from cfmpc_ros.wbc.barriers import Barriers
from cfmpc_ros.wbc.drives import Drives, joint_targets
from cfmpc_ros.wbc.dynamics import RigidBodies
from cfmpc_ros.wbc.hierarchy import UNBOUNDED, Inequalities, solve_hierarchy
from cfmpc_ros.wbc.load import Load
from cfmpc_ros.wbc.setpoint import PlanArrays, Setpoint, read_plan
from cfmpc_ros.wbc.standing import Standing
from cfmpc_ros.wbc.tasks import Dynamics, Tuning, bound_accelerations, build_levels

# The scale of the arm's rows while a barrier is near. At full weight, the base would be pushed
# away so that the arm could go on.
_ARM_AT_A_BARRIER = 0.03


class WholeBodyController:
    """Tracks the newest plan. While there is none for the present, it stands where it is."""

    def __init__(self, robot: RobotModel) -> None:
        self._robot, self._bodies = robot, RigidBodies(robot)
        settings = robot.config.wbc
        others = np.setdiff1d(np.arange(robot.joint_count), robot.leg_joints)
        self._tuning = Tuning(**settings.model_dump(include=set(Tuning._fields)), arm_joints=others)
        self._yielding = self._tuning._replace(arm_weight=_ARM_AT_A_BARRIER)
        self._drives = Drives(*(getattr(robot, name) for name in Drives._fields))
        self._bounds = [_bounds(robot, feet) for feet in range(FOOT_COUNT + 1)]
        self._standing = Standing(robot, np.array([robot.rest_position(f) for f in robot.feet]))
        self._load = Load()
        self.barriers = Barriers(robot, build_collision_model(robot))
        self._is_on_arm = np.isin(np.arange(robot.joint_count), others)
        self._plan: Plan | None = None
        self._arrays: PlanArrays | None = None
        self._yaw, self._release_time, self._is_following = 0.0, math.inf, False
        self._forces = np.zeros(3 * FOOT_COUNT)
        # At the last tick: the feet on the ground, and the base over them in standing heights.
        self.stance, self.height = np.ones(FOOT_COUNT, np.bool_), 1.0

    @property
    def foot_forces(self) -> Floats:
        """(feet, 3) in the world, that the last command should bring about."""
        forces = np.zeros((FOOT_COUNT, 3))
        forces[self.stance] = self._forces.reshape(-1, 3)
        return forces

    def warm_up(self) -> None:
        """Compiles or loads every kernel, on a copy, so that no later call pauses."""
        copy, state = WholeBodyController(self._robot), self._robot.standing_state()
        layout = self._robot.layout
        sizes = (layout.state_count, layout.input_count, layout.contact_count)
        copy.set_plan(Plan.blank(*sizes))  # far from the state, so that the bounds come into play
        copy.control(state)
        copy.control(
            replace(state, joint_positions=self._robot.upper_limits.copy())
        )  # barriers too

    def set_plan(self, plan: Plan | None) -> None:
        if plan is not self._plan:
            self._plan, self._arrays = plan, PlanArrays.of(plan) if plan else None
            self._release_time = plan.release_times.min(initial=math.inf) if plan else math.inf

    def let_go(self) -> None:
        """Forgets the plan and the pose that it held, as something else has moved the robot."""
        self.set_plan(None)
        self._standing.release()
        self.stance, self.height = np.ones(FOOT_COUNT, np.bool_), 1.0

    def control(self, measured: RobotState) -> JointCommand:
        """Always finite and within the limits: a state that is not finite gets damping alone."""
        robot, count = self._robot, self._robot.joint_count
        q, v = measured.configuration, measured.velocity
        if not math.isfinite(q @ q + v @ v):
            return self._damp(measured.time)
        dynamics, state, setpoint = self._measure(measured)
        if self._is_following:
            lift = sum(setpoint.inputs[robot.layout.forces][2::3].tolist()) / robot.mass
            self._load.update(measured.time, float(state[2]), lift - GRAVITY)
        setpoint.inputs[: 3 * FOOT_COUNT] *= self._load.factor
        self.stance = setpoint.is_closed[:FOOT_COUNT]
        lowest = min(dynamics.positions[:FOOT_COUNT, 2].tolist()) - robot.foot_radius
        self.height = (q[2] - lowest) / robot.standing_height

        joints = q[-count:], v[-count:]
        if rows := self.barriers.rows(self._bodies.motion, state, v, lowest):
            wish = setpoint.state[-count:], setpoint.inputs[-count:]
            yield_arm(rows, self._tuning.arm_joints, joints, wish)
        targets = joint_targets(self._drives, setpoint, *joints)
        guards = self._guards(rows, dynamics, setpoint, targets.torque) if rows else None
        bounds = self._bounds[np.count_nonzero(self.stance)]
        bounds.lower[:count], bounds.upper[:count] = targets.lowest_effort, targets.highest_effort
        levels = build_levels(dynamics, setpoint, state, self._yielding if rows else self._tuning)
        if not math.isfinite(levels.target @ levels.target):  # the hierarchy would pass them over
            return self._damp(measured.time)
        solution = solve_hierarchy(levels, bounds, guards)
        self._forces = solution[count:]
        effort = np.minimum(
            np.maximum(solution[:count], targets.lowest_effort), targets.highest_effort
        )
        if not math.isfinite(effort @ effort + targets.position @ targets.velocity):
            return self._damp(measured.time)
        # Only a plan that is being followed may open the hand.
        release = self._is_following and bool(measured.time >= self._release_time)
        return JointCommand(measured.time, targets.position, targets.velocity, effort, release)

    def _guards(
        self, rows: Rows, dynamics: Dynamics, setpoint: Setpoint, driven: Floats
    ) -> tuple[Floats, Floats]:
        """What the arm's drivers add counts too. The legs' goes into the floor."""
        weights = rows.terms[:, WEIGHT]
        bounds = weights[:, None] * rows.gradients, weights * rows.terms[:, BOUND]
        return bound_accelerations(dynamics, setpoint, bounds, driven * self._is_on_arm)

    def _damp(self, time: float) -> JointCommand:
        zeros = np.zeros(self._robot.joint_count)
        return JointCommand(time, None, zeros, zeros)

    def _measure(self, measured: RobotState) -> tuple[Dynamics, Floats, Setpoint]:
        """The dynamics, the state in the plan's terms, and what to track."""
        plan, time = self._arrays, float(measured.time)
        if not (plan and plan.times[0] <= time <= plan.times[-1]):
            plan = None
        self._is_following = plan is not None
        self._yaw = plan.states[0, YAW] if plan else self._yaw
        dynamics, state = self._bodies.evaluate(measured, self._yaw)
        if plan:
            self._standing.release()
            return dynamics, state, read_plan(plan, time, state)
        self._yaw = state[YAW]
        return dynamics, state, self._standing.setpoint(time, state, dynamics)


def _bounds(robot: RobotModel, feet: int) -> Inequalities:
    """The torques' range, and a friction pyramid for each of `feet` stance feet."""
    count, mu = robot.joint_count, robot.config.wbc.friction
    # The pyramid's edges lie on the cone, so every force within it is within the cone.
    pyramid = np.array([[1, 1, mu], [1, -1, mu], [-1, 1, mu], [-1, -1, mu]])
    matrix = np.eye(count + 4 * feet, count + 3 * feet)
    matrix[count:, count:] = np.kron(np.eye(feet), pyramid)
    return Inequalities(matrix, np.zeros(len(matrix)), np.full(len(matrix), UNBOUNDED))
