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
from cfmpc_ros.wbc.drives import EFFORT, POSITION, VELOCITY, Drives
from cfmpc_ros.wbc.dynamics import RigidBodies
from cfmpc_ros.wbc.hierarchy import UNBOUNDED, Inequalities, solve_hierarchy
from cfmpc_ros.wbc.mass_estimator import nominal_mass
from cfmpc_ros.wbc.payload_estimator import DECLARED, ESTIMATED, MASSES, make_payload_estimator
from cfmpc_ros.wbc.safety_filter import SafetyFilter
from cfmpc_ros.wbc.setpoint import PlanArrays
from cfmpc_ros.wbc.standing import Standing
from cfmpc_ros.wbc.tasks import Tuning
from cfmpc_ros.wbc.tick import Parts, is_finite, make_handle, take_solution, tick

_PLAINLY_WRONG = 1.5  # tolerances of the payload's estimate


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
        self._payload = make_payload_estimator(robot.arm_joints, drives, per_kilogram)
        parts = Parts(
            self._bodies.tree,
            drives,
            Tuning(**robot.config.wbc.model_dump(include=set(Tuning._fields)), arm_joints=others),
            float(robot.foot_radius),
            _foot_bits(robot),
            self._bodies.motion,
            nominal_mass(),
            self._payload,
            np.zeros(1, np.int64),
            tuple(_bounds(robot, feet) for feet in range(FOOT_COUNT + 1)),
            self._forces,
        )
        self._parts = make_handle(parts)
        self._standing = Standing(robot)
        self.safety_filter = SafetyFilter(robot, build_collision_model(robot))
        self._plan: Plan | None = None
        self._plan_handle: Handle[PlanArrays] | None = None
        self._span, self._release_time = (0.0, 0.0), math.inf  # of that plan, as is the next
        self._plan_yaw = self._yaw = 0.0
        self._released_at, self._declared = math.inf, 0.0
        # At the last tick: the stance feet's bits, and the base over them in standing heights.
        self.stance_feet = ALL_FEET
        self.height = 1.0

    @property
    def foot_forces(self) -> Floats:
        """The (feet, 3) forces in the world that the last command should bring about [N]."""
        return self._forces.copy()

    @property
    def payload(self) -> float:
        """The mass in the hand [kg]: as declared, or as estimated if that is far off."""
        return float(self._bodies.tree.payload[0])

    @property
    def failure(self) -> str:
        """Why no plan is safe to follow, or else nothing: the MPC has a heavy load's mass wrong."""
        values = self._payload.values
        declared, estimated = values.item(DECLARED), max(values.item(ESTIMATED), 0.0)
        if abs(estimated - declared) < _PLAINLY_WRONG * self._payload.tolerance:
            return ""
        if not self.statics or max(estimated, declared) < self.statics.free_mass:
            return ""
        how = "heavier" if estimated > declared else "lighter"
        return (
            f"the load on the hand is far {how} than the payload of {declared:g} kg that was "
            "declared. Declare its true mass, or free the hand"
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
        self._plan, self._plan_handle = plan, None
        if plan:
            self._plan_handle = make_handle(PlanArrays.of(plan))
            self._span = plan.times.item(0), plan.times.item(-1)
            self._release_time = min(plan.release_times.tolist(), default=math.inf)
            self._plan_yaw = plan.states.item(0, YAW)

    def set_payload(self, mass: float, radius: float) -> None:
        """Declares a ball in the hand [kg, m]. A mass of 0 empties it, as a plan's release does."""
        self._declared = mass
        self._assume_payload(mass)
        self.safety_filter.set_payload(radius if mass > 0.0 else 0.0)

    def set_collision(self, collision: CollisionModel) -> None:
        """The safety filter guards these shapes from the next tick on, in the same field."""
        self.safety_filter.configure(collision, self.safety_filter.settings)

    def reset(self) -> None:
        """Forgets the plan and the standing pose, as something else has moved the robot."""
        self.set_plan(None)
        self._standing.release()
        if self._declared != self._payload.values.item(DECLARED):  # a planned release was cut short
            self._assume_payload(self._declared)
        self.stance_feet, self.height, self._yaw = ALL_FEET, 1.0, 0.0

    def control(
        self, measured: RobotState, motion: Floats | None = None, *, may_release: bool = True
    ) -> JointCommand:
        """Returns a command within the limits, or damping alone for a state that is not finite.

        A state of the wrong size raises an `InputError`. `motion` is its q and v, if at hand.
        """
        time = float(measured.time)
        motion = checked_motion(measured, self._robot.joint_count) if motion is None else motion
        plan = self._plan_handle if self._span[0] <= time <= self._span[1] else None
        if is_following := plan is not None:
            self._standing.release()
            self._yaw = self._plan_yaw
        elif is_finite(motion):
            dynamics, state = self._bodies.evaluate(measured, self._yaw)
            plan = make_handle(self._standing.plan(time, state, dynamics))
            self._yaw = state.item(YAW)
        if plan is None:
            return self._damp(time)
        will_release = is_following and self._release_time < math.inf
        release = will_release and may_release and time >= self._release_time
        self._prepare_payload(will_release, release)
        command = np.empty((3, self._robot.joint_count))
        now = time, motion, self._yaw, is_following
        result = tick(self._parts, self.safety_filter.handle, plan, now, command)
        if result is None:
            return self._damp(time)
        feet, height, is_known, problem = result
        if problem:
            is_known = take_solution(self._parts, feet, solve_hierarchy(*problem), command)
        self.stance_feet, self.height = feet, height / self._robot.standing_height
        if not is_known:
            return self._damp(time)
        return JointCommand(time, command[POSITION], command[VELOCITY], command[EFFORT], release)

    def _prepare_payload(self, will_release: bool, releases: bool) -> None:
        if releases and self._release_time != self._released_at:  # it may have been filled since
            self._released_at = self._release_time
            self.set_payload(0.0, 0.0)
        # The swing before a release takes all of the drives' torque. It is more accurate on the
        # planned force alone, as the payload's inertia would raise the feedback's share.
        if (mass := 0.0 if will_release else self._declared) != self._payload.values.item(DECLARED):
            self._assume_payload(mass)

    def _assume_payload(self, mass: float) -> None:
        self._bodies.tree.payload[0] = self._payload.values[MASSES] = mass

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
