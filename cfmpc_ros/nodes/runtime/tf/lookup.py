"""Finds a named frame: a link by the robot's state, and any other frame by TF."""

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.frames import PendingError, frame_name
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState
from cfmpc_ros.mapping.sensors.placing import SPAN, Placer
from cfmpc_ros.nodes.conversions.base_cdr import read_transforms
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.tf.support import why_no_tf
from cfmpc_ros.robot.model import RobotModel

_MAX_LATENESS = 0.5  # [s] by which a target may be newer than the transform that places it


class TfLookup(Placer):
    """It subscribes to TF, and finds the frames of targets as well as those of scans."""

    def __init__(self, node: NodeBase, robot: RobotModel) -> None:
        super().__init__(robot, why_no_tf())
        self._logger = node.logger
        if why_no_tf():
            self._logger.warning(f"TF is not heard: {why_no_tf()}")
        else:
            node.subscribe(topics.TF, self._receive)
            node.subscribe(topics.TF_STATIC, lambda data: self._receive(data, is_static=True))

    def set_robot(self, robot: RobotModel) -> None:
        super().set_robot(robot)
        self._data = robot.tree.createData()

    def in_world(self, frame: str, time: float, state: RobotState | None) -> Floats:
        """Returns the frame's (4, 4) pose at `time`, or raises an `InputError`.

        Frames on the robot are where `state` has them. A target cannot wait for TF, so a time just
        past the newest transform gets that transform, with a warning.
        """
        try:
            return self._in_world(frame_name(frame), time, state)
        except PendingError as error:
            if error.lateness > _MAX_LATENESS:
                raise
            self._logger.warning(f"{error} The newest is used.", throttle_duration_sec=SPAN)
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

    def _receive(self, data: bytes, *, is_static: bool = False) -> None:
        for time, (parent, child), pose in read_transforms(data):
            self.add(parent, child, None if is_static else time, pose)
