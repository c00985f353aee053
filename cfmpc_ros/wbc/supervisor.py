"""The controller's state machine. docs/safety.md has its table of faults and responses."""

import math
from dataclasses import replace

import numpy as np

from cfmpc_ros.core.findings import Finding, as_reason
from cfmpc_ros.core.modes import Halt, Mode, Request, StopStatus
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.readings import JointReading, Readings
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.estimation.contacts import NO_GAIT
from cfmpc_ros.estimation.estimator import Estimator
from cfmpc_ros.mapping.field import NO_FIELD, DistanceField
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.safety import COMMAND_TIMEOUT
from cfmpc_ros.wbc.controller import WholeBodyController
from cfmpc_ros.wbc.fall_detector import FallDetector
from cfmpc_ros.wbc.policy_buffer import PolicyBuffer
from cfmpc_ros.wbc.stand_up.moves import StandUp

_GRACE = 1.0  # [s] after an enable, in which a fault makes the robot stand but stay active
_ENABLE_TIMEOUT = 3.0  # [s] that an enable waits for sound readings, and for the robot to rest
_ANSWER = 0.1  # [s] in which the MPC is to answer a stop with a plan that slows down
_UPRIGHT = 0.7  # share of the standing height, from which it balances rather than rises
_BRAKING = 0.5  # [s] that it balances on four feet with bad joint states, before it goes stiff
_LONGEST_GAP = 0.5  # [s] of damping for want of joint states, after which it stays so
_SUNK = 0.2  # share of the standing height that it may lose while the controller stalls
_STILL = 0.5  # [rad/s] every leg's joint is slower before the robot rises or lies down
_LIMP, _MOVING = (Mode.PASSIVE, Mode.DAMPING), (Mode.STANDING_UP, Mode.LYING_DOWN)
_ENABLED = (Mode.ACTIVE, Mode.STANDING_UP)
_STALE_MAP, _FALLEN = "the map is stale", "the robot has fallen"
_STOP_ASKED, _EMERGENCY = "a stop was asked for", "an emergency stop was asked for"


