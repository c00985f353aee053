"""Finds the sensors that the URDF declares, and a place for a LiDAR if it declares none."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.description.enclosing import outline
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.tools.init.parts import Part
from cfmpc_ros.tools.init.skeleton import Skeleton

LIDAR_TYPES = ("ray", "gpu_ray", "lidar", "gpu_lidar")
IMU_TYPES = ("imu",)
_UPRIGHT = 0.95  # the cosine of the greatest tilt at which level beams still sweep all round
_LEAST_MAST = 0.08  # [m] above the torso; more if the lowest beam would not clear its front
_CLEAR_OF_ARM = 0.15  # [m] from its first joint
_INSET = 0.15  # share of the torso's length, from its end


def declared_sensor(skeleton: Skeleton, types: tuple[str, ...]) -> str | None:
    """Returns the first link on the base to which <gazebo> gives a sensor of one of these types."""
    declared = {
        gazebo.get("reference")
        for gazebo in skeleton.document.robot.iterfind("gazebo")
        if any(sensor.get("type") in types for sensor in gazebo.iterfind("sensor"))
    }
    links = [link for link in skeleton.links_of(-1) if link in declared]
    if types == LIDAR_TYPES:
        links = [link for link in links if abs(skeleton.placement(link)[2, 2]) > _UPRIGHT]
    return next(iter(links), None)


def place_lidar(skeleton: Skeleton, parts: list[Part], arm: list[int]) -> Floats:
    """Returns a position in the base's frame that is above all that is on the torso.

    It is ahead of the arm if there is room, as it then sees the way, and else far behind it.
    """
    torso = outline(parts[0].shape)
    (rear, right, _), (front, left, _) = torso.min(axis=0), torso.max(axis=0)
    middle, half = (front + rear) / 2, (front - rear) * (0.5 - _INSET)
    x = middle
    if arm:
        x += half if middle + half - skeleton.pivot(arm[0])[0] > _CLEAR_OF_ARM else -half
    top = max(outline(p.shape)[:, 2].max() for p in parts if p.role in ("torso", "fixture"))
    mast = max(_LEAST_MAST, (front - x) * -math.tan(MapSettings().lowest_beam))
    return np.array([x, (left + right) / 2, top + mast]).round(3) + 0.0
