"""Fits the robot's model with the sensors that a bag has, where its static transforms put them."""

import re
from collections.abc import Iterable

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.sensors.depth.frames import CameraFrames, check_optical
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config, Frame
from cfmpc_ros.settings.sensors import Camera
from cfmpc_ros.tools.replay.inputs.frames import FrameTree


class Mounts:
    """`links` has, for each frame of depth images, the link of their camera.

    The URDF's own mounts are kept, unless the robot only `stands_in` for a similar one.
    """

    def __init__(self, tree: FrameTree, robot: RobotModel, *, stands_in: bool) -> None:
        self._tree, self._robot, self._stands_in = tree, robot, stands_in
        self._frames: dict[str, Frame] = {}
        self._cameras = dict(robot.config.cameras)
        self._in_use: set[str] = set()
        self.links: dict[str, str] = {}

    def add_link(self, frame: str) -> bool:
        """Has the model place a sensor's frame as TF does. Returns whether it then does."""
        self._in_use.add(frame)
        robot = self._robot
        is_settled = frame in robot.links and not self._stands_in
        if not (is_settled or frame == robot.base_link) and (found := self._in_tf(frame)):
            self._fix(frame, *found)
        return frame in self._frames

    def add_camera(self, frame: str) -> None:
        """Finds the robot's camera for depth images in that frame, or else gives it one more.

        Raises an `InputError` if the frame is no optical one.
        """
        robot, links = self._robot, {camera.link for camera in self._cameras.values()}
        found = self._in_tf(frame) if self._stands_in or frame not in robot.links else None
        found = found or ((frame, np.eye(4)) if frame in robot.links else None)
        if frame in links or found is None:
            return
        body, parent_in_body = robot.attachment(found[0])
        pose = parent_in_body @ found[1]
        link, in_link = CameraFrames(robot).find(body, pose, is_image=True) or (frame, np.eye(4))
        if link != frame and link not in self._in_use:
            parent = robot.urdf.parents[link]
            placed = robot.attachment(link)[1] @ in_link
            self._fix(link, parent, np.linalg.inv(robot.attachment(parent)[1]) @ placed)
            self._in_use.add(link)
            self.links[frame] = link
            return
        if not body:
            check_optical(frame, pose[:3, :3])
        self.add_link(frame)
        self._cameras[_new_name(frame, self._cameras)] = Camera(link=frame)

    def applied_to(self, config: Config) -> Config:
        """Where the cameras are not just the robot's own, those that the bag lacks are left out.
        They would count as lost."""
        cameras = self._cameras
        if self._stands_in or cameras != config.cameras:
            cameras = {name: each for name, each in cameras.items() if each.link in self._in_use}
        frames = config.frames | self._frames
        return config.model_copy(update={"frames": frames, "cameras": cameras})

    def _in_tf(self, frame: str) -> tuple[str, Floats] | None:
        """Returns the link that static TF fixes the frame to, and its (4, 4) pose in that."""
        robot, tf = self._robot, self._tree.tf
        for link in (robot.base_link, *tf.ancestry(frame)[1:]):
            if link in robot.links and (pose := tf.fixed(link, frame)) is not None:
                body = robot.attachment(frame if frame in robot.links else link)[0]
                return (link, pose) if body == robot.attachment(link)[0] else None
        return None

    def _fix(self, link: str, parent: str, pose: Floats) -> None:
        position, rpy = pose[:3, 3].tolist(), pin.rpy.matrixToRpy(pose[:3, :3]).tolist()
        self._frames[link] = Frame(link=parent, position=position, rpy=rpy)


def _new_name(frame: str, taken: Iterable[str]) -> str:
    """Returns a camera's name, which must be fit for a topic's."""
    name = "_".join(re.findall("[A-Za-z][A-Za-z0-9]*", frame)) or "camera"
    while name in taken:
        name += "2"
    return name
