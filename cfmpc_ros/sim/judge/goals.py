"""Turns a scenario's commands into goals, and measures on the trace how far each is missed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeGuard

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.commands import Command, Motion, OpenDoor, PlaceBase, Reach, Throw, Walk
from cfmpc_ros.core.modes import Request
from cfmpc_ros.core.plane import wrap
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.judge.trace import BASE_COORDINATES, DoorTrace, PayloadTrace, Trace

REACH_TOLERANCE = 0.03  # [m]
ORIENTATION_TOLERANCE = 0.1  # [rad]
VELOCITY_TOLERANCE = 0.15  # of the command
STILL_SPEED_TOLERANCE = 0.05  # [m/s] if the commanded speed is zero
STILL_TURN_TOLERANCE = 0.05  # [rad/s] if the commanded yaw rate is zero
VELOCITY_WINDOW = 2.0  # [s] the longest time that a velocity is averaged over
BASE_POSITION_TOLERANCE = 0.05  # [m]
BASE_ANGLE_TOLERANCE = 0.05  # [rad]
THROW_TOLERANCE = 0.2  # [m]
DOOR_ANGLE_TOLERANCE = float(np.radians(5.0))
PAST_THE_DOOR = 1.0  # [m] from the plane of the shut panel to the base
STOPPING_TIME = 2.0  # [s] after a request to stop, from which the base must stay where it is
STOP_TOLERANCE = 0.3  # [m]
_ANGLES = ("roll", "pitch", "yaw")
_RELEASED_BY_MOTION = ("x", "y", "yaw")

Instruction = Command | Request
Unit = Literal["m", "rad", "m/s", "rad/s"]


@dataclass(frozen=True, eq=False)
class Goal:
    """One measured part of a command."""

    command: Instruction
    text: str
    unit: Unit
    tolerance: float
    times: Floats  # of the trace's samples while it was in force
    errors: Floats  # at those times
    is_complete: bool = True  # a throw is not until the ball lands, however near it is

    @property
    def time(self) -> float:
        """When it was commanded."""
        return float(self.times[0])

    @property
    def until(self) -> float:
        """When it was judged."""
        return float(self.times[-1])

    @property
    def error(self) -> float:
        return float(self.errors[-1])

    @property
    def met(self) -> bool:
        return self.is_complete and self.error <= self.tolerance


def judge_goals(
    timeline: Sequence[tuple[float, Instruction]], trace: Trace, robot: RobotModel | None = None
) -> list[Goal]:
    """The goals of the commands, each judged when it is replaced or stopped, or the trace ends.

    The hand's orientation is not in the trace, so it is judged only if `robot` is given.
    """
    goals: list[Goal] = []
    for index, (time, command) in enumerate(timeline):
        span = partial(_span, trace, time, timeline[index + 1 :])
        if isinstance(command, Reach):
            if command.orientation and robot:
                goals.append(_orientation_goal(command, robot, trace, span(_is_motion)))
            goals.append(_reach_goal(command, trace, span(_is_motion)))
        elif isinstance(command, Walk):
            goals += _walk_goals(command, trace, span(_is_motion))
        elif isinstance(command, Throw) and trace.payload:
            goals.append(_throw_goal(command, trace, trace.payload, span(_is_motion)))
        elif isinstance(command, OpenDoor) and trace.door:
            goals += _door_goals(command, trace, trace.door, span(_is_motion))
        elif isinstance(command, PlaceBase):
            for name in BASE_COORDINATES:
                samples = span(partial(_ends_hold, name))
                if getattr(command, name) is not None and len(samples) > 1:
                    goals.append(_base_goal(command, name, trace, samples))
        elif _is_stop(command):
            goals.append(_stop_goal(command, trace, span(_is_goal)))
    return goals


def _span(
    trace: Trace,
    start: float,
    later: Sequence[tuple[float, Instruction]],
    ends_it: Callable[[Instruction], bool],
) -> Ints:
    """The samples from `start` to the first of the `later` commands that ends the goal."""
    end = next((time for time, command in later if ends_it(command) or _is_stop(command)), np.inf)
    return np.arange(trace.index(start), trace.index(end) + 1)


def _is_stop(command: Instruction) -> TypeGuard[Request]:
    return isinstance(command, Request) and command is not Request.ENABLE


def _is_goal(command: Instruction) -> bool:
    return isinstance(command, Motion | PlaceBase)


def _is_motion(command: Instruction) -> bool:
    return isinstance(command, Motion)


def _ends_hold(coordinate: str, command: Instruction) -> bool:
    if isinstance(command, PlaceBase):
        return getattr(command, coordinate) is not None
    return _is_motion(command) and coordinate in _RELEASED_BY_MOTION


def _stop_goal(request: Request, trace: Trace, samples: Ints) -> Goal:
    """The base must stay where it stopped, even through an enable, until the next goal."""
    times, stopped = trace.time[samples], trace.index(trace.time[samples[0]] + STOPPING_TIME)
    travel = (
        trace.configuration[np.maximum(samples, stopped), :2] - trace.configuration[stopped, :2]
    )
    errors = np.maximum.accumulate(np.linalg.norm(travel, axis=1))
    return Goal(request, f"stay put after {request}", "m", STOP_TOLERANCE, times, errors)


def _reach_goal(reach: Reach, trace: Trace, samples: Ints) -> Goal:
    errors = np.linalg.norm(trace.end_effector[samples] - reach.position, axis=1)
    text = "reach ({:g}, {:g}, {:g})".format(*reach.position)
    return Goal(reach, text, "m", REACH_TOLERANCE, trace.time[samples], errors)


def _orientation_goal(reach: Reach, robot: RobotModel, trace: Trace, samples: Ints) -> Goal:
    wanted = pin.Quaternion(np.array(reach.orientation)).normalized().matrix()
    data, hand = robot.tree.createData(), robot.frame(robot.hand or robot.base_link)
    errors = np.empty(len(samples))
    for index, configuration in enumerate(trace.configuration[samples]):
        pin.forwardKinematics(robot.tree, data, configuration)
        rotation = pin.updateFramePlacement(robot.tree, data, hand).rotation
        errors[index] = np.linalg.norm(pin.log3(wanted.T @ rotation))
    text = "hand orientation ({:.3g}, {:.3g}, {:.3g})".format(*pin.rpy.matrixToRpy(wanted).round(6))
    return Goal(reach, text, "rad", ORIENTATION_TOLERANCE, trace.time[samples], errors)


def _throw_goal(throw: Throw, trace: Trace, payload: PayloadTrace, samples: Ints) -> Goal:
    """A ball that leaves the hand within the span is followed until it lands, even beyond it."""
    text = "throw to ({:g}, {:g}, {:g})".format(*throw.target)
    start, end = trace.time[samples[[0, -1]]]
    is_released = payload.released_at is not None and start <= payload.released_at < end
    has_landed = is_released and payload.landed_at is not None
    if is_released:
        samples = np.arange(samples[0], trace.index(payload.landed_at or np.inf) + 1)
    if not has_landed:
        text += ", not landed" if is_released else ", not released"
    misses = payload.position[samples] - throw.target
    misses[:, 2] = np.minimum(misses[:, 2], 0.0)  # the centre of a ball that lies there is higher
    errors = np.linalg.norm(misses, axis=1)
    return Goal(throw, text, "m", THROW_TOLERANCE, trace.time[samples], errors, has_landed)


def _door_goals(command: OpenDoor, trace: Trace, door: DoorTrace, samples: Ints) -> list[Goal]:
    times, widest = trace.time[samples], np.maximum.accumulate(door.angle[samples])
    _, through = door.shut.axes(0.0)
    past = (trace.configuration[samples, :3] - door.shut.hinge) @ through
    angle_text = f"open door to {command.angle:g}"
    past_text = f"base {PAST_THE_DOOR:g} m past door"
    angle_errors = np.abs(widest - command.angle)
    return [
        Goal(command, angle_text, "rad", DOOR_ANGLE_TOLERANCE, times, angle_errors),
        Goal(command, past_text, "m", 0.0, times, np.maximum(PAST_THE_DOOR - past, 0.0)),
    ]


def _walk_goals(walk: Walk, trace: Trace, samples: Ints) -> list[Goal]:
    times = trace.time[samples]
    miss = _mean_velocities(trace, times) - (walk.forward, walk.left, walk.yaw_rate)
    speed = float(np.hypot(walk.forward, walk.left))
    return [
        Goal(
            walk,
            f"velocity {walk.forward:g} forward, {walk.left:g} left",
            "m/s",
            VELOCITY_TOLERANCE * speed or STILL_SPEED_TOLERANCE,
            times,
            np.hypot(miss[:, 0], miss[:, 1]),
        ),
        Goal(
            walk,
            f"yaw rate {walk.yaw_rate:g}",
            "rad/s",
            VELOCITY_TOLERANCE * abs(walk.yaw_rate) or STILL_TURN_TOLERANCE,
            times,
            np.abs(miss[:, 2]),
        ),
    ]


def _mean_velocities(trace: Trace, times: Floats) -> Floats:
    """Returns (n, 3) means over the later half of the span so far, up to `VELOCITY_WINDOW`."""
    shortest = 1e-3  # [s] gives the span's first sample the velocity that it began with
    windows = np.clip((times - times[0]) / 2, shortest, VELOCITY_WINDOW)
    travels = [
        np.interp(times, trace.time, reading) - np.interp(times - windows, trace.time, reading)
        for reading in trace.odometer.T
    ]
    return np.column_stack(travels) / windows[:, None]


def _base_goal(place: PlaceBase, coordinate: str, trace: Trace, samples: Ints) -> Goal:
    target = getattr(place, coordinate)
    miss = trace.base_pose[samples, BASE_COORDINATES.index(coordinate)] - target
    text, times = f"base {coordinate} {target:g}", trace.time[samples]
    if coordinate in _ANGLES:
        return Goal(place, text, "rad", BASE_ANGLE_TOLERANCE, times, np.abs(wrap(miss)))
    return Goal(place, text, "m", BASE_POSITION_TOLERANCE, times, np.abs(miss))
