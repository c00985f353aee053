"""What a replay has chosen to use of a bag, and what that means for the robot's settings."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import Camera
from cfmpc_ros.tools.replay.inputs.frames import FrameTree
from cfmpc_ros.tools.replay.inputs.index import Segment, segments
from cfmpc_ros.tools.replay.inputs.mounts import Mounts
from cfmpc_ros.tools.replay.inputs.readings import StateInputs
from cfmpc_ros.tools.replay.inputs.streams import Kind, Stream


@dataclass
class Sources:
    """What a replay uses of a bag. With no `joints`, the bag lacks this robot's state."""

    tree: FrameTree
    settings: MapSettings
    clouds: list[Stream]  # and depth images
    unplaced: dict[Stream, str]  # the clouds that cannot be placed, each with the cause
    is_fixed: bool = False  # the world is then the first cloud's frame
    by_bag_time: bool = False
    state_inputs: StateInputs = field(default_factory=StateInputs)
    commands: list[Stream] = field(default_factory=list)
    cameras: list[Camera] = field(default_factory=list)  # the robot's that may be in this bag
    timed: set[Stream] = field(default_factory=set)  # the clouds whose points have times
    deskewed: set[Stream] = field(default_factory=set)  # those of them that come deskewed
    twist_in_world: tuple[bool, bool] = (False, False)  # of the linear and the angular velocity
    mounts: Mounts | None = None  # of the sensors, if the bag has the robot's state
    gait: str | None = None  # for the MPC to begin with, where the bag cannot name one
    why_no_state: str = ""  # though the bag has the robot's joints
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def joints(self) -> list[Stream]:
        return self.state_inputs.joints

    @property
    def frame(self) -> str:
        return self.tree.world or self.tree.anchor

    @property
    def has_whole_state(self) -> bool:
        """Whether the joints come with the poses, as the robot's own estimator gave them."""
        odometry = self.tree.odometry
        return odometry is not None and any(s.channel == odometry.channel for s in self.joints)

    def camera_links(self) -> set[str]:
        """Returns the frames that the scans of depth images are in."""
        links = self.mounts.links if self.mounts else {}
        return {links.get(s.names[0], s.names[0]) for s in self.clouds if s.kind is Kind.DEPTH}

    def require_state(self, bag: Path) -> None:
        if not self.joints:
            raise InputError(
                f"{bag}: the nodes need the robot's joint states, with poses or an IMU. "
                "Without --ros it is mapped all the same."
            )

    def segments(self) -> list[Segment]:
        clocks = self.joints
        if not clocks:
            first = self.clouds[0]
            clocks = [*self.tree.streams_to(self.tree.viewpoint(first.names[0])), first]
        return segments(clocks[0], by_bag_time=self.by_bag_time)

    def suit(self, robot: RobotModel) -> RobotModel:
        """Returns the robot with the settings that these sources call for.

        If it ran with `estimator.enabled`, the bag's poses are its own estimate. They are still
        used, as they tell where the estimate had got to when the recording began.
        """
        config, changes = robot.config, dict[str, Any]()
        if self.joints and config.estimator.enabled != self.tree.is_estimated:
            changes["estimator.enabled"] = self.tree.is_estimated
        if not self.clouds and config.safety.needs_map:
            changes["safety.needs_map"] = False
        if self.joints and {cloud.kind for cloud in self.clouds} == {Kind.DEPTH}:
            changes["map.needs_lidar"] = False
        if self.deskewed and self.deskewed >= self.timed:  # so that the nodes know it too
            changes["map.deskew"] = "never"
        config = self.mounts.applied_to(config) if self.mounts else config
        config = config.changed(changes, "the replay") if changes else config
        return robot if config == robot.config else RobotModel(config)
