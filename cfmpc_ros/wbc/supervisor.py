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
from cfmpc_ros.robot.layout import BASE_Z
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.controller import WholeBodyController
from cfmpc_ros.wbc.policy_buffer import Following
from cfmpc_ros.wbc.stand_up import Rising

_GRACE = 1.0  # [s] after being enabled, in which a fault stops the robot but is not held against it
_PATIENCE = 3.0  # [s] that an enable waits for sound readings, and for the robot to come to rest
_ANSWER = 0.1  # [s] in which the MPC is to answer a stop with a plan that slows down
_UPRIGHT = 0.7  # share of the standing height, from which it balances rather than rises
_COLLAPSED = 0.35  # the same, under which a robot that balances has fallen
# A robot that balances is down, too, once it has been this low, this much lower than its plan wants
# it, or tilted by this share of `safety.fallen_tilt`, for this long [s].
_SPRAWLED, _SAGGED, _LEANING, _DOWN = 0.42, 0.28, 0.75, 0.5
_BRAKING = 0.5  # [s] that it balances on four feet with joint states in doubt, before it goes stiff
_LONGEST_GAP = 0.5  # [s] of damping for want of joint states, after which it stays so
_STILL = 0.5  # [rad/s] every leg's joint is slower before the robot rises or lies down
_LIMP, _MOVING = (Mode.PASSIVE, Mode.DAMPING), (Mode.STANDING_UP, Mode.LYING_DOWN)
_STALE_MAP, _FALLEN = "the map is stale", "the robot has fallen"
_ASKED = {
    Request.STOP: "a stop was asked for",
    Request.LIE_DOWN: "a stop was asked for",
    Request.EMERGENCY_STOP: "an emergency stop was asked for",
}


