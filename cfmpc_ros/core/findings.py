"""What the checks have found out about one of the robot's inputs."""

from dataclasses import dataclass
from enum import IntEnum


class Level(IntEnum):
    OK = 0
    WARNING = 1  # the input is poor or is set aside, and the robot can do without it
    FAULT = 2  # the robot must stand


@dataclass(frozen=True)
class Finding:
    """`cause` is a clause that can follow "it stands, as", and `cure` is one or more sentences.

    Neither holds a figure that changes from tick to tick, as each change is logged.
    """

    input: str  # its topic: joint_states, imu, odom, foot_forces, points or points/NAME
    level: Level = Level.OK
    cause: str = ""
    cure: str = ""

    def __str__(self) -> str:
        return f"{self.cause}. {self.cure}" if self.cure else self.cause
