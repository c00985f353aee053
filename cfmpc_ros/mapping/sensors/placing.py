"""Places a scan whose frame may be any in TF, for the ESDF builder."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.frames import Frames, Numbers, UnconnectedError, frame_name
from cfmpc_ros.core.signals import WORLD_FRAME, Scan
from cfmpc_ros.mapping.sensors.cloud import transformed
from cfmpc_ros.mapping.sensors.depth.frames import CameraFrames, check_optical
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.sensors import Camera

SPAN = 10.0  # [s] of transforms are kept, as in tf2


class Placer:
    """Places a link by the URDF, and any other frame by TF. A time of 0 stands for the newest
    transform, as in tf2. `why_no_tf` says why TF is not available, if it is not."""

    def __init__(self, robot: RobotModel, why_no_tf: str = "") -> None:
        self.set_robot(robot)
        self._frames, self._why_no_tf = Frames(SPAN), why_no_tf
        self._statics: dict[str, tuple[str, Numbers]] = {}  # a child's parent and pose

    def set_robot(self, robot: RobotModel) -> None:
        """Takes the same robot with other fixed links, and keeps the transforms."""
        self._robot, self._links = robot, set(robot.links)
        self._cameras = {camera.link: camera for camera in robot.config.cameras.values()}
        self._camera_frames = CameraFrames(robot)

    def add(self, parent: str, child: str, time: float | None, pose: Numbers) -> None:
        """Adds a transform, as a (7,) position and quaternion xyzw. A static one has no `time`."""
        if time is None:
            self._frames.add_static(parent, child, pose[:3], pose[3:])
            self._statics[child] = parent, pose
        # The robot's own joints are in its state.
        elif child == self._robot.base_link or not {parent, child} <= self._links:
            self._frames.add(parent, child, time, pose[:3], pose[3:])

    def forget_motion(self) -> None:
        """Drops all but the static transforms. Call it when the clock has gone back."""
        self._frames = Frames(SPAN)
        for child, (parent, pose) in self._statics.items():
            self._frames.add_static(parent, child, pose[:3], pose[3:])

    def place(self, scan: Scan) -> tuple[Scan, Floats | None]:
        """The scan in a frame that the ESDF builder knows, and its mount on the base by TF.

        Raises a `PendingError` if TF has yet to reach its stamp, or another `InputError`.
        """
        robot, frame = self._robot, frame_name(scan.frame)
        if scan.grid:
            return self._place_image(replace(scan, frame=frame))
        sensors = robot.config.lidar, *self._cameras
        if frame in (WORLD_FRAME, robot.base_link, *sensors):
            return replace(scan, frame=frame), self.fixed_mount(frame)
        if frame not in self._links and frame in self._frames.ancestry(WORLD_FRAME):
            return moved(scan, WORLD_FRAME, self._lookup(WORLD_FRAME, frame, scan.time)), None
        link, in_link = self._on_robot(frame, scan.time)
        if link not in sensors:
            link, in_link = self._camera_at(link, in_link, is_image=False) or (link, in_link)
        return self._hung(replace(scan, frame=frame), link, in_link, is_sensor=link in sensors)

    def camera_of(self, frame: str) -> Camera | None:
        """The settings of the camera whose depth images are in that frame, if it is a known one."""
        if (camera := self._cameras.get(frame_name(frame))) is None:
            with suppress(InputError):
                found = self._camera_at(*self._on_robot(frame, 0.0), is_image=True)
                camera = self._cameras[found[0]] if found else None
        return camera

    def _place_image(self, scan: Scan) -> tuple[Scan, Floats | None]:
        if scan.frame in ("", self._robot.base_link, *self._frames.ancestry(WORLD_FRAME)):
            raise InputError(
                f'the depth image is in the frame "{scan.frame}". Give it its camera\'s optical '
                "frame."
            )
        link, in_link = self._on_robot(scan.frame, scan.time)
        link, in_link = self._camera_at(link, in_link, is_image=True) or (link, in_link)
        body, link_in_body = self._robot.attachment(link)
        if not body:
            check_optical(scan.frame, (link_in_body @ in_link)[:3, :3])
        return self._hung(scan, link, in_link, is_sensor=link in self._cameras)

    def _camera_at(self, link: str, pose: Floats, *, is_image: bool) -> tuple[str, Floats] | None:
        body, link_in_body = self._robot.attachment(link)
        return self._camera_frames.find(body, link_in_body @ pose, is_image=is_image)

    def _hung(
        self, scan: Scan, link: str, in_link: Floats, *, is_sensor: bool
    ) -> tuple[Scan, Floats | None]:
        """Places a scan that has the (4, 4) pose `in_link`. A sensor's model goes by its link."""
        body, link_in_body = self._robot.attachment(link)
        if link == scan.frame:
            return scan, self.fixed_mount(link)
        if body or is_sensor:
            return moved(scan, link, in_link), self.fixed_mount(link)
        return scan, link_in_body @ in_link

    def fixed_mount(self, link: str) -> Floats | None:
        """Returns a frame's (4, 4) pose in the base, if static transforms give one."""
        return self._frames.fixed(self._robot.base_link, link)

    def _on_robot(self, frame: str, time: float) -> tuple[str, Floats]:
        """Returns the link that `frame` hangs from, or the base, and its (4, 4) pose in that."""
        chain = self._frames.ancestry(frame)
        link = next((name for name in chain if name in self._links), self._robot.base_link)
        return link, np.eye(4) if link == chain[0] else self._lookup(link, frame, time)

    def _lookup(self, target: str, source: str, time: float) -> Floats:
        try:
            return self._frames.lookup(target, source, time or None)
        except UnconnectedError as error:
            cause = self._why_no_tf or error
            raise InputError(f'"{source}" is no link of the URDF, and {cause}') from None


def moved(scan: Scan, frame: str, pose: Floats) -> Scan:
    """The scan in another `frame`, in which its own has that (4, 4) `pose`."""
    grid = scan.grid and scan.grid._replace(directions=scan.grid.directions @ pose[:3, :3].T)
    return replace(scan, frame=frame, points=transformed(scan.points, pose), grid=grid)
