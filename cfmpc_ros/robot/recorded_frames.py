"""Tells whether a recording of the built-in robot is in today's frames or an earlier release's.

The LiDAR's frame has one name in both, so a cloud's header alone does not tell.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable

import numpy as np

from cfmpc_ros.core.arrays import Floats, Singles
from cfmpc_ros.robot.description.former_frames import FormerFrames
from cfmpc_ros.robot.model import RobotModel

CLOUDS_JUDGED = 8
_SAME_POSE = 1e-4  # [m], or as an entry of a rotation matrix
_NEAR = 1.5  # [m] from the LiDAR, within which the trunk lies
_LEVEL = 0.05  # [m] above and below it; the legs are lower, and the arm is higher
_ON, _BESIDE = 0.04, 0.12  # [m] round a shape
_FEWEST_RETURNS, _LEAST_ON = 30, 0.9  # on the trunk, and as a share of those on or beside it


def robot_as_recorded(
    robot: RobotModel,
    frames: Collection[str],
    mount_in_tf: Callable[[str], Floats | None],
    clouds: Iterable[Singles],
) -> RobotModel:
    """Returns the robot with its sensors where the recording had them; itself if they are so.

    `frames` are those of the recording's IMU readings and clouds. `mount_in_tf` gives a frame's
    (4, 4) static pose in the base, if TF has one. `clouds` are a few of the LiDAR's, each (n, 3),
    and are only read if nothing else tells.
    """
    if (former := robot.urdf.former) is None:
        return robot
    config = former.removed_from(robot.config)
    today = robot if config.model_dump() == robot.config.model_dump() else RobotModel(config)
    was_former = _by_names(former, today, frames, mount_in_tf)
    if was_former is None and robot.config.lidar in former.frames:
        was_former = _by_own_body(former, today, clouds)
    is_former = former.successors.keys() <= {*robot.links} and all(
        _is_same(robot.attachment(name)[1], former.pose(name))
        for name in former.frames.keys() - today.config.frames.keys()
    )
    if was_former in (None, is_former):
        return robot
    return RobotModel(former.applied_to(today.config)) if was_former else today


class PlayedFrames:
    """Does the same for a recording that is being played, by its first clouds in each frame."""

    def __init__(self, mount_in_tf: Callable[[str], Floats | None]) -> None:
        self._mount_in_tf = mount_in_tf
        self._counts: Counter[str] = Counter()

    def restart(self) -> None:
        """Call it when the clock has gone back, as another recording may have begun."""
        self._counts.clear()

    def robot_for(self, robot: RobotModel, frame: str, points: Singles) -> RobotModel:
        """Takes a cloud's frame and its (n, 3) points."""
        former = robot.urdf.former
        is_telling = former and (frame in former.frames or frame in former.successors.values())
        if not is_telling or self._counts[frame] >= CLOUDS_JUDGED:
            return robot
        self._counts[frame] += 1
        clouds = [points] if frame == robot.config.lidar else []
        return robot_as_recorded(robot, self._counts.keys(), self._mount_in_tf, clouds)


def _by_names(
    former: FormerFrames,
    today: RobotModel,
    frames: Collection[str],
    mount_in_tf: Callable[[str], Floats | None],
) -> bool | None:
    """Only a former link's very pose counts in TF, as any robot may have a frame of that name."""
    own = today.config.frames.keys()
    old, new = former.successors.keys() - own, {*former.successors.values()} - own
    if not new.isdisjoint(frames):
        return False
    mounts = {name: mount_in_tf(name) for name in former.frames.keys() - own}
    if any(_is_same(mount, former.pose(name)) for name, mount in mounts.items()):
        return True
    if any(mount_in_tf(name) is not None for name in new):
        return False
    return any(name in frames and mounts[name] is None for name in old) or None


def _by_own_body(former: FormerFrames, today: RobotModel, clouds: Iterable[Singles]) -> bool | None:
    """A LiDAR sees the parts that are fixed to the trunk, and only one mount puts them in place."""
    lidar = today.config.lidar
    mounts = former.pose(lidar), today.attachment(lidar)[1]
    verdicts = {tuple(_shows_trunk(today, cloud, mount) for mount in mounts) for cloud in clouds}
    clear = {was_former for was_former, was_today in verdicts if was_former != was_today}
    return clear.pop() if len(clear) == 1 else None


def _shows_trunk(robot: RobotModel, cloud: Singles, mount: Floats) -> bool:
    """Whether many returns lie on the trunk's shapes and few beside them, as a wall's would."""
    near = cloud[np.linalg.norm(cloud, axis=1) < _NEAR] @ mount[:3, :3].T + mount[:3, 3]
    near = near[np.abs(near[:, 2] - mount[2, 3]) < _LEVEL]
    gaps = np.full(len(near), np.inf)  # level, to the box round the nearest shape at that height
    for shape in robot.urdf.shapes:
        body, placement = robot.attachment(shape.link)
        if body == 0:
            pose = placement @ shape.placement
            outside = np.abs(near - pose[:3, 3]) - np.abs(pose[:3, :3]) @ shape.half_size
            gaps = np.where(outside[:, 2] < 0.0, np.minimum(gaps, outside[:, :2].max(axis=1)), gaps)
    least = max(_FEWEST_RETURNS, _LEAST_ON * np.count_nonzero(gaps < _BESIDE))
    return bool(np.count_nonzero(gaps < _ON) >= least)


def _is_same(pose: Floats | None, other: Floats) -> bool:
    return pose is not None and bool(np.abs(pose - other).max() < _SAME_POSE)
