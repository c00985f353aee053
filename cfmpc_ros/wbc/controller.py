"""The whole-body controller: what it tracks, and what it keeps from tick to tick."""

import math
from dataclasses import replace

import numpy as np

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.contacts import ALL_FEET
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.jit.handle import Handle
from cfmpc_ros.robot.layout import FOOT_COUNT, YAW
from cfmpc_ros.robot.measurement import checked_motion
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.statics import ArmStatics
from cfmpc_ros.wbc.drives import Drives
from cfmpc_ros.wbc.dynamics import RigidBodies
from cfmpc_ros.wbc.hierarchy import UNBOUNDED, Inequalities, solve_hierarchy
from cfmpc_ros.wbc.load import nominal_load
from cfmpc_ros.wbc.safety_filter import Barriers
from cfmpc_ros.wbc.setpoint import PlanArrays
from cfmpc_ros.wbc.standing import Standing
from cfmpc_ros.wbc.tasks import Tuning
from cfmpc_ros.wbc.tick import (
    EFFORT,
    POSITION,
    VELOCITY,
    Parts,
    hold,
    is_finite,
    take_solution,
    tick,
)
from cfmpc_ros.wbc.weighing import MASSES, TOLD, WEIGHED, make_scale

_PLAINLY_WRONG = 1.5  # tolerances of the weighing