class Supervisor:
    """It begins passive. `tick` it once a period, whether or not anything has come.

    Its commands are always finite and within the URDF's limits.
    """

    def __init__(self, robot: RobotModel) -> None:
        self._robot, self._settings = robot, robot.config.safety
        self.controller = WholeBodyController(robot)
        self._rising = Rising(robot, self.controller)
        self.estimator, self._following = Estimator(robot), Following()
        self.mode, self.reason = Mode.PASSIVE, "it has not been enabled"
        self.fault = ""  # why an active robot stands, while that is not yet held against it
        self.new_state: RobotState | None = None  # of the last tick, if there is one for others
        self._time, self._enabled_at = -math.inf, -math.inf
        self._request: Request | None = None  # that waits for its moment
        self._is_stiff = False  # whether `Rising` has the joints, in place of the controller
        self._holds_arm = False  # while it lies, as it was told to
        self._may_recover = False  # whether it damps only as the joint states are missing
        self._entered_at = self._stepped_at = -math.inf
        self._down_for = 0.0  # [s], less the time that it has been up since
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
            halt = Halt.AT_ONCE if self._following.is_out_of_step else Halt.NONE
        else:
            halt = Halt.GENTLY if self._following.plan else Halt.AT_ONCE
        if halt is not self._status.halt:
            self._status = self._status._replace(halt=halt)
        return self._status

    def findings(self) -> list[Finding]:
        """One for each input, the range sensors included if it has been told of them."""
        return self.estimator.findings() + self._range_findings

    def warm_up(self) -> None:
        """Compiles or loads every kernel, on copies, so that no later call pauses."""
        self.controller.warm_up()
        self._rising.warm_up()
        Estimator(self._robot).update(0.0, Readings.of(self._robot.standing_state()))

    def set_plan(self, plan: Plan) -> None:
        self._following.newest = plan

    def set_field(self, field: DistanceField) -> None:
        """The arm is kept from what is in it, until the world's frame is in doubt."""
        if self._time == -math.inf or abs(self._time - field.time) <= self._settings.map_timeout:
            self.controller.barriers.field = field

    def set_range_findings(self, findings: list[Finding]) -> None:
        """They say why the map is stale."""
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
        if self.mode is not Mode.ACTIVE and self.mode is not Mode.STANDING_UP:
            self._cancel_goals(_ASKED[request])  # those that wait
        if request is Request.EMERGENCY_STOP:
            self._enter(Mode.DAMPING, _ASKED[request])
        elif self.mode in _LIMP:
            self._request = None
        else:
            self._stop(_ASKED[request])
            self._request = request if request is Request.LIE_DOWN else None
        return ""

    def tick(self, time: float, readings: Readings) -> JointCommand:
        """`readings` hold what has come since the last tick; to repeat old ones does no harm."""
        self._keep_time(time)
        estimator, following = self.estimator, self._following
        gait = self.controller.stance if self._is_balancing else NO_GAIT
        state = estimator.update(time, readings, self._command, gait, may_jump=not following.plan)
        self.new_state = state if estimator.is_placed and not estimator.is_silent else None
        self._doubt_field(time)
        if estimator.is_silent and self.mode not in _LIMP:
            self._enter(Mode.DAMPING, estimator.fault)
            self._may_recover = True
        if self._request is Request.ENABLE and estimator.fault and self.mode in _LIMP:
            self.reason = estimator.fault
        if state and not estimator.is_silent:
            self._command = self._respond(state)
        elif self.mode in _LIMP and (estimator.is_silent or not self._holds_arm):
            self._command = self._limp(time)
        return self._command if self._command.time == time else replace(self._command, time=time)

    def _keep_time(self, time: float) -> None:
        if time < self._time:
            self.estimator.restart()
            self.controller.barriers.field = NO_FIELD
            self._following, self._enabled_at = Following(), min(self._enabled_at, time)
            self._time = self._stepped_at = time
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
        if made_at <= self.estimator.placed_at or (is_old and self.mode in _LIMP):
            barriers.field = NO_FIELD

    def _respond(self, state: RobotState) -> JointCommand:
        if self._may_recover:
            self._recover()
        if self._request:
            self._grant(state)
        if self._has_fallen(state):
            self._enter(Mode.DAMPING, _FALLEN)
        if self.mode is Mode.ACTIVE:
            self._stay_active(state.time)
        elif self.mode is Mode.SAFE_STOP:
            self._stay_stopped(state.time)
        elif self.mode in _MOVING:
            self._stay_moving()
        if self.mode in _LIMP:
            is_held = self._holds_arm and not self.estimator.is_unsteady
            return self._rising.rest(self._joints(state)) if is_held else self._limp(state.time)
        if self._following.plan:
            self._stepped_at = self._time
        has_braked = self._time - self._stepped_at >= _BRAKING
        if self.estimator.is_unsteady and has_braked and not self._is_stiff:
            self._is_stiff = True
            self._rising.brace(self._joints(state))
        if self._is_stiff:
            self.controller.let_go()
            return self._rising.command(self._joints(state), state)
        self._rising.load, is_active = 1.0, self.mode is Mode.ACTIVE
        self.controller.set_plan(self._following.plan)
        command = self.controller.control(state, self.estimator.motion, may_release=is_active)
        if command.position is None:
            self._enter(Mode.DAMPING, "the controller's result is not finite")
        return command

    def _joints(self, state: RobotState) -> JointReading:
        """Speeds that are late or in doubt would do more harm than good."""
        speeds = state.joint_velocities * (not self.estimator.is_unsteady)
        return JointReading(state.time, state.joint_positions, speeds)

    def _recover(self) -> None:
        """Only as the joint states come back, and only soon, so never by surprise."""
        self._may_recover = False
        is_up = self.estimator.height > _UPRIGHT and not self.estimator.is_unsteady
        if is_up and self._request is None and self._time - self._entered_at < _LONGEST_GAP:
            self._enter(Mode.SAFE_STOP, self.reason)

    def _grant(self, state: RobotState) -> None:
        joints, estimator = self._joints(state), self.estimator
        is_still = np.abs(joints.velocities[self._robot.leg_joints]).max() < _STILL
        duration = self._settings.rise_time
        if self._request is Request.LIE_DOWN:
            if is_still and self._following.plan is None:
                self._rising.lie_down(joints, duration, state)
                self._enter(Mode.LYING_DOWN, "")
        elif self.mode in (Mode.ACTIVE, Mode.STANDING_UP):
            self._request = None
        elif self._is_stiff and estimator.is_unsteady:
            return
        elif self._is_balancing or estimator.height > _UPRIGHT:
            self._enter(Mode.ACTIVE, "")  # even with a fault, as it must be held up
        elif not estimator.fault and (is_still or self._is_stiff):
            self._rising.stand_up(joints, duration, state)
            self._enter(Mode.STANDING_UP, "")

    def _stay_moving(self) -> None:
        """A descent goes on in spite of any fault, as it needs no more than the drivers."""
        is_rising = self.mode is Mode.STANDING_UP
        if self._rising.hindrance or (is_rising and self.estimator.is_unsteady):
            self._stop(self._rising.hindrance or self.estimator.fault)
        elif self._rising.has_arrived and is_rising:
            self._enter(Mode.ACTIVE, "")
        elif self._rising.has_arrived:
            self._enter(Mode.DAMPING, "it has lain down")
            self._holds_arm = True

    def _stay_active(self, time: float) -> None:
        following, estimator = self._following, self.estimator
        fault, newest = estimator.fault or self.controller.hindrance, following.newest
        is_held_against = time - self._enabled_at > _GRACE
        if following.age(time) > self._settings.plan_timeout:
            fault = fault or "there is no plan"
        if fault and is_held_against:
            self._enter(Mode.SAFE_STOP, fault)
            self._stay_stopped(time)
        elif fault or (newest and newest.times.item(0) <= estimator.placed_at):
            following.wind_down(time)
        else:
            following.go_on(time)
            self._is_stiff = False
            fault = self._why_stale() if newest and newest.is_map_stale else ""
            if fault and is_held_against:
                self._enter(Mode.SAFE_STOP, fault)
        self.fault = fault

    def _stay_stopped(self, time: float) -> None:
        following = self._following
        if following.age(time) > self._settings.plan_timeout or self.estimator.is_unsteady:
            following.wind_down(time)
        elif 0.0 <= time - self._entered_at < _ANSWER and following.plan:
            following.go_on(time)
        else:
            following.slow_down(time)

    def _why_stale(self) -> str:
        cause = as_reason(self._range_findings)
        return f"{_STALE_MAP}, as {cause}" if cause else _STALE_MAP

    def _stop(self, reason: str) -> None:
        if self.mode in _MOVING:
            self._rising.pause()
        self._enter(Mode.SAFE_STOP, reason)

    def _cancel_goals(self, cause: str) -> None:
        time = self._time if math.isfinite(self._time) else 0.0
        self._status = StopStatus(self._status.halt, self._status.stops + 1, time, cause)

    def _enter(self, mode: Mode, reason: str) -> None:
        if self.mode in (Mode.ACTIVE, Mode.STANDING_UP) and mode is not Mode.ACTIVE:
            self._cancel_goals(reason)
        self.mode, self.reason, self._request, self._entered_at = mode, reason, None, self._time
        self._may_recover, self._holds_arm, self.fault = False, False, ""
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
        tilt, height = self.estimator.tilt / self._settings.fallen_tilt, self.estimator.height
        if not (tilt > _LEANING or height < 1.0 - _SAGGED or self._down_for):
            return False
        plan, is_balancing = self._following.plan, self._is_balancing
        sag = plan.states.item(-1, BASE_Z) - state.position.item(2) if plan else 0.0
        is_low = height < _SPRAWLED or sag > _SAGGED * self._robot.standing_height
        step = (1.0 if is_low or tilt > _LEANING else -1.0) / self._robot.config.wbc.rate
        self._down_for = max(self._down_for + step, 0.0) if is_balancing else 0.0
        is_collapsed = is_balancing and self.controller.height < _COLLAPSED
        return self.mode not in _LIMP and (tilt > 1.0 or is_collapsed or self._down_for > _DOWN)

    def _limp(self, time: float) -> JointCommand:
        zeros = np.zeros(self._robot.joint_count)
        return JointCommand(time, None, None if self.mode is Mode.PASSIVE else zeros, zeros)
