"""The collision model: what the collision-model node publishes."""

from dataclasses import dataclass

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.shapes import Shape
from cfmpc_ros.settings.collision import Query

Pair = tuple[Shape, Shape]


@dataclass(frozen=True, eq=False)
class Sphere:
    shape: str  # the name of the shape that it helps to cover
    link: str
    centre: Floats  # (3,) in the link's frame
    radius: float
    margin: float  # [m] to keep from obstacles, beyond the radius


@dataclass(frozen=True, eq=False)
class CollisionModel:
    body: tuple[Shape, ...]  # the robot's real shapes, which the map must not see
    pairs: tuple[Pair, ...]  # to keep apart from each other
    spheres: tuple[Sphere, ...]  # to keep away from obstacles
    query: Query = "naive"  # how the pairs are measured
    legs: tuple[Shape, ...] = ()  # each to keep away from those of the other legs
