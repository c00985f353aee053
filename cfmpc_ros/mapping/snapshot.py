"""A map at one moment."""

from dataclasses import dataclass

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.mapping.field import DistanceField


@dataclass(frozen=True, eq=False)
class MapSnapshot:
    field: DistanceField
    unknown: Bools  # shaped like `field.distance`: no ray has reached the voxel
    occupied: Floats  # (n, 3) the centres of the occupied voxels [m]
    frame: str  # of all positions
    # (m, 6) points on the surfaces [m], each with the unit vector along which it was seen. They
    # place a prior within its voxels; with None it stands at the centres.
    surface: Floats | None = None
