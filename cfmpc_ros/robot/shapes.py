"""Primitive shapes."""

from dataclasses import dataclass
from enum import IntEnum

from cfmpc_ros.core.arrays import Floats


class Kind(IntEnum):
    BOX = 0
    CYLINDER = 1  # along its own z
    SPHERE = 2


@dataclass(frozen=True, eq=False)
class Shape:
    """A primitive that is fixed to a link."""

    name: str
    link: str
    kind: Kind
    half_size: Floats  # (3,) [m]; (r, r, length/2) for a cylinder, (r, r, r) for a sphere
    placement: Floats  # (4, 4), from the shape's frame, at its centre, to the link's
    hull: Floats | None = None  # (n, 3) in the shape's frame: the mesh's that it encloses, if any
