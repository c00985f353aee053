"""One tick of the whole-body controller."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.mpc.plan import Plan
from cfmpc_ros.robot.layout import FOOT_COUNT, GRAVITY, YAW
from cfmpc_ros.robot.measurement import assemble_state
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.drives import Drives, joint_targets
from cfmpc_ros.wbc.dynamics import evaluate_dynamics
from cfmpc_ros.wbc.hierarchy import Inequalities, solve_hierarchy
from cfmpc_ros.wbc.setpoint import PlanArrays, Setpoint, read_plan
from cfmpc_ros.wbc.tasks import Dynamics, Tuning, build_levels

_UNBOUNDED = 1e30  # DAQP's infinity


class WholeBodyController:
    """Tracks the newest plan. While there is none for the present, it stands where it is."""

    def __init__(self, robot: RobotModel) -> None:
        self._robot, self._data = robot, robot.tree.createData()
        settings = robot.config.wbc
        others = np.setdiff1d(np.arange(robot.joint_count), robot.leg_joints)
        self._tuning = Tuning(**settings.model_dump(include=set(Tuning._fields)), arm_joints=others)
        self._drives = Drives(*(getattr(robot, name) for name in Drives._fields))
        self._bounds = [_bounds(robot, feet) for feet in range(FOOT_COUNT + 1)]
        self._plan: PlanArrays | None = None
        self._holding: Setpoint | None = None
        self._time, self._yaw, self._release_time = -math.inf, 0.0, math.inf
        self._is_closed, self._forces = np.zeros(FOOT_COUNT, np.bool_), np.empty(0)

    @property
    def foot_forces(self) -> Floats:
        """(feet, 3) in the world, that the last command should bring about."""
        forces = np.zeros((FOOT_COUNT, 3))
        forces[self._is_closed] = self._forces.reshape(-1, 3)
        return forces

    def warm_up(self) -> None:
        """Compiles or loads every kernel, on a copy, so that no later call pauses."""
        copy, state = WholeBodyController(self._robot), self._robot.standing_state()
        layout = self._robot.layout
        sizes = (layout.state_count, layout.input_count, layout.contact_count)
        copy.set_plan(Plan.blank(*sizes))  # far from the state, so that the bounds come into play
        copy.control(state)

    def set_plan(self, plan: Plan) -> None:
        self._plan = PlanArrays.of(plan)
        self._release_time = plan.release_times.min(initial=math.inf)

    def control(self, measured: RobotState) -> JointCommand:
        """Always finite and within the limits: a state that is not finite gets damping alone."""
        robot, count = self._robot, self._robot.joint_count
        q, v = measured.configuration, measured.velocity
        if not math.isfinite(q @ q + v @ v):
            return JointCommand(measured.time, None, np.zeros(count), np.zeros(count))
        dynamics = evaluate_dynamics(robot, self._data, q, v)
        setpoint, state = self._setpoint(measured, dynamics)
        targets = joint_targets(self._drives, setpoint, q[-count:], v[-count:])

        self._is_closed = setpoint.is_closed[:FOOT_COUNT]
        bounds = self._bounds[np.count_nonzero(self._is_closed)]
        bounds.lower[:count], bounds.upper[:count] = targets.lowest_effort, targets.highest_effort
        solution = solve_hierarchy(build_levels(dynamics, setpoint, state, self._tuning), bounds)
        self._forces = solution[count:]
        effort = np.minimum(
            np.maximum(solution[:count], targets.lowest_effort), targets.highest_effort
        )
        # Only a plan that is being followed may open the hand.
        release = self._holding is None and bool(measured.time >= self._release_time)
        return JointCommand(measured.time, targets.position, targets.velocity, effort, release)

    def _setpoint(self, measured: RobotState, dynamics: Dynamics) -> tuple[Setpoint, Floats]:
        """What to track, and the measured state in its terms."""
        plan, time = self._plan, float(measured.time)
        if time < self._time:  # the world has restarted, and the held pose may be anywhere in it
            plan = self._plan = self._holding = None
        self._time = time
        if plan and plan.times[0] <= time <= plan.times[-1]:
            self._yaw, self._holding = plan.states[0, YAW], None
            state = assemble_state(self._robot, self._data, measured, self._yaw)
            return read_plan(plan, time, state), state
        state = assemble_state(self._robot, self._data, measured, self._yaw)
        self._holding = self._holding or self._stand(state, dynamics)
        self._yaw = self._holding.state[YAW]
        return self._holding, state

    def _stand(self, state: Floats, dynamics: Dynamics) -> Setpoint:
        """The present pose at rest, on four feet."""
        layout = self._robot.layout
        still, inputs = state.copy(), np.zeros(layout.input_count)
        still[layout.momentum] = 0.0
        # The least vertical forces that carry the weight with no moment about the centre of mass.
        levers = (dynamics.positions[:FOOT_COUNT] - dynamics.centre_of_mass)[:, :2]
        balance = np.vstack((np.ones(FOOT_COUNT), levers.T))
        inputs[2 : 3 * FOOT_COUNT : 3] = np.linalg.pinv(balance)[:, 0] * self._robot.mass * GRAVITY
        is_closed = np.arange(layout.contact_count) < FOOT_COUNT
        contacts = np.zeros((3, layout.contact_count, 3))
        return Setpoint(is_closed, still, inputs, np.zeros_like(inputs), contacts)


def _bounds(robot: RobotModel, feet: int) -> Inequalities:
    """The torques' range, and a friction pyramid for each of `feet` stance feet."""
    count, mu = robot.joint_count, robot.config.wbc.friction
    # The pyramid's edges lie on the cone, so every force within it is within the cone.
    pyramid = np.array([[1, 1, mu], [1, -1, mu], [-1, 1, mu], [-1, -1, mu]])
    matrix = np.eye(count + 4 * feet, count + 3 * feet)
    matrix[count:, count:] = np.kron(np.eye(feet), pyramid)
    return Inequalities(matrix, np.zeros(len(matrix)), np.full(len(matrix), _UNBOUNDED))
