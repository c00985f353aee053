"""The controller's state machine. docs/safety.md has its table of faults and responses."""

import math
from dataclasses import replace

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.modes import Halt, Mode, Request
from cfmpc_ros.core.readings import ImuReading, JointReading, Readings
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.estimation.tracker import StateTracker
from cfmpc_ros.mapping.field import NO_FIELD, DistanceField
from cfmpc_ros.mpc.plan import Plan
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.controller import WholeBodyController
from cfmpc_ros.wbc.following import Following
from cfmpc_ros.wbc.rising import Rising

_GRACE = 1.0  # [s] after being enabled, in which a fault stops the robot but is not held against it
_PATIENCE = 3.0  # [s] that an enable waits for a state, and for the robot to come to rest
_ANSWER = 0.1  # [s] in which the MPC is to answer a stop with a plan that slows down
_UPRIGHT = 0.7  # share of the standing height, from which it balances rather than rises
_COLLAPSED = 0.35  # the same, under which a robot that balances has fallen
_BRACING = 0.15  # [s]
_STILL = 0.5  # [rad/s] every leg's joint is slower before the robot rises or lies down
_LIMP, _MOVING = (Mode.PASSIVE, Mode.DAMPING), (Mode.STANDING_UP, Mode.LYING_DOWN)


