"""What a skill asks of the robot in one period. Positions are in the world."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.plane import turned, wrap
from cfmpc_ros.locomotion.demand import Point, Quaternion
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mpc.objects.grasp import Grasp

AT_REST = (0.0, 0.0, 0.0)
FREE = (None, None, None)
NO_WALL = np.empty((0, 5))  # as `Passage.wall` gives one
_STEERING_RATE = 1.5  # [1/s] towards a coordinate that is fixed while the base has a velocity


class BasePose(NamedTuple):
    """Coordinates of the base [m, rad]. As a target, None leaves that one free."""

    x: float | None = None
    y: float | None = None
    height: float | None = None  # above the terrain
    roll: float | None = None
    pitch: float | None = None
    yaw: float | None = None

    @property
    def planar(self) -> tuple[float | None, float | None, float | None]:
        return self.x, self.y, self.yaw


class Passage(NamedTuple):
    """A narrow opening, to be passed with narrow margins, a fixed heading and no detour."""

    field: DistanceField  # to find the path in: it has the opening as it is going to be
    # For n times from now, a wall that moves: (n, 5) x and y of both ends, and half its thickness.
    wall: Callable[[Floats], Floats]
    free_direction: tuple[float, float] | None = None  # along which the barriers alone steer


class Targets(NamedTuple):
    """With none given, the robot stays where it is, with its arm at rest."""

    hand: Point | None = None  # the robot goes there if its gait steps
    hand_orientation: Quaternion | None = None  # of the hand's link
    velocity: tuple[float, float, float] | None = None  # the base's: forward, left and yaw rate
    base: BasePose = BasePose()
    grasp: Grasp | None = None  # an object for the MPC to plan with
    uses_arm: bool = False  # whether the arm may leave its rest for that object
    passage: Passage | None = None
    lever: float = math.inf  # [m] the hand's greatest horizontal distance from the shoulder
    pace: float = 1.0  # share of the gait's top speeds

    @property
    def has_velocity(self) -> bool:
        return self.velocity not in (None, AT_REST)

    def paced(self, top_speeds: tuple[float, float, float]) -> tuple[float, float, float]:
        lengthways, sideways, turning = top_speeds
        return self.pace * lengthways, self.pace * sideways, self.pace * turning

    def at_rest(self) -> "Targets":
        """What is left of them when the robot must stand. It stays as low and as tilted."""
        base = self.base._replace(x=None, y=None, yaw=None)
        return self._replace(hand=None, velocity=AT_REST, base=base)


def planar_errors(target: BasePose, row: Floats) -> Floats:
    """From a row of the motion to the target's x, y and yaw, with zero for those that are free."""
    pairs = zip(target.planar, row, strict=False)
    errors = np.array([0.0 if wanted is None else wanted - own for wanted, own in pairs])
    errors[2] = wrap(errors[2])
    return errors


def commanded_twist(targets: Targets, row: Floats) -> tuple[float, float, float]:
    """The targets' velocity, with each coordinate that they fix steered to its value instead."""
    velocity, planar = targets.velocity, targets.base.planar
    if velocity is None or planar == FREE:
        return velocity or AT_REST
    in_world = np.append(turned(velocity, row[2]), velocity[2])
    is_fixed = [value is not None for value in planar]
    in_world = np.where(is_fixed, _STEERING_RATE * planar_errors(targets.base, row), in_world)
    forward, left = turned(in_world[:2], -row[2])
    return float(forward), float(left), float(in_world[2])