class Supervisor:
    """Chooses the mode and gives each joint command, which is finite and within the limits.

    It begins passive. Call `tick` once a period, whether or not any reading has come.
    """

    def __init__(self, robot: RobotModel) -> None:
        self._robot, self._settings = robot, robot.config.safety
        self.controller = WholeBodyController(robot)
        self._moves = StandUp(robot, self.controller)
        self.estimator, self._policies = Estimator(robot), PolicyBuffer()
        self.mode, self.reason = Mode.PASSIVE, "it has not been enabled"
        self.fault = ""  # why an active robot stands, during the grace period after an enable
        self.new_state: RobotState | None = None  # of the last tick, if there is one for others
        self._time, self._enabled_at = -math.inf, -math.inf
        self._request: Request | None = None  # one that cannot be granted yet
        self._is_stiff = False  # whether `StandUp` commands the joints, in place of the controller
        self._holds_arm = False  # whether it keeps the arm up, after it has lain down
        self._may_recover = False  # whether it damps only as the joint states are missing
        self._entered_at = self._stepped_at = -math.inf
        self._fall_detector = FallDetector(robot)
        self._status = StopStatus(Halt.AT_ONCE)
        self._range_findings: list[Finding] = []
        self._command = self._limp(0.0)

    @property
    def state(self) -> RobotState | None:
        """The newest estimate, in every mode."""
        return self.estimator.state

    @property
    def halt(self) -> StopStatus:
        """What the MPC is to be told, with `Planner.set_halt`."""
        if self.mode is Mode.ACTIVE:
            halt = Halt.AT_ONCE if self._policies.is_out_of_step else Halt.NONE
        else:
            halt = Halt.GENTLY if self._policies.plan else Halt.AT_ONCE
        if halt is not self._status.halt:
            self._status = self._status._replace(halt=halt)
        return self._status

    def findings(self) -> list[Finding]:
        """A finding for each input, with those of `set_range_findings`."""
        return self.estimator.findings() + self._range_findings

    def warm_up(self) -> None:
        """Compiles or loads every kernel, on copies, so that no later call pauses."""
        self.controller.warm_up()
        self._moves.warm_up()
        Estimator(self._robot).update(0.0, Readings.of(self._robot.standing_state()))

    def set_plan(self, plan: Plan) -> None:
        self._policies.newest = plan

    def set_field(self, field: DistanceField) -> None:
        """Gives the safety filter a new distance field, unless that is stale already."""
        if self._time == -math.inf or abs(self._time - field.time) <= self._settings.map_timeout:
            self.controller.safety_filter.field = field

    def set_range_findings(self, findings: list[Finding]) -> None:
        """Takes the mapper's findings on the range sensors, which say why the map is stale."""
        self._range_findings = findings
        if self.reason == _STALE_MAP:
            self.reason = self._why_stale()

    def request(self, request: Request) -> str:
        """Acts from the next tick on. Returns why it is refused, or else nothing."""
        self._may_recover &= request in (Request.ENABLE, Request.STOP)
        if request is Request.ENABLE:
            if self.estimator.tilt > self._settings.fallen_tilt and not self.estimator.is_silent:
                refusal = self.estimator.fault or f"{_FALLEN} over. Put it on its belly."
                self.reason = refusal if self.mode in _LIMP else self.reason
                return refusal
            if self.estimator.fault:
                self.estimator.trust_again()
            self._request, self._enabled_at = request, self._time
            return ""
        reason = _EMERGENCY if request is Request.EMERGENCY_STOP else _STOP_ASKED
        if self.mode not in _ENABLED:
            self._cancel_goals(reason)  # those that wait for the enable
        if request is Request.EMERGENCY_STOP:
            self._enter(Mode.DAMPING, reason)
        elif self.mode in _LIMP:
            self._request = None
        else:
            self._stop(reason)
            self._request = request if request is Request.LIE_DOWN else None
        return ""

    def tick(self, time: float, readings: Readings) -> JointCommand:
        """Estimates the state, updates the mode and returns a command. `readings` may repeat."""
        # After a stall the drivers have been damping. To carry on could make the robot leap.
        has_stalled = self.mode not in _LIMP and time - self._time > COMMAND_TIMEOUT
        least_height = self.estimator.height - _SUNK if has_stalled else None
        self._keep_time(time)
        estimator, policies = self.estimator, self._policies
        gait = self.controller.stance_feet if self._is_balancing else NO_GAIT
        state = estimator.update(time, readings, self._command, gait, may_jump=not policies.plan)
        self.new_state = state if estimator.is_placed and not estimator.is_silent else None
        self._expire_field(time)
        if estimator.is_silent and self.mode not in _LIMP:
            self._enter(Mode.DAMPING, estimator.fault)
            self._may_recover = True
        elif least_height is not None and estimator.height < least_height:
            self._enter(Mode.DAMPING, "the robot sank while the controller stalled")
        if self._request is Request.ENABLE and estimator.fault and self.mode in _LIMP:
            self.reason = estimator.fault
        if state and not estimator.is_silent:
            self._update_mode(state)
            self._command = self._control(state)
        elif self.mode in _LIMP and (estimator.is_silent or not self._holds_arm):
            self._command = self._limp(time)
        return self._command if self._command.time == time else replace(self._command, time=time)

    def _keep_time(self, time: float) -> None:
        if time < self._time:
            self.estimator.restart()
            self.controller.safety_filter.field = NO_FIELD
            self._policies, self._enabled_at = PolicyBuffer(), min(self._enabled_at, time)
            self._time = self._stepped_at = time
            if self.mode not in _LIMP and self._request is not Request.ENABLE:
                self._stop("the clock has gone back")
        if self._enabled_at == -math.inf:  # a request that came before the first tick
            self._enabled_at = time
        if self._request is Request.ENABLE and time - self._enabled_at > _ENABLE_TIMEOUT:
            self._request = None  # it must not rise by surprise
        self._time = time

    def _expire_field(self, time: float) -> None:
        """Drops the field if the odometry has jumped, or a limp robot may have been carried."""
        made_at = self.controller.safety_filter.data.field.time
        is_old = time - made_at > self._settings.map_timeout
        if made_at <= self.estimator.placed_at or (is_old and self.mode in _LIMP):
            self.controller.safety_filter.field = NO_FIELD

    def _update_mode(self, state: RobotState) -> None:
        if self._may_recover:
            self._recover()
        if self._request:
            self._grant(state)
        height = self.controller.height if self._is_balancing else None
        has_fallen = self._fall_detector.update(state, self.estimator, self._policies.plan, height)
        if has_fallen and self.mode not in _LIMP:
            self._enter(Mode.DAMPING, _FALLEN)
        if self.mode is Mode.ACTIVE:
            self._stay_active(state.time)
        elif self.mode is Mode.SAFE_STOP:
            self._stay_stopped(state.time)
        elif self.mode in _MOVING:
            self._stay_moving()

    def _control(self, state: RobotState) -> JointCommand:
        """The mode's command: limp, stiff (by the drivers' springs), or balancing on a plan."""
        if self.mode in _LIMP:
            holds_arm = self._holds_arm and not self.estimator.is_unsteady
            return self._moves.rest(self._joints(state)) if holds_arm else self._limp(state.time)
        if self._policies.plan:
            self._stepped_at = self._time
        has_braked = self._time - self._stepped_at >= _BRAKING
        if self.estimator.is_unsteady and has_braked and not self._is_stiff:
            self._is_stiff = True
            self._moves.brace(self._joints(state))
        if self._is_stiff:
            self.controller.reset()
            return self._moves.command(self._joints(state), state)
        self._moves.weight_share, is_active = 1.0, self.mode is Mode.ACTIVE
        self.controller.set_plan(self._policies.plan)
        command = self.controller.control(state, self.estimator.motion, may_release=is_active)
        if command.position is None:
            self._enter(Mode.DAMPING, "the controller's result is not finite")
        return command

    def _joints(self, state: RobotState) -> JointReading:
        """The joints' state, with zeros in place of speeds that are late or uncertain."""
        speeds = state.joint_velocities * (not self.estimator.is_unsteady)
        return JointReading(state.time, state.joint_positions, speeds)

    def _recover(self) -> None:
        """Leaves damping if the joint states come back soon, while the robot is still upright."""
        self._may_recover = False
        is_up = self.estimator.height > _UPRIGHT and not self.estimator.is_unsteady
        if is_up and self._request is None and self._time - self._entered_at < _LONGEST_GAP:
            self._enter(Mode.SAFE_STOP, self.reason)

    def _grant(self, state: RobotState) -> None:
        joints, estimator = self._joints(state), self.estimator
        is_still = np.abs(joints.velocities[self._robot.leg_joints]).max() < _STILL
        duration = self._settings.rise_time
        if self._request is Request.LIE_DOWN:
            if is_still and self._policies.plan is None:
                self._moves.lie_down(joints, duration, state)
                self._enter(Mode.LYING_DOWN, "")
        elif self.mode in _ENABLED:
            self._request = None
        elif self._is_stiff and estimator.is_unsteady:
            return
        elif self._is_balancing or estimator.height > _UPRIGHT:
            self._enter(Mode.ACTIVE, "")  # even with a fault, as it would otherwise fall
        elif not estimator.fault and (is_still or self._is_stiff):
            self._moves.stand_up(joints, duration, state)
            self._enter(Mode.STANDING_UP, "")

    def _stay_moving(self) -> None:
        """A descent goes on in spite of any fault, as it needs no more than the drivers."""
        is_rising = self.mode is Mode.STANDING_UP
        if self._moves.failure or (is_rising and self.estimator.is_unsteady):
            self._stop(self._moves.failure or self.estimator.fault)
        elif self._moves.has_arrived and is_rising:
            self._enter(Mode.ACTIVE, "")
        elif self._moves.has_arrived:
            self._enter(Mode.DAMPING, "it has lain down")
            self._holds_arm = True

    def _stay_active(self, time: float) -> None:
        policies, estimator = self._policies, self.estimator
        fault, newest = estimator.fault or self.controller.failure, policies.newest
        is_past_grace = time - self._enabled_at > _GRACE
        if policies.age(time) > self._settings.plan_timeout:
            fault = fault or "there is no plan"
        if fault and is_past_grace:
            self._enter(Mode.SAFE_STOP, fault)
            self._stay_stopped(time)
        elif fault or (newest and newest.times.item(0) <= estimator.placed_at):
            policies.finish_swing(time)
        else:
            policies.follow_newest(time)
            self._is_stiff = False
            fault = self._why_stale() if newest and newest.is_map_stale else ""
            if fault and is_past_grace:
                self._enter(Mode.SAFE_STOP, fault)
        self.fault = fault

    def _stay_stopped(self, time: float) -> None:
        policies = self._policies
        if policies.age(time) > self._settings.plan_timeout or self.estimator.is_unsteady:
            policies.finish_swing(time)
        elif 0.0 <= time - self._entered_at < _ANSWER and policies.plan:
            policies.follow_newest(time)
        else:
            policies.follow_stop(time)

    def _why_stale(self) -> str:
        cause = as_reason(self._range_findings)
        return f"{_STALE_MAP}, as {cause}" if cause else _STALE_MAP

    def _stop(self, reason: str) -> None:
        if self.mode in _MOVING:
            self._moves.pause()
        self._enter(Mode.SAFE_STOP, reason)

    def _cancel_goals(self, cause: str) -> None:
        time = self._time if math.isfinite(self._time) else 0.0
        self._status = StopStatus(self._status.halt, self._status.stops + 1, time, cause)

    def _enter(self, mode: Mode, reason: str) -> None:
        if self.mode in _ENABLED and mode is not Mode.ACTIVE:
            self._cancel_goals(reason)
        self.mode, self.reason, self._request, self._entered_at = mode, reason, None, self._time
        self._may_recover, self._holds_arm, self.fault = False, False, ""
        if mode is Mode.ACTIVE:
            self._enabled_at, self._is_stiff = self._time, False
        elif mode is not Mode.SAFE_STOP:
            self._policies.plan, self._is_stiff = None, mode in _MOVING
            self.controller.reset()
        if mode in _LIMP:
            self._moves.weight_share = 0.0

    @property
    def _is_balancing(self) -> bool:
        return self.mode not in _LIMP and not self._is_stiff

    def _limp(self, time: float) -> JointCommand:
        zeros = np.zeros(self._robot.joint_count)
        return JointCommand(time, None, None if self.mode is Mode.PASSIVE else zeros, zeros)
