"""Keeps the arm as low as a stand-up has left it, until the robot can know what is overhead."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.plane import wrap
from cfmpc_ros.locomotion.posture import Posture
from cfmpc_ros.mapping.field import NO_FIELD, query
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.layout import BASE_Z, FIRST_JOINT, FOOT_COUNT, Layout
from cfmpc_ros.robot.model import RobotModel

_DOWN, _UP = 0.5, 0.85  # shares of the standing height; no command crouches as low as the first
_BLIND_RADII = (1.0, 3.0)  # [m] the least and the most
_UNFOLDED = 0.3  # [rad] of every joint from its posture
_GRID = 0.15  # [m] between the places at which a roof is looked for


class StowedArm:
    """A LiDAR sees the height of the raised arm only from `_blind_radius` away. A robot that has
    come that far on its feet has had a look, but anything may have come over one that lay."""

    def __init__(self, robot: RobotModel, top: float) -> None:
        """`top` is the height of the raised arm above the ground [m]."""
        config, self._robot = robot.config, robot
        heeds_map = config.safety.needs_map and config.mpc.avoid_obstacles and config.mpc.navigates
        self._is_waived = not (robot.hand and heeds_map)
        self._top = top
        sensor = robot.standing_height + robot.rest_position(config.lidar)[2]
        slope = math.tan(max(_top_of_view(robot), 1e-3))
        self._sensor = float(sensor)
        self._blind_radius = float(np.clip((self._top - sensor) / slope, *_BLIND_RADII))
        self._place: Floats | None = None  # where it stood up, while the arm stays low
        self._is_rising = self._is_unfolding = False
        self._looked_at = NO_FIELD
        self.is_roofed = False  # whether a task waits for the arm, as the map shows a roof near by

    @property
    def is_low(self) -> bool:
        return self._place is not None

    def take_over(self, old: "StowedArm") -> None:
        self._place, self._is_rising = old._place, old._is_rising
        self._is_unfolding = old._is_unfolding

    def fold(self, posture: Posture, joints: Floats, now: Situation, dt: float) -> None:
        """One step of the arm's reference towards `joints`, unless it is to stay low."""
        robot = self._robot
        if not self._is_waived:
            height = now.state[BASE_Z] - min(now.contacts[:FOOT_COUNT, 2].tolist())
            share = (height + robot.foot_radius) / robot.standing_height
            self._is_rising = share < (_UP if self._is_rising else _DOWN)
        if self._is_rising:
            self._place = now.state[Layout.base_xy].copy()
            measured, endless = now.state[FIRST_JOINT:].copy(), robot.endless_joints
            measured[endless] = joints[endless] + wrap(measured[endless] - joints[endless])
            posture.place_arm(measured)
        elif self._place is None:
            posture.fold_towards(joints, dt)
            if self._is_unfolding:
                left = (posture.state[FIRST_JOINT:] - joints)[robot.arm_joints]
                self._is_unfolding = bool(np.abs(left).max() > _UNFOLDED)
        elif math.dist(self._place, now.state[Layout.base_xy]) > self._blind_radius:
            self._place, self._is_unfolding = None, True

    def frees_arm(self, now: Situation, *, is_needed: bool) -> bool:
        """Whether a task may have the arm. One that needs it has it unfolded first, as the MPC
        would not find the way round from a low posture."""
        if self._place is None or self._is_rising or not is_needed:
            self.is_roofed, self._looked_at = False, NO_FIELD
        elif now.field is not self._looked_at:
            self.is_roofed, self._looked_at = self._sees_roof(now), now.field
            if not self.is_roofed:
                self._place, self._is_unfolding = None, True
        return self._place is None and not self._is_unfolding

    def _sees_roof(self, now: Situation) -> bool:
        """Whether a surface near by, within the arm's height, has free space under it."""
        steps = np.arange(-self._blind_radius, self._blind_radius, _GRID)
        x, y = (part.ravel() for part in np.meshgrid(steps, steps))
        places = np.column_stack((x, y))[np.hypot(x, y) < self._blind_radius]
        heights = now.terrain.height + np.arange(self._sensor, self._top + _GRID, _GRID)
        points = np.empty((len(places), len(heights), 3))
        points[..., :2], points[..., 2] = (now.state[Layout.base_xy] + places)[:, None], heights
        distances = query(now.field, points)[0]
        is_surface = np.abs(distances).min(axis=1) < _GRID / 2
        return bool((is_surface & (distances[:, 0] > 1.5 * _GRID)).any())


def _top_of_view(robot: RobotModel) -> float:
    """The elevation up to which the LiDAR sees in every direction [rad], however it is mounted."""
    settings, up = robot.config.map, float(robot.rest_placement(robot.config.lidar)[2, 2])
    edge = settings.highest_beam if up > 0.0 else -settings.lowest_beam
    return edge - math.acos(min(abs(up), 1.0))
