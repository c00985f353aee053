"""What to track with no plan from the MPC: brake on four feet, and stand over them.

The pose is kept relative to the feet, so odometry that drifts or jumps does not move it.
"""

import cmath
from dataclasses import replace

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.contacts import ALL_FEET
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.plane import wrap
from cfmpc_ros.robot.layout import BASE_DOFS, BASE_X, BASE_Z, FIRST_JOINT, FOOT_COUNT, GRAVITY, YAW
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.setpoint import PlanArrays
from cfmpc_ros.wbc.tasks import Dynamics

# A base that has to brake ends within these: shares of the standing height for x, y and z from the
# middle of the feet, then radians for yaw, pitch and roll. It never rises, as it may be ducking.
_LEAST = np.array([-0.08, -0.06, 0.0, -0.15, -0.1, -0.1])
_MOST = np.array([0.08, 0.06, 1.03, 0.15, 0.1, 0.1])
_STILL = 0.1  # [m/s] a slower base stays as it is
_SETTLING_RATE = 6.0  # [1/s] of the critically damped way there
_HARDEST_BRAKING = 0.35 * GRAVITY  # within the friction of a slippery floor
_LEG_LAG = 0.1  # [s] the legs' targets trail their angles, so the drives stiffen and do not fight
_ARM_BRAKING = 0.05  # [s] of its present speed that the arm runs on for
_IN_LINE = 1e-4  # [m] keeps the forces finite if the feet are on one line
_SUM_OF_FORCES = np.tile(np.eye(3), FOOT_COUNT)
_POSE = slice(BASE_X, FIRST_JOINT)


class Standing:
    def __init__(self, robot: RobotModel) -> None:
        self._robot, footholds = robot, np.array([robot.rest_position(f) for f in robot.feet])
        planar = footholds[:, :2] @ [1, 1j]
        self._middle, self._spread = planar.mean(), planar - planar.mean()
        scales = np.repeat([robot.standing_height, 1.0], 3)
        self._bounds = _LEAST * scales, _MOST * scales
        layout = robot.layout
        blank = Plan.blank(layout.state_count, layout.input_count, layout.contact_count)
        self._blank = PlanArrays.of(replace(blank, modes=np.array([ALL_FEET])))
        self._time: float | None = None

    def release(self) -> None:
        """The next plan starts from wherever the robot is by then."""
        self._time = None

    def plan(self, time: float, state: Floats, dynamics: Dynamics) -> PlanArrays:
        """Returns a plan for this instant alone."""
        layout, (origin, to_world) = self._robot.layout, self._feet_frame(state, dynamics)
        if self._time is None:
            self._pose = (state[_POSE] - origin) @ to_world
            self._rate = np.append(state[layout.linear_momentum], np.zeros(3)) @ to_world
            is_still = np.linalg.norm(self._rate) < _STILL
            self._goal = self._pose.copy() if is_still else np.clip(self._pose, *self._bounds)
            self._joints = state[layout.joints] + _ARM_BRAKING * dynamics.velocity[BASE_DOFS:]
            self._joints[self._robot.leg_joints] = state[layout.joints][self._robot.leg_joints]
        dt = 0.0 if self._time is None else min(max(time - self._time, 0.0), _LEG_LAG)
        self._time = time
        error = self._goal - self._pose
        acceleration = _SETTLING_RATE * (_SETTLING_RATE * error - 2 * self._rate)
        acceleration[:3] /= max(np.linalg.norm(acceleration[:3]) / _HARDEST_BRAKING, 1.0)
        self._rate += dt * acceleration
        self._pose += dt * self._rate
        legs = self._robot.leg_joints
        self._joints[legs] += (state[layout.joints] - self._joints)[legs] * dt / _LEG_LAG
        momentum = (to_world @ self._rate)[:3], np.zeros(3)
        wanted = np.concatenate((*momentum, origin + to_world @ self._pose, self._joints))
        inputs = np.zeros((1, layout.input_count))
        inputs[0, : 3 * FOOT_COUNT] = _forces_for((to_world @ acceleration)[:3], dynamics)
        times, states = self._blank.times + time, np.array((wanted, wanted))
        return self._blank._replace(times=times, states=states, inputs=inputs)

    def _feet_frame(self, state: Floats, dynamics: Dynamics) -> tuple[Floats, Floats]:
        """The pose on the floor that the feet stand round, and the (6, 6) turn from its axes."""
        feet = dynamics.positions[:FOOT_COUNT]
        planar = feet[:, 0] + 1j * feet[:, 1]
        heading = cmath.phase(np.vdot(self._spread, planar - planar.mean()))
        turn = cmath.exp(1j * heading)
        place, origin = planar.mean() - turn * self._middle, np.zeros(FIRST_JOINT)
        origin[self._robot.layout.base_xy] = place.real, place.imag
        origin[BASE_Z] = feet[:, 2].mean() - self._robot.foot_radius
        origin[YAW] = state[YAW] + wrap(heading - state[YAW])
        to_world = np.eye(6)
        to_world[:2, :2] = ((turn.real, -turn.imag), (turn.imag, turn.real))
        return origin[_POSE], to_world


def _forces_for(acceleration: Floats, dynamics: Dynamics) -> Floats:
    """The least foot forces that give the robot and its payload this linear `acceleration`."""
    levers = dynamics.positions[:FOOT_COUNT] - dynamics.centre_of_mass
    wrenches = np.vstack((_SUM_OF_FORCES, np.hstack([pin.skew(lever) for lever in levers])))
    needed, specific = np.zeros(6), np.add(acceleration, (0.0, 0.0, GRAVITY))
    needed[:3] = (dynamics.mass + dynamics.payload) * specific
    if dynamics.payload:
        lever = dynamics.positions[FOOT_COUNT] - dynamics.centre_of_mass
        needed[3:] = np.cross(lever, dynamics.payload * specific)
    normal = wrenches @ wrenches.T + _IN_LINE**2 * np.eye(6)
    return np.asarray(wrenches.T @ np.linalg.solve(normal, needed), np.float64)
