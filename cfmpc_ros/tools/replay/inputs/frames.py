"""Places a bag's frames in the world: by an odometry topic, by TF alone, or by neither."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats, Singles
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.frames import FrameError, Frames
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.mapping.sensors.deskewing import Sweep
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.replay.inputs.index import Index, Segment
from cfmpc_ros.tools.replay.inputs.streams import POSE, UNNAMED, Stream

_WORLDS = (WORLD_FRAME, "map", "world")  # in order of preference, as odometry does not jump
_GAPS_BRIDGED = 2.5  # [periods] of a slow transform, over which it is interpolated
_LONGEST_GAP = 10.0  # [s]
_SAME_PLACE, _SAME_TURN = 0.005, 0.005  # [m], [rad] between a mount in TF and in the URDF
_SWEEP_POSES = 9
_SLACK = 1.0  # [s] a lookup may be this much earlier than the one before it


class Mount(NamedTuple):
    """A static transform."""

    parent: str
    child: str
    pose: Floats  # (7,) position and quaternion xyzw


class FrameTree:
    """How a bag's frames are joined. `world` is None until the bag is known to have poses."""

    def __init__(
        self,
        transforms: Iterable[Stream],
        mounts: Sequence[Mount],
        odometry: Stream | None = None,
        base: str = UNNAMED,
    ) -> None:
        """If two transforms have the same frames, the later one counts. `mounts` come last.

        `base` is the robot's link that a state message gives the pose of.
        """
        self.odometry = odometry
        self.world = odometry.names[0] if odometry else None
        self.body = odometry.names[1] if odometry else None  # the frame that moves in the world
        if odometry and odometry.is_of_state:
            self.body = base
            if self.world == base:  # the header names what moves, and so no world
                self.world = WORLD_FRAME
        elif odometry and self.body == self.world:  # which names no body either
            self.body = UNNAMED
        self.other_worlds: set[str] = set()  # the frames of other sources of poses
        self.is_estimated = False  # whether only the legs and the IMU place the body
        self.tf = Frames(span=0.0)
        self.static: dict[str, Mount] = {}  # by child
        self.timed: dict[str, Stream] = {}  # by child, or by parent if it has been turned round
        self.assumptions: list[str] = []
        for stream in sorted(transforms, key=lambda stream: not _is_static(stream)):
            with suppress(InputError):  # a loop, which TF would refuse too
                self._add_stream(stream)
        for mount in mounts:
            self._add_mount(mount)

    @property
    def source(self) -> str:
        return self.odometry.topic if self.odometry else "estimator" if self.is_estimated else "tf"

    @property
    def anchor(self) -> str:
        """The frame from which transforms must lead to each sensor."""
        anchor = self.body if self.odometry or self.is_estimated else self.world
        assert anchor
        return anchor

    def find_world(self, sensors: Sequence[str], wanted: str | None) -> None:
        """Chooses the world in TF: a frame with a world's name, or one that the sensors move in."""
        ranked = sorted(self.tf.names, key=lambda name: (_rank(name), name))
        named = [name for name in ranked if _rank(name) < len(_WORLDS)]
        joined = [name for name in named if any(self.joins(name, frame) for frame in sensors)]
        moved_in = [
            self.timed[child].names[0]
            for frame in sensors
            for child in reversed(self.tf.ancestry(frame))
            if child in self.timed
        ]
        apart = [name for name in named if any(self.joins(name, c) for c in self.timed)]
        self.world = wanted or next(iter(joined + moved_in + apart), None)
        moving = [stream.names for stream in self.timed.values() if self.world in stream.names]
        self.body = next((name for names in moving for name in names if name != self.world), None)

    def fix_to(self, frame: str) -> None:
        """Takes the frame for the world, and every transform for static."""
        self.world = frame
        for stream in list(self.timed.values()):
            self._add_mount(Mount(stream.names[0], stream.names[1], stream.values))

    def leave_to_estimator(self, base: str) -> None:
        """Lets the estimator place the base. The transforms then only place frames on the base."""
        self.world, self.body, self.is_estimated = WORLD_FRAME, base, True

    def joins(self, first: str, second: str) -> bool:
        return self.tf.ancestry(first)[-1] == self.tf.ancestry(second)[-1]

    def is_world(self, frame: str) -> bool:
        """Whether it is fixed in the world, so that points in it do not locate their sensor."""
        is_known = frame == self.world or (frame in self.other_worlds and frame != self.body)
        return self.body is not None and (is_known or _rank(frame) < len(_WORLDS))

    def viewpoint(self, frame: str) -> str:
        """Returns the frame that a cloud is seen from: its own, or the body if that is a world."""
        return self.body if self.body and self.is_world(frame) and self._is_known(frame) else frame

    def complete(self, frame: str, robot: RobotModel | None) -> None:
        """Joins a frame to the anchor, where that follows from the URDF or from a missing name."""
        chain = self.tf.ancestry(frame)
        root = chain[-1]
        if self.joins(frame, self.anchor):
            return
        if self.anchor == UNNAMED:
            # Above the body, TF holds the same motion as the odometry does.
            root = [frame, *takewhile(lambda name: not self.is_world(name), chain)][-1]
            base = robot.base_link if robot and _is_on_base(root, robot) else root
            self._add_mount(Mount(UNNAMED, base, pin.SE3ToXYZQUAT(pin.SE3.Identity())))
            self.assumptions.append(f'{self.source} names no child frame, so "{base}" is taken')
        if robot is None:
            return
        known = [n for n in robot.links if _is_on_base(n, robot) and self.joins(n, self.anchor)]
        if known and _is_on_base(root, robot) and not self.joins(frame, self.anchor):
            pose = np.linalg.solve(robot.attachment(known[0])[1], robot.attachment(root)[1])
            self._add_mount(Mount(known[0], root, pin.SE3ToXYZQUAT(pin.SE3(pose))))
            self.assumptions.append(f'TF lacks "{root}", so it is where the robot\'s URDF has it')

    def mount_warnings(self, link: str, robot: RobotModel) -> Iterator[str]:
        """Warns if the static transforms put a link elsewhere than the URDF, which a robot uses."""
        body, placement = robot.attachment(link)
        rigid = [
            name
            for name in self.tf.ancestry(link)
            if name in robot.links
            and robot.attachment(name)[0] == body
            and self.tf.is_static(name, link)
        ]
        placed = robot.attachment(rigid[-1])[1] @ self.tf.lookup(rigid[-1], link)
        error = pin.SE3(np.linalg.solve(placement, placed))
        shift, turn = np.linalg.norm(error.translation), np.linalg.norm(pin.log3(error.rotation))
        if shift > _SAME_PLACE or turn > _SAME_TURN:
            yield (
                f'TF or --transform puts "{link}" {shift:.3f} m and {np.degrees(turn):.1f}° from '
                "where the URDF has it, and the URDF is followed. If that is wrong, correct the "
                "URDF and give its robot's file to --robot."
            )

    def sensor_link(self, frame: str, robot: RobotModel) -> str | None:
        """Returns the URDF's link that places the frame: the frame itself, or else the sensor
        that it is fixed to, as a camera's optical frame is."""
        if frame in robot.links:
            return frame
        config = robot.config
        link = next((name for name in self.tf.ancestry(frame) if name in robot.links), "")
        is_sensor = link in (config.lidar, *(camera.link for camera in config.cameras.values()))
        return link if is_sensor and self.tf.is_static(link, frame) else None

    def streams_to(self, frame: str) -> list[Stream]:
        """Returns the moving transforms between the world and a frame that is joined to it."""
        path = set(self.tf.ancestry(frame)) ^ set(self.tf.ancestry(self.anchor))
        timed = [stream for child, stream in self.timed.items() if child in path]
        return [self.odometry, *timed] if self.odometry else timed

    def _is_known(self, frame: str) -> bool:
        return frame == self.world or self.joins(frame, self.anchor)

    def _add_stream(self, stream: Stream) -> None:
        """A frame has one parent, so a second source of its pose is hung below it instead."""
        (parent, child), pose = stream.names, stream.values
        if _is_static(stream):
            self._add_mount(Mount(parent, child, pose))
            return
        is_taken = len(self.tf.ancestry(child)) > 1 and not self.joins(parent, child)
        if is_taken and len(self.tf.ancestry(parent)) == 1:
            parent, child, pose = child, parent, np.concatenate(_inverse(pose))
        self.tf.add(parent, child, 0.0, pose[:3], pose[3:])
        self.static.pop(child, None)
        self.timed[child] = stream

    def _add_mount(self, mount: Mount) -> None:
        self.tf.add_static(mount.parent, mount.child, mount.pose[:3], mount.pose[3:])
        self.timed.pop(mount.child, None)
        self.static[mount.child] = mount


