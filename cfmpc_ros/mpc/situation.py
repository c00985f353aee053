"""The measured state and the world at the start of a horizon."""

from typing import NamedTuple

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.terrain import Terrain
from cfmpc_ros.mapping.field import DistanceField


class Situation(NamedTuple):
    time: float
    state: Floats  # the robot's x, as in `Layout`
    joint_speeds: Floats
    contacts: Floats  # (contacts, 3): the feet and then the hand, in the world
    terrain: Terrain
    field: DistanceField
    is_stepping: bool
    top_speeds: tuple[float, float, float]  # lengthways, sideways [m/s] and turning [rad/s]
