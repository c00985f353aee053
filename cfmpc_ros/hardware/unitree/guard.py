"""Decides what the motors get: the controller's command, damping, or nothing. It reads no clock."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cfmpc_ros.hardware.unitree.handover import Call, Handover
from cfmpc_ros.hardware.unitree.protocol import KNEES, LowState, MotorCommand, write_low_command
from cfmpc_ros.settings.safety import COMMAND_TIMEOUT
from cfmpc_ros.settings.unitree import KEYS, UnitreeSettings

REPEAT_PERIOD = 0.005  # [s] between two `LowCmd`s, while the controller sends nothing new
LONGEST_EXIT = 10.0  # [s] of damping, if the legs never come to rest
_LONGEST_LAPSE = 0.5  # [s] without commands, after which the robot has sunk too far to go on
_SILENCE = 2.0  # [s] without states, after which the robot may have restarted
_HANDOVER = 3.0  # [s] that a robot which is ready to be taken over needs at most
_FOLDED = -2.4  # [rad] Unitree's examples lie with knees at -2.44 to -2.65, and stand at -1.3
_STILL, _RESTING = 0.3, 0.5  # [rad/s] that no joint passes, for this long [s]


class Report(NamedTuple):
    has_motors: bool  # whether the built-in controller has let go of them
    wants_stop: bool  # whether the controller must be told to damp
    reason: str  # why the motors do not follow the controller, or else empty


class Guard:
    """After the damping key, a handover or a long lapse, commands count again only from a limp one
    on. A controller that has not noticed would otherwise jerk the robot to where it should be.
    Once the motors have been driven, a limp command gives damping, so a controller that has been
    restarted cannot take that away.

    All times are on one steady clock [s]. `kd` has each motor's damping [N·m·s/rad].
    """

    def __init__(
        self, settings: UnitreeSettings, kd: Sequence[float], *, may_be_simulator: bool
    ) -> None:
        self._mode, self._may_be_simulator = settings.motor_mode, may_be_simulator
        self._keys = sum(1 << KEYS.index(key) for key in set(settings.damping_keys))
        self._damping = write_low_command([MotorCommand(kd=gain) for gain in kd], self._mode)
        self._handover: Handover | None = None  # while states come
        self._command, self._is_limp, self._is_new = self._damping, True, False
        self._commanded_at = self._sent_at = self._heard_at = -math.inf
        self._found_at = self._moved_at = self._closed_at = math.inf
        self._is_folded = self._is_key_down = self._is_armed = self._was_key_pressed = False
        self._has_driven = False

    def resume(self, now: float) -> None:
        """Damps at once, in place of a link that died while it had the motors."""
        self._handover = Handover(now, may_be_simulator=self._may_be_simulator, is_ours=True)
        self._heard_at = self._found_at = self._moved_at = now
        self._has_driven = True

    def take_state(self, state: LowState, now: float) -> None:
        if not self._handover:
            self._handover = Handover(now, may_be_simulator=self._may_be_simulator)
            self._found_at = self._moved_at = now
        if not all(abs(speed) < _STILL for speed in state.velocities):
            self._moved_at = now
        self._is_folded = all(knee < _FOLDED for knee in state.positions[KNEES])
        self._heard_at, self._is_key_down = now, state.keys & self._keys == self._keys
        if self._is_key_down:
            self._is_armed, self._was_key_pressed = False, True

    def take_command(self, motors: Sequence[MotorCommand], sent_at: float) -> None:
        self._is_limp = not any(motor.kp or motor.effort or motor.velocity for motor in motors)
        if self._is_limp:
            self._is_armed = self._has_motors and not self._is_key_down
        else:
            self._is_armed &= sent_at - self._commanded_at < _LONGEST_LAPSE
            self._was_key_pressed &= not self._is_armed
            self._has_driven |= self._is_armed
        damps = self._is_limp and self._has_driven
        self._command = self._damping if damps else write_low_command(motors, self._mode)
        self._commanded_at, self._is_new = sent_at, True

    def take_answer(self, number: int, status: int, text: str) -> None:
        """Takes a response of `motion_switcher`."""
        if self._handover:
            self._handover.take_answer(number, status, text)

    def next_call(self, now: float, *, has_service: bool) -> Call | None:
        """Returns what to ask of `motion_switcher` now. `has_service` is whether DDS found it."""
        if not self._handover or now >= self._closed_at:
            return None
        # A state that is old says nothing of how the robot lies now.
        is_lying = self._is_folded and self._is_at_rest and now - self._heard_at < COMMAND_TIMEOUT
        return self._handover.next_call(now, is_lying=is_lying, has_service=has_service)

    def next_command(self, now: float) -> bytes | None:
        """Returns the `LowCmd` to send now. Call it after each command and each `REPEAT_PERIOD`."""
        if now - self._heard_at > _SILENCE:
            self._handover = None
        self._is_armed &= self._has_motors
        if not self._has_motors or not (self._is_new or now >= self._sent_at + REPEAT_PERIOD):
            return None
        self._sent_at, self._is_new = now, False
        is_obeyed = self._is_armed and self._is_commanded(now) and now < self._closed_at
        return self._command if is_obeyed else self._damping

    def is_taking_over(self, now: float) -> bool:
        """Whether states are to be held back, so that no enable comes a moment too soon."""
        return not self._has_motors and now - self._found_at < _HANDOVER

    def close(self, now: float) -> None:
        """Damps from now on."""
        if now < self._closed_at:
            self._closed_at = self._moved_at = now

    def has_finished(self, now: float) -> bool:
        """Whether the robot has sunk to the floor since `close`, so that commands may end."""
        is_over = self._is_at_rest or not self._has_motors or now - self._closed_at > LONGEST_EXIT
        return now >= self._closed_at and is_over

    def report(self, now: float) -> Report:
        is_refusing = self._is_commanded(now) and not (self._is_armed or self._is_limp)
        if not self._handover:
            reason = "no lowstate comes from the robot. Check its cable and unitree.domain"
        elif not self._has_motors:
            reason = self._handover.reason
        elif self._was_key_pressed:
            reason = "the remote's damping key was pressed. Enable the robot to go on"
        elif not self._is_commanded(now):
            reason = "no joint_commands come, so the motors damp"
        else:
            reason = "the motors damp until the controller is enabled anew" * is_refusing
        return Report(self._has_motors, is_refusing or self._is_key_down, reason)

    @property
    def hears_robot(self) -> bool:
        return self._handover is not None

    def _is_commanded(self, now: float) -> bool:
        return now - self._commanded_at <= COMMAND_TIMEOUT

    @property
    def _has_motors(self) -> bool:
        return bool(self._handover and self._handover.is_ours)

    @property
    def _is_at_rest(self) -> bool:
        return self._heard_at - self._moved_at >= _RESTING