class Poses:
    """Looks up where some `frames` were. It reads the bag as it goes, so ask in order of time."""

    def __init__(
        self, index: Index, tree: FrameTree, frames: Iterable[str], segment: Segment, max_gap: float
    ) -> None:
        """Gaps of `max_gap` [s] are bridged, and longer ones where the poses are that slow."""
        self._tree = tree
        streams = {stream for frame in frames for stream in tree.streams_to(frame)}
        periods = [(s.received.last - s.received.first) / max(s.count - 1, 1) for s in streams]
        self._gap = max(max_gap, min(_GAPS_BRIDGED * max(periods, default=0.0), _LONGEST_GAP))
        self._tf, self._odometry = (Frames(self._gap + _SLACK, self._gap) for _ in range(2))
        for parent, child, pose in tree.static.values():
            self._tf.add_static(parent, child, pose[:3], pose[3:])
        self._rows = index.rows(streams, segment)
        self._next = next(self._rows, None)

    def at(self, frame: str, time: float) -> Floats:
        """Returns the (4, 4) pose in the world, or in the base if the tree `is_estimated`.

        Raises a `FrameError` if there is none.
        """
        if frame == self._tree.world:
            return np.eye(4)
        while (row := self._next) and row.time <= time + self._gap:
            (parent, child), pose = row.stream.names, row.values[POSE]
            if row.stream is self._tree.odometry:
                self._odometry.add("world", "body", row.time, pose[:3], pose[3:])
            elif self._tree.timed.get(child) is row.stream:
                self._tf.add(parent, child, row.time, pose[:3], pose[3:])
            else:
                self._tf.add(child, parent, row.time, *_inverse(pose))
            self._next = next(self._rows, None)
        pose = self._tf.lookup(self._tree.anchor, frame, time)
        return self._odometry.lookup("world", "body", time) @ pose if self._tree.odometry else pose

    def sweep(self, frame: str, time: float, offsets: Singles) -> Sweep | None:
        """Returns the frame's path through as much of a sweep as there are poses for."""
        path = {}
        for offset in (
            0.0,
            *np.linspace(offsets.min(), offsets.max(), _SWEEP_POSES, dtype=float).round(6).tolist(),
        ):
            with suppress(FrameError):
                path[offset] = self.at(frame, time + offset)
        times = sorted(path)
        return Sweep(np.array(times), np.array([path[t] for t in times])) if len(path) > 1 else None


def _is_static(stream: Stream) -> bool:
    """ROS 1 repeats its static transforms on /tf. But a robot that stands still has poses."""
    is_pose = min(map(_rank, stream.names)) < len(_WORLDS)
    return stream.name.endswith("static") or (stream.is_constant and not is_pose)


def _inverse(pose: Floats) -> list[Floats]:
    """Returns the position and the quaternion of a (7,) pose's inverse."""
    unit = np.append(pose[:3], pose[3:] / np.linalg.norm(pose[3:]))
    return np.split(pin.SE3ToXYZQUAT(pin.XYZQUATToSE3(unit).inverse()), [3])


def _rank(frame: str) -> int:
    """Returns the frame's index in `_WORLDS`, whatever its prefix, or else their count."""
    name = frame.rpartition("/")[2]
    return _WORLDS.index(name) if name in _WORLDS else len(_WORLDS)


def _is_on_base(link: str, robot: RobotModel) -> bool:
    return link in robot.links and robot.attachment(link)[0] == 0
