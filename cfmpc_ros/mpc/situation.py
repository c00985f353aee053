"""What the references and the tasks depend on, besides the commands."""

from dataclasses import dataclass

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.field import DistanceField


@dataclass(frozen=True)
class Situation:
    time: float
    state: Floats  # the robot's
    contacts: Floats  # (contacts, 3) in the world
    ground: float
    field: DistanceField
    is_stepping: bool
    top_speeds: tuple[float, float, float]  # of the gait: lengthways, sideways, turning
