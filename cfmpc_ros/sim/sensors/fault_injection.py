"""Applies a scenario's faults to the messages between the sensors and the robot."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.readings import ImuReading, JointReading, Odometry
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.sim.scenario.faults import EVERY_RANGE_SENSOR, EVERY_VALUE, READINGS, STAMP, Fault

Message = TypeVar("Message", JointReading, ImuReading, Odometry, Scan)
Posed = TypeVar("Posed", ImuReading, Odometry)

_LATEST_STAMP = 2.0**31 - 1  # [s] that a ROS header holds
_JOINT_ATTRIBUTES = {"position": "positions", "velocity": "velocities", "effort": "efforts"}


class FaultInjector:
    """An input is joint_states, imu, odom, lidar or a camera's name. Faults that overlap act in
    the file's order. `tick_at` gives the tick of a time."""

    def __init__(
        self,
        faults: Sequence[Fault],
        joint_names: Sequence[str],
        tick_at: Callable[[float], int],
        seed: int,
    ) -> None:
        self.tick = 0  # the present one, which its owner sets
        self._spans = [(range(tick_at(fault.at), tick_at(fault.end)), fault) for fault in faults]
        self._joint_names, self._tick_at = joint_names, tick_at
        self._random = np.random.default_rng([seed, 0, 1])
        self._effects: dict[tuple[str, int], _Effect] = {}  # by input and fault
        self._in_transit: dict[str, deque[tuple[int, Any]]] = defaultdict(deque)  # with arrivals

    def lost(self) -> frozenset[str]:
        """Returns the inputs that are lost on this tick, as the faults name them."""
        return frozenset(f.lose for ticks, f in self._spans if f.lose and self.tick in ticks)

    def mount(self, name: str) -> pin.SE3 | None:
        """Where a range sensor truly is, in the frame of its link; None if it is just there."""
        mounts = [fault.mount for _, fault in self._faults_of(name) if fault.mount]
        return mounts[-1].placement() if mounts else None

    def pass_on(self, name: str, message: Message | None) -> list[Message]:
        """Takes what the input has measured on this tick, and returns what arrives on it."""
        arrival, queue = self.tick, self._in_transit[name]
        for index, fault in self._faults_of(name):
            if message is None or fault.lose:
                message = None
                break
            if (name, index) not in self._effects:
                self._effects[name, index] = _Effect(fault, self._joint_names, self._random)
            message = self._effects[name, index].on(message)
            end = self._tick_at(fault.end)  # when all that it still holds back comes at once
            arrival = max(min(arrival + self._tick_at(fault.delay), end), arrival)
        if message is not None:
            queue.append((arrival, message))
        arrived = []
        while queue and queue[0][0] <= self.tick:
            arrived.append(queue.popleft()[1])
        return arrived

    def newest(self, name: str, message: Message | None) -> Message | None:
        """The last of what `pass_on` returns, if anything."""
        arrived = self.pass_on(name, message)
        return arrived[-1] if arrived else None

    def _faults_of(self, name: str) -> Iterator[tuple[int, Fault]]:
        names = (name,) if name in READINGS else (name, EVERY_RANGE_SENSOR)
        for index, (ticks, fault) in enumerate(self._spans):
            if self.tick in ticks and (fault.lose or fault.spoil) in names:
                yield index, fault


class _Effect:
    """The effect of one fault on one input."""

    def __init__(
        self, fault: Fault, joint_names: Sequence[str], random: np.random.Generator
    ) -> None:
        self._fault, self._random = fault, random
        self._is_chosen = np.isin(joint_names, fault.joints) if fault.joints else None
        self._beat = Metronome(fault.rate) if fault.rate else None
        self._first: Any = None  # the first message, as it came
        self._frozen: dict[str, Any] = {}
        frozen = {*fault.freeze, *(fault.fields if EVERY_VALUE in fault.freeze else ())}
        self._to_freeze = frozen - {EVERY_VALUE}
        changed = self._to_freeze.union(fault.scale, fault.add, fault.noise, fault.set)
        self._to_change = sorted(changed)

    def on(self, message: Any) -> Any:
        """Returns the message as the fault changes it, or None if it is not sent."""
        fault = self._fault
        if self._beat and not self._beat.is_due(message.time):
            return None
        if self._first is None:
            self._first = message
        elif fault.once:
            return message
        if isinstance(message, ImuReading | Odometry):
            message = self._in_other_frames(message)
        for field in self._to_change:
            message = self._with_changed(message, field)
        if fault.wxyz:
            message = replace(message, orientation=np.roll(message.orientation, 1))
        if fault.frame is not None:
            message = replace(message, frame=fault.frame)
        if fault.keep is not None:
            is_kept = self._random.random(len(message.points)) < fault.keep
            message = replace(message, points=message.points[is_kept])
        return message

    def _in_other_frames(self, message: Any) -> Any:
        fault = self._fault
        if fault.mount:
            message = _mounted(message, fault.mount.placement())
        if fault.jump:
            jump = fault.jump.placement()
            message = replace(message, orientation=_xyzw(jump.rotation @ _rotation(message)))
            if isinstance(message, Odometry):
                pivot = self._first.position
                message.position = pivot + jump.act(message.position - pivot)
        if fault.world_twist:
            twist = np.array([message.linear_velocity, message.angular_velocity])
            linear, angular = twist @ _rotation(message).T
            message = replace(message, linear_velocity=linear, angular_velocity=angular)
        return message

    def _with_changed(self, message: Any, field: str) -> Any:
        fault = self._fault
        names = _JOINT_ATTRIBUTES if isinstance(message, JointReading) else {}
        attribute = "time" if field == STAMP else names.get(field, field)
        value = true = np.atleast_1d(getattr(message, attribute))
        if field in self._to_freeze:
            value = self._frozen.setdefault(field, true)
        with np.errstate(over="ignore", invalid="ignore"):  # infinities and NaNs are wanted here
            value = value * fault.scale.get(field, 1.0) + fault.add.get(field, 0.0)
            if field in fault.noise:
                value += self._random.standard_normal(value.shape) * fault.noise[field]
            value[...] = fault.set.get(field, value)
            value = value.astype(true.dtype)
        if field == STAMP:
            return replace(message, time=value.clip(-_LATEST_STAMP, _LATEST_STAMP).item())
        if self._is_chosen is not None:
            value = np.where(self._is_chosen, value, true)
        return replace(message, **{attribute: value})


def _mounted(message: Posed, mount: pin.SE3) -> Posed:
    """Returns the message as measured by a sensor that has this `mount` in the message's frame."""
    rotation = _rotation(message)
    turned = replace(
        message,
        orientation=_xyzw(rotation @ mount.rotation),
        angular_velocity=message.angular_velocity @ mount.rotation,
    )
    if isinstance(turned, ImuReading):
        turned.linear_acceleration = message.linear_acceleration @ mount.rotation
    else:
        twist = mount.actInv(pin.Motion(message.linear_velocity, message.angular_velocity))
        turned.position = message.position + rotation @ mount.translation
        turned.linear_velocity = twist.linear.copy()
    return turned


def _rotation(message: ImuReading | Odometry) -> Any:
    return pin.Quaternion(message.orientation).matrix()


def _xyzw(rotation: Any) -> Any:
    return pin.Quaternion(rotation).coeffs().copy()
