"""What the robot in a bag sensed of itself, and what it was told."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import groupby, starmap
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import STAND_STILL, Command, Motion, SetGait, Walk
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import Finding, Level
from cfmpc_ros.core.frames import FrameError, frame_name
from cfmpc_ros.core.readings import Odometry, Readings
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState
from cfmpc_ros.estimation.estimator import Estimator
from cfmpc_ros.nodes.conversions.command_messages import read_command
from cfmpc_ros.nodes.conversions.messages import time_of
from cfmpc_ros.nodes.conversions.object_messages import read_door, read_gripper
from cfmpc_ros.nodes.conversions.targets import TARGET_TOPICS, read_target
from cfmpc_ros.nodes.runtime.command_mux import WALK_TIMEOUT, require_fresh
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.stack import StateSource
from cfmpc_ros.tools.replay.inputs.chosen import Sources
from cfmpc_ros.tools.replay.inputs.frames import Poses
from cfmpc_ros.tools.replay.inputs.index import Index, Row, Segment
from cfmpc_ros.tools.replay.inputs.readings import LatestReadings
from cfmpc_ros.tools.replay.inputs.streams import TWIST

_TIME = attrgetter("time")
_STEP_TIME = 0.1  # [s] less than any stride, over which the legs and the poses are compared
_STILL_LEGS = 0.2  # [rad] for each metre or radian of the base; in walking, a joint turns far more
_LEAST_CARRIED = 0.1  # [m or rad]
_CARRIED = Finding(
    "odom",
    Level.WARNING,
    "the poses move while the legs take no step, so they are used without the estimator",
    "Unless the robot was carried or rolled, check the odometry.",
)


class GripperCommand(NamedTuple):
    is_open: bool


class TimedCommand(NamedTuple):
    time: float
    what: Command | DoorState | GripperCommand

    def precedes(self, stamp: float) -> bool:
        """The hand opens in answer to a state, and so after the state and scans of its stamp."""
        return self.time < stamp if isinstance(self.what, GripperCommand) else self.time <= stamp


class RecordedPoses:
    """Takes the estimator's place, and puts the base wherever the bag's poses say."""

    def __init__(self, poses: Poses, base_link: str, findings: list[Finding]) -> None:
        self._poses, self._base_link, self._findings = poses, base_link, findings

    def update(self, time: float, readings: Readings) -> RobotState | None:
        assert readings.joints and readings.odometry
        try:
            pose = pin.SE3ToXYZQUAT(pin.SE3(self._poses.at(self._base_link, time)))
        except FrameError:
            return None
        base = replace(readings.odometry, position=pose[:3], orientation=pose[3:])
        speeds = np.nan_to_num(readings.joints.velocities, posinf=0.0, neginf=0.0)
        state = base.with_joints(replace(readings.joints, velocities=speeds))
        return state if np.isfinite(state.joint_positions).all() else None

    def findings(self) -> list[Finding]:
        return self._findings


class Recording:
    """One segment of a bag that has the robot's readings. Each iterator reads it afresh."""

    def __init__(self, index: Index, sources: Sources, robot: RobotModel, segment: Segment) -> None:
        self._index, self._sources, self._robot, self._segment = index, sources, robot, segment

    def estimator(self) -> StateSource:
        """Returns a new estimator for the `readings`."""
        base = self._robot.base_link
        if self._sources.has_whole_state:
            return RecordedPoses(self._poses(base), base, [])
        if self._is_carried:
            return RecordedPoses(self._poses(base), base, [_CARRIED])
        return Estimator(self._robot)

    def states(self) -> Iterator[RobotState]:
        """Yields the estimated states alone, for the nodes and for placing targets."""
        return filter(None, starmap(self.estimator().update, self.readings()))

    def commands(self, refusals: Counter[str]) -> Iterator[TimedCommand]:
        """Yields them as the MPC's node would pass them on. `refusals` counts the malformed.

        A stream of velocities that stops halts the robot. A lone one holds, as a scenario's does.
        """
        walk, walk_time, deadline = None, -math.inf, math.inf
        place = partial(self._place, cache(self._poses), self.states())
        if self._sources.gait:
            yield TimedCommand(0.0, SetGait(self._sources.gait))
        for row in self._index.rows(self._sources.commands, self._segment, self._sources.joints[0]):
            if row.time > deadline:
                yield TimedCommand(deadline, STAND_STILL)
                walk, deadline = STAND_STILL, math.inf
            try:
                what = self._read(row, place)
            except InputError as error:
                refusals[str(error)] += 1
                continue
            if row.stream.name == "goal_pose" and walk not in (None, STAND_STILL):
                yield TimedCommand(row.time, STAND_STILL)
                walk, deadline = STAND_STILL, math.inf
            if what != walk:
                yield TimedCommand(row.time, what)
            if isinstance(what, Walk):
                is_stream = row.time - walk_time <= WALK_TIMEOUT and what != STAND_STILL
                walk, walk_time = what, row.time
                deadline = row.time + WALK_TIMEOUT if is_stream else math.inf
            elif isinstance(what, Motion):
                walk, deadline = None, math.inf
        if deadline < math.inf:
            yield TimedCommand(deadline, STAND_STILL)

    def _poses(self, frame: str) -> Poses:
        gap = self._robot.config.map.max_state_gap
        return Poses(self._index, self._sources.tree, [frame], self._segment, gap)

    def readings(self) -> Iterator[tuple[float, Readings]]:
        """Yields each stamp of the joints with its readings, from the first pose on, if any."""
        state_inputs, is_estimated = self._sources.state_inputs, self._sources.tree.is_estimated
        latest = LatestReadings(state_inputs, self._robot)
        poses = iter(()) if is_estimated else self._odometry()
        coming, readings = next(poses, None), latest.readings
        for time, rows in groupby(self._index.rows(state_inputs.streams, self._segment), _TIME):
            if latest.take(list(rows), restamp=True):
                while coming and coming.time <= time:
                    readings.odometry, coming = coming, next(poses, None)
                if readings.odometry or is_estimated:
                    yield time, readings

    @cached_property
    def _is_carried(self) -> bool:
        """Whether the poses cover most of their path while the legs take no step, as on wheels.

        The estimator would take such poses for wrong.
        """
        walked = carried = 0.0
        last: tuple[float, Floats, Floats] | None = None
        for time, readings in () if self._sources.tree.is_estimated else self.readings():
            assert readings.joints and readings.odometry
            if last and time < last[0] + _STEP_TIME:
                continue
            pose = np.append(readings.odometry.position, readings.odometry.orientation)
            legs = readings.joints.positions[self._robot.leg_joints]
            if last:
                motion = pin.log6(pin.XYZQUATToSE3(last[1]).actInv(pin.XYZQUATToSE3(pose))).vector
                distance = float(np.linalg.norm(motion))
                is_still = np.abs(legs - last[2]).max() < _STILL_LEGS * distance
                walked, carried = walked + distance * (not is_still), carried + distance * is_still
            last = time, pose, legs
        return carried > max(walked, _LEAST_CARRIED)

    def _odometry(self) -> Iterator[Odometry]:
        """Yields the base's odometry at each pose. Without a twist, the change in pose gives it."""
        tree, base = self._sources.tree, self._robot.base_link
        poses, last = self._poses(base), None
        fastest = max(tree.streams_to(base) or self._sources.joints, key=attrgetter("count"))
        for row in self._index.rows([fastest], self._segment):
            try:
                pose = pin.SE3(poses.at(base, row.time))
            except FrameError:
                continue
            if last and row.time == last[0]:
                continue
            twist = np.zeros(6)
            if fastest.has_twist and tree.body == base:
                rates, is_in_world = row.values[TWIST].reshape(2, 3), self._sources.twist_in_world
                twist = np.where(np.c_[[*is_in_world]], rates @ pose.rotation, rates).ravel()
            elif last:
                twist = pin.log6(last[1].actInv(pose)).vector / (row.time - last[0])
            place, last = pin.SE3ToXYZQUAT(pose), (row.time, pose)
            yield Odometry(row.time, place[:3], place[3:], twist[:3], twist[3:])

    def _read(
        self, row: Row, place: Callable[[Row, str], Floats]
    ) -> Command | DoorState | GripperCommand:
        name, message = row.stream.command, self._index.message(row)
        if name == "cmd_vel":
            walk = read_command(name, message)
            assert isinstance(walk, Walk)
            stamp = time_of(message) if hasattr(message, "header") else 0.0
            require_fresh(walk, stamp, (row.time, row.received))
            return walk
        frame = frame_name(message.header.frame_id) if hasattr(message, "header") else ""
        if name in TARGET_TOPICS:
            pose = place(row, frame) if frame else np.eye(4)
            return read_target(name, message, pose)
        if frame == self._sources.frame:
            message.header.frame_id = WORLD_FRAME  # which may go by any name in a bag
        if name == "door":
            door = read_door(message)
            return replace(door, time=row.time) if self._segment.by_bag_time else door
        if name == "gripper_command":
            return GripperCommand(read_gripper(message))
        return read_command(name, message)

    def _place(
        self, poses_of: Callable[[str], Poses], states: Iterator[RobotState], row: Row, frame: str
    ) -> Floats:
        """Returns a target's frame in the world. Poses and states are read as far as is needed."""
        topic, time = row.stream.name, row.time
        try:
            pose = poses_of(frame).at(frame, time)
        except FrameError:
            raise InputError(f'{topic}: TF cannot place its frame "{frame}" at its time.') from None
        if not self._sources.tree.is_estimated or frame == WORLD_FRAME:
            return pose
        if (state := next((state for state in states if state.time >= time), None)) is None:
            raise InputError(f'{topic}: its frame "{frame}" is on the robot, whose states end.')
        return np.asarray(pin.XYZQUATToSE3(state.configuration[:7]).homogeneous @ pose)
