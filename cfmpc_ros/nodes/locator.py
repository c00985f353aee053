"""Where a named frame is: by the URDF if it is a link, and else by TF."""

from dataclasses import replace
from typing import Any

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.frames import Frames, PendingError, UnconnectedError, frame_name
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState, Scan
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.base_wire import read_transforms
from cfmpc_ros.nodes.host import Host
from cfmpc_ros.nodes.tf_support import why_no_tf
from cfmpc_ros.robot.model import RobotModel

_SPAN = 10.0  # [s] of transforms are kept, as in tf2
_LONGEST_HOLD = 0.5  # [s] past a transform's newest sample, a target may still be placed by it


class Locator:
    """A time of 0 stands for the newest transform, as in tf2."""

    def __init__(self, host: Host, robot: RobotModel) -> None:
        self._robot, self._data = robot, robot.tree.createData()
        self._links = set(robot.links)
        self._sensors = {robot.config.lidar, *(c.link for c in robot.config.cameras.values())}
        self._frames, self._logger = Frames(_SPAN), host.node.get_logger()
        self._statics: dict[str, tuple[str, tuple[float, ...]]] = {}  # a child's parent and pose
        if why_no_tf():
            self._logger.warning(f"TF is not heard: {why_no_tf()}")
        else:
            host.subscribe(topics.TF, self._receive)
            host.subscribe(topics.TF_STATIC, self._receive_static)

    def forget_motion(self) -> None:
        """For when the clock has gone back."""
        self._frames = Frames(_SPAN)
        for child, (parent, pose) in self._statics.items():
            self._frames.add_static(parent, child, pose[:3], pose[3:])

    def in_world(self, frame: str, time: float, state: RobotState | None) -> Floats:
        """Its (4, 4) pose, or an `InputError`. Frames on the robot are where `state` has them.

        A target cannot wait for TF, so a time just past the newest transform gets that, with a
        warning.
        """
        try:
            return self._in_world(frame_name(frame), time, state)
        except PendingError as error:
            if error.lateness > _LONGEST_HOLD:
                raise
            self._logger.warning(f"{error} The newest is used.", throttle_duration_sec=_SPAN)
            return self._in_world(frame_name(frame), 0.0, state)

    def _in_world(self, frame: str, time: float, state: RobotState | None) -> Floats:
        if frame in ("", WORLD_FRAME):
            return np.eye(4)
        if self._links.isdisjoint(self._frames.ancestry(frame)):
            return self._lookup(WORLD_FRAME, frame, time)
        if state is None:
            raise InputError(f'"{frame}" is on the robot, whose state has not come. Send it again.')
        link, in_link = self._on_robot(frame, time)
        pin.framesForwardKinematics(self._robot.tree, self._data, state.configuration)
        return self._data.oMf[self._robot.frame(link)].homogeneous @ in_link

    def place(self, scan: Scan) -> tuple[Scan, Floats | None]:
        """The scan in a frame that the ESDF builder knows, and its mount on the base by TF.

        Raises a `PendingError` if TF has yet to reach its stamp, or another `InputError`.
        """
        robot, frame = self._robot, frame_name(scan.frame)
        if frame == WORLD_FRAME or frame in self._links:
            return replace(scan, frame=frame), self._fixed_mount(frame)
        if frame in self._frames.ancestry(WORLD_FRAME):
            return _moved(scan, WORLD_FRAME, self._lookup(WORLD_FRAME, frame, scan.time)), None
        link, in_link = self._on_robot(frame, scan.time)
        body, link_in_body = robot.attachment(link)
        # Such as a camera's optical frame, whose sensor's model goes by the link.
        if body or link in self._sensors:
            return _moved(scan, link, in_link), self._fixed_mount(link)
        return scan, link_in_body @ in_link

    def _fixed_mount(self, link: str) -> Floats | None:
        return self._frames.fixed(self._robot.base_link, link)

    def _on_robot(self, frame: str, time: float) -> tuple[str, Floats]:
        """The link that it hangs from, or else the base, and its (4, 4) pose in that link."""
        chain = self._frames.ancestry(frame)
        link = next((name for name in chain if name in self._links), self._robot.base_link)
        return link, np.eye(4) if link == chain[0] else self._lookup(link, frame, time)

    def _lookup(self, target: str, source: str, time: float) -> Floats:
        try:
            return self._frames.lookup(target, source, time or None)
        except UnconnectedError as error:
            cause = why_no_tf() or error
            raise InputError(f'"{source}" is no link of the URDF, and {cause}') from None

    def _receive(self, data: bytes) -> None:
        for time, (parent, child), pose in read_transforms(data):
            # The robot's own joints are in its state.
            if child == self._robot.base_link or not (
                parent in self._links and child in self._links
            ):
                self._frames.add(parent, child, time, pose[:3], pose[3:])

    def _receive_static(self, data: bytes) -> None:
        for _, (parent, child), pose in read_transforms(data):
            self._frames.add_static(parent, child, pose[:3], pose[3:])
            self._statics[child] = parent, pose


def _moved(scan: Scan, frame: str, pose: Floats) -> Scan:
    points: Any = scan.points @ pose[:3, :3].T + pose[:3, 3]  # double, as a world may be large
    return replace(scan, frame=frame, points=points)
