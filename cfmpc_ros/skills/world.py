"""What a skill knows in one period."""

from typing import NamedTuple

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.terrain import Terrain
from cfmpc_ros.locomotion.locomotion import Locomotion
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.tracking.door import DoorTracker
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.navigation.reference_generator import ReferenceGenerator
from cfmpc_ros.navigation.targets import BasePose, Targets
from cfmpc_ros.robot.arm import Arm
from cfmpc_ros.robot.layout import FOOT_COUNT, Layout
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.skills.payload import Payload


class World(NamedTuple):
    """A user's skill may rely on `robot` and on the properties. The other fields may change."""

    robot: RobotModel
    now: Situation  # its field lacks the panel of a door that is reported
    arm: Arm | None
    payload: Payload
    doors: DoorTracker
    navigator: ReferenceGenerator  # a skill only reads this, and the next
    locomotion: Locomotion
    last_targets: Targets  # those that the robot followed in the last period
    must_stand: bool  # whatever the targets are
    is_map_stale: bool

    @property
    def time(self) -> float:
        return self.now.time

    @property
    def hand(self) -> Floats:
        """Its (3,) position in the world."""
        return self.now.contacts[FOOT_COUNT]

    @property
    def base(self) -> BasePose:
        """Its measured pose, with a yaw that is not wrapped."""
        x, y, z = self.now.state[Layout.base_position].tolist()
        yaw, pitch, roll = self.now.state[Layout.base_angles].tolist()
        return BasePose(x, y, z - self.now.terrain.height, roll, pitch, yaw)

    @property
    def terrain(self) -> Terrain:
        return self.now.terrain

    @property
    def field(self) -> DistanceField:
        """The distances to all the obstacles that the robot knows of."""
        return self.doors.with_panel(self.now.field)

    @property
    def failure(self) -> str:
        """Why navigation has given up the skill's target, or else nothing."""
        failure = self.navigator.progress.failure
        return failure.reason if failure else ""