class Supervisor:
    """It begins passive. `tick` it once a period, whether or not anything has come.

    Its commands are always finite and within the URDF's limits.
    """

    def __init__(self, robot: RobotModel) -> None:
        self._robot, self._settings = robot, robot.config.safety
        self.controller = WholeBodyController(robot)
        self._rising = Rising(robot, self.controller)
        self._tracker, self._following = StateTracker(robot), Following()
        self.mode, self.reason = Mode.PASSIVE, "it has not been enabled"
        self.state: RobotState | None = None  # that the last tick went by, if it was a new one
        self._time, self._enabled_at = -math.inf, -math.inf
        self._request: Request | None = None  # that waits for its moment
        self._is_stiff = False  # whether `Rising` has the joints, in place of the controller
        self._holds_arm = False  # while it lies, as it was told to
        self._entered_at = -math.inf
        self._command = self._limp(0.0)

    @property
    def halt(self) -> Halt:
        """What the MPC is to be told, with `Planner.set_halt`."""
        if self.mode is Mode.ACTIVE:
            return Halt.AT_ONCE if self._following.is_out_of_step else Halt.NONE
        return Halt.GENTLY if self._following.plan else Halt.AT_ONCE

    def warm_up(self) -> None:
        """Compiles or loads every kernel, on copies, so that no later call pauses."""
        self.controller.warm_up()
        self._rising.warm_up()
        state, tracker = self._robot.standing_state(), StateTracker(self._robot)
        joints = JointReading(0.0, state.joint_positions, state.joint_velocities)
        imu = ImuReading(0.0, "", state.orientation, np.zeros(3), np.zeros(3))
        tracker.estimator.update(joints, imu, None, None)

    def set_plan(self, plan: Plan) -> None:
        self._following.newest = plan

    def set_field(self, field: DistanceField) -> None:
        """The arm is kept from what is in it, until the world's frame is in doubt."""
        if self._time == -math.inf or abs(self._time - field.time) <= self._settings.map_timeout:
            self.controller.barriers.field = field

    def request(self, request: Request) -> str:
        """Acts from the next tick on. Returns why it is refused, or else nothing."""
        if request is Request.EMERGENCY_STOP:
            self._enter(Mode.DAMPING, "an emergency stop was asked for")
        elif request is Request.ENABLE:
            if self.state and self._tilt(self.state) > self._settings.fallen_tilt:
                return "the robot has fallen over. Put it on its belly."
            self._request, self._enabled_at = request, self._time
        elif self.mode in _LIMP:
            self._request = None
        else:
            self._stop("a stop was asked for")
            self._request = request if request is Request.LIE_DOWN else None
        return ""

    def tick(self, time: float, readings: Readings) -> JointCommand:
        """`readings` hold what has come since the last tick; to repeat old ones does no harm."""
        self._keep_time(time)
        old = self._tracker.joints
        self._tracker.take(time, readings, may_jump=self._following.plan is None)
        self._doubt_field(time)
        joints = self._tracker.joints
        if joints is None or time - joints.time > self._settings.joint_timeout:
            self.state = None
            if self.mode not in _LIMP:
                self._enter(Mode.DAMPING, "there are no joint states")
            self._command = self._limp(time)
        elif joints is not old:
            self.state = self._tracker.state(self.controller.stance if self._is_balancing else None)
            self._command = self._respond(joints, self.state)
        else:
            self.state = None
            is_limp = self.mode in _LIMP and not self._holds_arm
            self._command = self._limp(time) if is_limp else self._command
        return self._command if self._command.time == time else replace(self._command, time=time)

    def _keep_time(self, time: float) -> None:
        if time < self._time:
            self._tracker.forget()
            self.controller.barriers.field = NO_FIELD
            self._following, self._enabled_at = Following(), min(self._enabled_at, time)
            if self.mode not in _LIMP and self._request is not Request.ENABLE:
                self._stop("the clock has gone back")
        if self._enabled_at == -math.inf:  # a request that came before the first tick
            self._enabled_at = time
        if self._request is Request.ENABLE and time - self._enabled_at > _PATIENCE:
            self._request = None  # it must not rise by surprise
        self._time = time

    def _doubt_field(self, time: float) -> None:
        """An old field still holds for a robot that has stood in it, but not for one that has been
        limp, and so may have been carried, or whose odometry has jumped."""
        barriers = self.controller.barriers
        made_at = barriers.watch.field.time
        is_old = time - made_at > self._settings.map_timeout
        if made_at <= self._tracker.jumped_at or (is_old and self.mode in _LIMP):
            barriers.field = NO_FIELD

    def _respond(self, joints: JointReading, state: RobotState | None) -> JointCommand:
        if self._request:
            self._grant(joints, state)
        if state and self.mode not in _LIMP and self._has_fallen(state):
            self._enter(Mode.DAMPING, "the robot has fallen")
        if self.mode is Mode.LYING_DOWN and self._rising.has_arrived:
            self._enter(Mode.DAMPING, "it has lain down")
            self._holds_arm = True
        elif self.mode is Mode.STANDING_UP and self._rising.has_arrived:
            self._enter(Mode.ACTIVE, "")
        elif self.mode in _MOVING and self._rising.hindrance:
            self._stop(self._rising.hindrance)
        if self.mode is Mode.ACTIVE:
            self._stay_active(joints.time, state)
        elif self.mode is Mode.SAFE_STOP:
            self._stay_stopped(joints.time)
        if self.mode in _LIMP:
            return self._rising.rest(joints) if self._holds_arm else self._limp(joints.time)
        if state is None and not self._is_stiff:
            self._following.plan, self._is_stiff = None, True
            self._rising.brace(joints, _BRACING)
        elif state and self.mode is Mode.ACTIVE:
            self._is_stiff = False
        if self._is_stiff or state is None:
            self.controller.let_go()
            return self._rising.command(joints, state)
        self._rising.load = 1.0
        self.controller.set_plan(self._following.plan)
        command = self.controller.control(state)
        if command.position is None:
            self._enter(Mode.DAMPING, "the controller's result is not finite")
        return command

    def _grant(self, joints: JointReading, state: RobotState | None) -> None:
        is_still = np.abs(joints.velocities[self._robot.leg_joints]).max() < _STILL
        duration = self._settings.rise_time
        if self._request is Request.LIE_DOWN:
            if is_still and self._following.plan is None:
                self._rising.lie_down(joints, duration, state)
                self._enter(Mode.LYING_DOWN, "")
        elif self.mode in (Mode.ACTIVE, Mode.STANDING_UP):
            self._request = None
        elif state and (self._is_balancing or self._height(state) > _UPRIGHT):
            self._enter(Mode.ACTIVE, "")
        elif state and (is_still or self._is_stiff):
            self._rising.stand_up(joints, duration, state)
            self._enter(Mode.STANDING_UP, "")

    def _stay_active(self, time: float, state: RobotState | None) -> None:
        newest, fault = self._following.newest, self._tracker.fault(time)
        fault = fault or self.controller.hindrance
        if state is None:
            fault = fault or "there is no odometry"
        elif self._following.age(time) > self._settings.plan_timeout:
            fault = fault or "there is no plan"
        if fault or (newest and newest.times.item(0) <= self._tracker.jumped_at):
            self._following.wind_down(time)
        else:
            self._following.go_on(time)
            fault = "the map is stale" if newest and newest.is_map_stale else ""
        if fault and time - self._enabled_at > _GRACE:
            self._enter(Mode.SAFE_STOP, fault)

    def _stay_stopped(self, time: float) -> None:
        is_late = self._following.age(time) > self._settings.plan_timeout
        if is_late or self._tracker.fault(time):
            self._following.wind_down(time)
        elif 0.0 <= time - self._entered_at < _ANSWER and self._following.plan:
            self._following.go_on(time)
        else:
            self._following.slow_down(time)

    def _stop(self, reason: str) -> None:
        if self.mode in _MOVING:
            self._rising.pause()
        self._enter(Mode.SAFE_STOP, reason)

    def _enter(self, mode: Mode, reason: str) -> None:
        self.mode, self.reason, self._request, self._entered_at = mode, reason, None, self._time
        self._holds_arm = False
        if mode is Mode.ACTIVE:
            self._enabled_at, self._is_stiff = self._time, False
        elif mode is not Mode.SAFE_STOP:
            self._following.plan, self._is_stiff = None, mode in _MOVING
            self.controller.let_go()
        if mode in _LIMP:
            self._rising.load = 0.0

    @property
    def _is_balancing(self) -> bool:
        return self.mode not in _LIMP and not self._is_stiff

    def _has_fallen(self, state: RobotState) -> bool:
        if self._tilt(state) > self._settings.fallen_tilt:
            return True
        return not self._is_stiff and self.controller.height < _COLLAPSED

    def _tilt(self, state: RobotState) -> float:
        x, y = state.orientation[:2].tolist()
        return math.acos(min(max(1.0 - 2.0 * (x * x + y * y), -1.0), 1.0))

    def _height(self, state: RobotState) -> float:
        """Of the base over its feet, as a share of the standing height."""
        up = pin.Quaternion(state.orientation).matrix()[2]
        depth = self._robot.foot_radius - (self._rising.feet(state.joint_positions) @ up).mean()
        return float(depth / self._robot.standing_height)

    def _limp(self, time: float) -> JointCommand:
        zeros = np.zeros(self._robot.joint_count)
        return JointCommand(time, None, None if self.mode is Mode.PASSIVE else zeros, zeros)
