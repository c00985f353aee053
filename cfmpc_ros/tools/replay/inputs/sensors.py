"""How far the robot's file is believed about a bag's sensors."""

from collections.abc import Iterable, Iterator

import numpy as np

from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config
from cfmpc_ros.settings.sensors import Camera
from cfmpc_ros.tools.replay.inputs.frames import FrameTree
from cfmpc_ros.tools.replay.inputs.index import Index
from cfmpc_ros.tools.replay.inputs.streams import Kind, Stream
from cfmpc_ros.tools.replay.inputs.topics import missing_joints

_SAME_PLACE = 0.005  # [m]
_SAME_WAY = 0.005  # [rad]


def likely_cameras(index: Index, robot: RobotModel, *, is_named: bool) -> list[Camera]:
    """Another robot may have a camera of the same name as the built-in one's."""
    cameras = list(robot.config.cameras.values())
    if is_named or not missing_joints(index.streams(Kind.JOINTS), robot):
        return cameras
    built_in = load_config().cameras.values()
    return [camera for camera in cameras if camera not in built_in]


def overruled_mounts(rig: FrameTree, clouds: Iterable[Stream], robot: RobotModel) -> Iterator[str]:
    """Warnings. The robot places its links by the URDF, and so does a replay of its state."""
    links = (rig.sensor_link(cloud.names[0], robot) for cloud in clouds)
    for link in dict.fromkeys(filter(None, links)):
        shift, turn = rig.disagreement(link, robot)
        if shift > _SAME_PLACE or turn > _SAME_WAY:
            yield (
                f'TF or --transform puts "{link}" {shift:.3f} m and {np.degrees(turn):.1f}° from '
                "where the URDF has it, and the URDF is followed. If that is wrong, correct the "
                "URDF and give its robot's file to --robot."
            )
