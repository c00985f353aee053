"""Angles and vectors in the ground's plane."""

import math
from typing import TypeVar

import numpy as np

from cfmpc_ros.core.arrays import Floats

Angle = TypeVar("Angle", float, Floats)


def wrap(angle: Angle) -> Angle:
    """Returns the same direction as an angle from −π to π."""
    return (angle + math.pi) % (2 * math.pi) - math.pi


def turned(vector: Floats | tuple[float, ...], yaw: float) -> Floats:
    """Rotates the x and y of `vector` by `yaw` [rad] about z, and returns those two."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1]])
