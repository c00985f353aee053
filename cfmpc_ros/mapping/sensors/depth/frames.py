"""Which camera a frame belongs to.

A driver has several frames for one camera, a few centimetres apart: its housing's, with x forward,
and an optical one for each imager, with z forward. Depth that is aligned to the colour image comes
in that imager's frame, and simulators often stamp images with the housing's.
"""

from math import cos, dist, sin

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.model import RobotModel

_HOUSING = 0.13  # [m] one camera's frames are this near to each other
_PARALLEL = 0.17  # [rad] and their axes too
_UPWARD = 0.8  # [rad] from the vertical
_IDENTITY = np.eye(4)
_OPTICAL = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])  # in a housing


class CameraFrames:
    """A frame is given as the robot's `body` that it is fixed to, and its (4, 4) `pose` in that."""

    def __init__(self, robot: RobotModel) -> None:
        links = {camera.link for camera in robot.config.cameras.values()} & set(robot.links)
        self._mounts = {link: robot.attachment(link) for link in sorted(links)}

    def find(self, body: int, pose: Floats, *, is_image: bool) -> tuple[str, Floats] | None:
        """Returns the link of the frame's camera, and the pose in that link of its scans' points.

        An image's points are along the optical axes, whichever frame it names. A cloud in a frame
        with x forward is no camera's, as a LiDAR beside the camera has such a frame too.
        """
        found = []
        for link, (own_body, mount) in self._mounts.items():
            if own_body == body and dist(mount[:3, 3], pose[:3, 3]) < _HOUSING:
                in_link = np.linalg.inv(mount) @ pose
                if _is_along(in_link, _IDENTITY) or (is_image and _is_along(in_link, _OPTICAL)):
                    found.append((link, in_link))
                elif is_image and _is_along(in_link @ _OPTICAL, _IDENTITY):
                    found.append((link, in_link @ _OPTICAL))
        return min(found, key=lambda each: each[1][:3, 3] @ each[1][:3, 3], default=None)


def check_optical(frame: str, rotation: Floats) -> None:
    """Raises an `InputError` if an image's axes, by their (3, 3) `rotation` in the base, are those
    of a housing. The floor would be mapped as a wall."""
    is_upright = rotation[2, 2] > cos(_UPWARD) and abs(rotation[2, 1]) < sin(_PARALLEL)
    if is_upright and "optical" not in frame.lower():
        raise InputError(
            f'the depth image is in the frame "{frame}", whose z points up. Give the image and the '
            "robot's file the camera's optical frame, which has z forward. If the camera does look "
            'up, put "optical" in the frame\'s name.'
        )


def _is_along(pose: Floats, other: Floats) -> bool:
    return bool((np.vdot(pose[:3, :3], other[:3, :3]) - 1.0) / 2 > cos(_PARALLEL))
