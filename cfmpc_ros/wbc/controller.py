"""One tick of the whole-body controller."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.mpc.plan import Plan
from cfmpc_ros.robot.layout import FOOT_COUNT, GRAVITY, YAW
from cfmpc_ros.robot.measurement import centroidal_state
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.dynamics import Dynamics, evaluate_dynamics
from cfmpc_ros.wbc.hierarchy import solve_hierarchy
from cfmpc_ros.wbc.setpoint import Setpoint, read_plan
from cfmpc_ros.wbc.tasks import Tasks

_DRIVER_SHARE = 0.5  # of a joint's torque limit, that the driver's PD terms may ask for


class WholeBodyController:
    """Tracks the newest plan. While there is none for the present, it stands where it is."""

    def __init__(self, robot: RobotModel) -> None:
        self._robot, self._data = robot, robot.tree.createData()
        self._tasks = Tasks(robot)
        self._plan: Plan | None = None
        self._holding: Setpoint | None = None
        self._yaw = 0.0
        self.forces = np.zeros((len(robot.contact_links), 3))  # that the last command should bring

    def set_plan(self, plan: Plan) -> None:
        self._plan = plan

    def control(self, measured: RobotState) -> JointCommand:
        """Always finite and within the limits: a state that is not finite gets damping alone."""
        robot = self._robot
        if not np.isfinite(measured.configuration.sum() + measured.velocity.sum()):
            still = np.zeros(robot.joint_count)
            return JointCommand(measured.time, None, still, still)
        plan = self._plan
        if plan and not plan.times[0] <= measured.time <= plan.times[-1]:
            plan = None
        if plan:
            self._yaw = float(np.interp(measured.time, plan.times, plan.states[:, YAW]))
        state = centroidal_state(robot, self._data, measured, self._yaw)
        dynamics = evaluate_dynamics(robot, self._data, measured)
        if plan:
            setpoint, self._holding = read_plan(plan, measured.time, state), None
        else:
            setpoint = self._holding = self._holding or self._stand(state, dynamics)
            self._yaw = setpoint.state[YAW]

        position, velocity, from_driver = self._joint_targets(setpoint, measured)
        limits = robot.effort_limits
        lowest, highest = -limits - np.minimum(from_driver, 0), limits - np.maximum(from_driver, 0)
        solution = solve_hierarchy(
            self._tasks.levels(dynamics, setpoint, state, measured.joint_velocities),
            self._tasks.bounds(setpoint, lowest, highest),
        )
        self.forces = np.zeros_like(self.forces)
        self.forces[setpoint.is_closed] = solution[robot.joint_count :].reshape(-1, 3)
        effort = np.clip(solution[: robot.joint_count], lowest, highest)
        return JointCommand(measured.time, position, velocity, effort)

    def _joint_targets(
        self, setpoint: Setpoint, measured: RobotState
    ) -> tuple[Floats, Floats, Floats]:
        """The positions and speeds for the driver, and the torque that it will add for them."""
        robot, layout = self._robot, self._robot.layout
        q, speeds = measured.joint_positions, measured.joint_velocities
        offset, lag = (
            setpoint.state[layout.joints] - q,
            setpoint.inputs[layout.joint_speeds] - speeds,
        )
        asked = np.abs(robot.kp * offset + robot.kd * lag) / (_DRIVER_SHARE * robot.effort_limits)
        share = 1.0 / np.maximum(asked, 1.0)
        position = np.clip(q + share * offset, robot.lower_limits, robot.upper_limits)
        velocity = np.clip(speeds + share * lag, -robot.speed_limits, robot.speed_limits)
        torque = robot.kp * (position - q) + robot.kd * (velocity - speeds)
        return position, velocity, np.clip(torque, -robot.effort_limits, robot.effort_limits)

    def _stand(self, state: Floats, dynamics: Dynamics) -> Setpoint:
        """The present pose at rest, on four feet."""
        layout = self._robot.layout
        still, inputs = state.copy(), np.zeros(layout.input_count)
        still[layout.momentum] = 0.0
        # The least vertical forces that carry the weight with no moment about the centre of mass.
        levers = (dynamics.positions[:FOOT_COUNT] - dynamics.centre_of_mass)[:, :2]
        balance = np.vstack((np.ones(FOOT_COUNT), levers.T))
        inputs[2 : 3 * FOOT_COUNT : 3] = np.linalg.pinv(balance)[:, 0] * self._robot.mass * GRAVITY
        at_rest = np.zeros_like(dynamics.positions)
        is_closed = np.arange(layout.contact_count) < FOOT_COUNT
        return Setpoint(
            is_closed, still, inputs, np.zeros_like(inputs), dynamics.positions, at_rest, at_rest
        )
