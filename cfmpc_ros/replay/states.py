"""The robot's recorded states, and what it was told."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import STAND_STILL, Command, Motion, Walk
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.frames import FrameError, frame_name
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState
from cfmpc_ros.recording.command_messages import read_command
from cfmpc_ros.recording.object_messages import read_door, read_gripper
from cfmpc_ros.recording.targets import TARGET_TOPICS, read_target
from cfmpc_ros.replay.index import Index, Row, Stretch
from cfmpc_ros.replay.rig import Poses
from cfmpc_ros.replay.sources import Sources
from cfmpc_ros.replay.streams import TWIST
from cfmpc_ros.robot.model import RobotModel

_TWIST_SPAN = 0.02  # [s] over which poses are differenced, where there is no twist
_WALK_TIMEOUT = 0.5  # [s] as in the MPC's node


class Grip(NamedTuple):
    is_open: bool


class Order(NamedTuple):
    time: float
    what: Command | DoorState | Grip


class Log:
    """One stretch of a bag that has the robot's state. Each iterator reads it afresh."""

    def __init__(self, index: Index, sources: Sources, robot: RobotModel, stretch: Stretch) -> None:
        self._index, self._sources, self._robot, self._stretch = index, sources, robot, stretch

    def states(self) -> Iterator[RobotState]:
        """One for each stamp of the joints at which the base can be placed."""
        rig, base = self._sources.rig, self._robot.base_link
        poses = self._poses(base)
        odometry = [rig.odometry] if rig.odometry and rig.body == base else []
        twists = self._index.rows([s for s in odometry if s.has_twist], self._stretch)
        coming, twist = next(twists, None), np.full(6, np.nan)
        for time, positions, velocities in self._joints():
            while coming and coming.time <= time:
                twist, coming = coming.values[TWIST], next(twists, None)
            try:
                pose = pin.SE3(poses.at(base, time))
            except FrameError:
                continue
            rates = twist if math.isfinite(twist.sum()) else self._difference(poses, pose, time)
            place = pin.SE3ToXYZQUAT(pose)
            yield RobotState(
                time, place[:3], place[3:], rates[:3], rates[3:], positions, velocities
            )

    def orders(self, refusals: Counter[str]) -> Iterator[Order]:
        """As the MPC's node would pass them on. `refusals` counts those that are malformed.

        A stream of velocities that stops halts the robot. A lone one holds, as a scenario's does.
        """
        walk, walk_time, deadline = None, -math.inf, math.inf
        places: dict[str, Poses] = {}  # of the frames that targets come in
        for row in self._index.rows(self._sources.orders, self._stretch, self._sources.joints[0]):
            if row.time > deadline:
                yield Order(deadline, STAND_STILL)
                walk, deadline = STAND_STILL, math.inf
            try:
                what = self._read(row, places)
            except InputError as error:
                refusals[str(error)] += 1
                continue
            if row.stream.name == "goal_pose" and walk not in (None, STAND_STILL):
                yield Order(row.time, STAND_STILL)
                walk, deadline = STAND_STILL, math.inf
            if what != walk:
                yield Order(row.time, what)
            if isinstance(what, Walk):
                is_stream = row.time - walk_time <= _WALK_TIMEOUT and what != STAND_STILL
                walk, walk_time = what, row.time
                deadline = row.time + _WALK_TIMEOUT if is_stream else math.inf
            elif isinstance(what, Motion):
                walk, deadline = None, math.inf
        if deadline < math.inf:
            yield Order(deadline, STAND_STILL)

    def _poses(self, frame: str) -> Poses:
        gap = self._robot.config.map.max_state_gap
        return Poses(self._index, self._sources.rig, [frame], self._stretch, gap)

    def _joints(self) -> Iterator[tuple[float, Floats, Floats]]:
        """The newest of each joint. A speed that is missing comes from the change in position."""
        order = {name: index for index, name in enumerate(self._robot.joint_names)}
        columns = {
            stream: np.array([(i, order[n]) for i, n in enumerate(stream.names) if n in order]).T
            for stream in self._sources.joints
        }
        positions, times = np.full((2, len(order)), np.nan)
        velocities = np.zeros(len(order))
        for time, rows in groupby(self._index.rows(columns, self._stretch), lambda row: row.time):
            for row in rows:
                given, joints = columns[row.stream]
                position, velocity = row.values.reshape(2, -1)[:, given]
                if not math.isfinite(position.sum()) or (times[joints] == time).all():
                    continue
                with np.errstate(divide="ignore", invalid="ignore"):
                    change = (position - positions[joints]) / (time - times[joints])
                change[~np.isfinite(change)] = 0.0
                velocities[joints] = np.where(np.isfinite(velocity), velocity, change)
                positions[joints], times[joints] = position, time
            if math.isfinite(positions.sum()):
                yield time, positions.copy(), velocities.copy()

    def _difference(self, poses: Poses, pose: pin.SE3, time: float) -> Floats:
        """The twist in the base's frame."""
        try:
            before = pin.SE3(poses.at(self._robot.base_link, time - _TWIST_SPAN))
        except FrameError:
            return np.zeros(6)
        return np.array(pin.log6(before.actInv(pose)).vector / _TWIST_SPAN)

    def _read(self, row: Row, places: dict[str, Poses]) -> Command | DoorState | Grip:
        name, message = row.stream.name, self._index.message(row)
        frame = frame_name(message.header.frame_id) if hasattr(message, "header") else ""
        if name in TARGET_TOPICS:
            pose = self._place(name, frame, row.time, places) if frame else np.eye(4)
            return read_target(name, message, pose)
        if frame == self._sources.frame:
            message.header.frame_id = WORLD_FRAME  # which may go by any name in a bag
        if name == "door":
            door = read_door(message)
            return replace(door, time=row.time) if self._stretch.by_bag_time else door
        if name == "gripper_command":
            return Grip(read_gripper(message))
        return read_command(name, getattr(message, "twist", message))

    def _place(self, topic: str, frame: str, time: float, places: dict[str, Poses]) -> Floats:
        if frame not in places:
            places[frame] = self._poses(frame)
        try:
            return places[frame].at(frame, time)
        except FrameError:
            raise InputError(f'{topic}: TF cannot place its frame "{frame}" at its time.') from None