class WholeBodyController:
    """Tracks the newest plan. While there is none for the present, it stands where it is."""

    def __init__(self, robot: RobotModel) -> None:
        self._robot, self._bodies = robot, RigidBodies(robot)
        others = np.setdiff1d(np.arange(robot.joint_count), robot.leg_joints)
        self._forces = np.zeros((FOOT_COUNT, 3))
        self.model = self._bodies.model
        self.statics = ArmStatics(robot, self.model) if robot.hand else None
        per_kilogram = float(self.statics.worst_per_kilogram.max()) if self.statics else 1.0
        drives = Drives(*(getattr(robot, name) for name in Drives._fields))
        self._scale = make_scale(robot.arm_joints, drives, per_kilogram)
        parts = Parts(
            self._bodies.tree,
            drives,
            Tuning(**robot.config.wbc.model_dump(include=set(Tuning._fields)), arm_joints=others),
            float(robot.foot_radius),
            _foot_bits(robot),
            self._bodies.motion,
            nominal_load(),
            self._scale,
            np.zeros(1, np.int64),
            tuple(_bounds(robot, feet) for feet in range(FOOT_COUNT + 1)),
            self._forces,
        )
        self._parts = hold(parts)
        self._standing = Standing(robot, np.array([robot.rest_position(f) for f in robot.feet]))
        self.barriers = Barriers(robot, build_collision_model(robot))
        self._plan: Plan | None = None
        self._held_plan: Handle[PlanArrays] | None = None
        self._span, self._release_time = (0.0, 0.0), math.inf  # of that plan, as is the next
        self._plan_yaw = self._yaw = 0.0
        self._released_at, self._declared = math.inf, 0.0
        # At the last tick: the stance feet's bits, and the base over them in standing heights.
        self.stance = ALL_FEET
        self.height = 1.0

    @property
    def foot_forces(self) -> Floats:
        """(feet, 3) in the world, that the last command should bring about."""
        return self._forces.copy()

    @property
    def payload(self) -> float:
        """The mass in the hand [kg]: as it was told, or as it is weighed if that is far off."""
        return float(self._bodies.tree.payload[0])

    @property
    def hindrance(self) -> str:
        """Why no plan is safe to follow, or else nothing: the MPC has a heavy load's mass wrong."""
        told, weighed = self._scale.values.item(TOLD), max(self._scale.values.item(WEIGHED), 0.0)
        if abs(weighed - told) < _PLAINLY_WRONG * self._scale.tolerance:
            return ""
        if not self.statics or max(weighed, told) < self.statics.free_mass:
            return ""
        return (
            f"the load on the hand is far {'heavier' if weighed > told else 'lighter'} than the "
            f"payload of {told:g} kg that was declared. Declare its true mass, or free the hand"
        )

    def warm_up(self) -> None:
        """Compiles or loads every kernel, on a copy, so that no later call pauses."""
        copy, state = WholeBodyController(self._robot), self._robot.standing_state()
        copy.control(state)
        layout = self._robot.layout
        sizes = (layout.state_count, layout.input_count, layout.contact_count)
        copy.set_plan(Plan.blank(*sizes))  # far from the state, so that the bounds come into play
        copy.control(state)
        copy.control(replace(state, joint_positions=self._robot.upper_limits))  # barriers too

    def set_plan(self, plan: Plan | None) -> None:
        if plan is self._plan:
            return
        self._plan, self._held_plan = plan, None
        if plan:
            self._held_plan = hold(PlanArrays.of(plan))
            self._span = plan.times.item(0), plan.times.item(-1)
            self._release_time = min(plan.release_times.tolist(), default=math.inf)
            self._plan_yaw = plan.states.item(0, YAW)

    def set_payload(self, mass: float, radius: float) -> None:
        """A ball in the hand [kg, m]; no mass empties the hand, as does a plan's release."""
        self._declared = mass
        self._reckon_with(mass)
        self.barriers.set_payload(radius if mass > 0.0 else 0.0)

    def set_collision(self, collision: CollisionModel) -> None:
        """The safety filter guards these shapes from the next tick on, in the same field."""
        self.barriers.configure(collision, self.barriers.settings)

    def let_go(self) -> None:
        """Forgets the plan and the pose that it held, as something else has moved the robot."""
        self.set_plan(None)
        self._standing.release()
        if self._declared != self._scale.values.item(TOLD):  # a throw was cut short
            self._reckon_with(self._declared)
        self.stance, self.height, self._yaw = ALL_FEET, 1.0, 0.0

    def control(
        self, measured: RobotState, motion: Floats | None = None, *, may_release: bool = True
    ) -> JointCommand:
        """Always finite and within the limits: a state that is not finite gets damping alone.

        One of the wrong size raises an `InputError`. `motion` is its q and v, if that is at hand.
        """
        time = float(measured.time)
        motion = checked_motion(measured, self._robot.joint_count) if motion is None else motion
        plan = self._held_plan if self._span[0] <= time <= self._span[1] else None
        if is_following := plan is not None:
            self._standing.release()
            self._yaw = self._plan_yaw
        elif is_finite(motion):
            dynamics, state = self._bodies.evaluate(measured, self._yaw)
            plan, self._yaw = hold(self._standing.plan(time, state, dynamics)), state.item(YAW)
        if plan is None:
            return self._damp(measured.time)

        # Only a plan that is being followed may open the hand.
        release = is_following and may_release and time >= self._release_time
        if release and self._release_time != self._released_at:  # it may have been filled since
            self._released_at = self._release_time
            self.set_payload(0.0, 0.0)
        # A throw takes all of the drives' torque. It aims better on the planned force alone, as the
        # ball's inertia would raise the feedback that competes for that torque.
        is_throwing = is_following and self._release_time < math.inf
        if (mass := 0.0 if is_throwing else self._declared) != self._scale.values.item(TOLD):
            self._reckon_with(mass)
        command = np.empty((3, self._robot.joint_count))
        now = time, motion, self._yaw, is_following
        result = tick(self._parts, self.barriers.held, plan, now, command)
        if result is None:
            return self._damp(measured.time)
        feet, height, is_known, problem = result
        if problem:
            is_known = take_solution(self._parts, feet, solve_hierarchy(*problem), command)
        self.stance, self.height = feet, height / self._robot.standing_height
        if not is_known:
            return self._damp(measured.time)
        parts = command[POSITION], command[VELOCITY], command[EFFORT]
        return JointCommand(measured.time, *parts, release)

    def _reckon_with(self, mass: float) -> None:
        self._bodies.tree.payload[0] = self._scale.values[MASSES] = mass

    def _damp(self, time: float) -> JointCommand:
        zeros = np.zeros(self._robot.joint_count)
        return JointCommand(time, None, zeros, zeros)


def _foot_bits(robot: RobotModel) -> Ints:
    bits = np.zeros(robot.joint_count, np.int64)
    for index, foot in enumerate(robot.feet):
        bits[robot.chain(foot)] |= 1 << index
    return bits


def _bounds(robot: RobotModel, feet: int) -> Inequalities:
    """The torques' range, and a friction pyramid for each of `feet` stance feet."""
    count, mu = robot.joint_count, robot.config.wbc.friction
    # The pyramid's edges lie on the cone, so every force within it is within the cone.
    pyramid = np.array([[1, 1, mu], [1, -1, mu], [-1, 1, mu], [-1, -1, mu]])
    matrix = np.eye(count + 4 * feet, count + 3 * feet)
    matrix[count:, count:] = np.kron(np.eye(feet), pyramid)
    return Inequalities(matrix, np.zeros(len(matrix)), np.full(len(matrix), UNBOUNDED))
