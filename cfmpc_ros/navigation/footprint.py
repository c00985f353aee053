"""The space that the robot takes up, in each of its posture modes."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cfmpc_ros.collision.tables import SphereTable
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mpc.constraints.environment import EDGE_MARGIN
from cfmpc_ros.navigation.costmap import Profile
from cfmpc_ros.navigation.edges import outline_feet
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import BodyPoints, locate
from cfmpc_ros.robot.layout import FIRST_JOINT
from cfmpc_ros.robot.model import RobotModel

_TURNING_SPARE = 0.15  # [m] beyond the spheres and their margins
_PASSING_SPARE = 0.25  # [m] the same, where the robot need not turn
_LOWEST_OBSTACLE = 0.3  # share of the standing height
_LAYER_GAP = 0.13  # [m] at most, between the heights at which the field is read
_DIRECTIONS = np.exp(1j * np.linspace(0.0, 2 * np.pi, 16, endpoint=False))


class PostureMode(IntEnum):
    NORMAL = 0  # with all its margins
    NARROW = 1  # with narrow margins
    LOW = 2  # the same, crouched and with the arm folded


@dataclass(frozen=True)
class Footprint:
    # (n, 4): x, y and z from the base, and radius + margin. They are the outermost of the base and
    # the legs, each at the base's height and again near the floor.
    spheres: Floats
    # (rows, 4, 4): more such, from the arm's root up to its top, each row at the corners of the
    # robot's outline. The arm hides what is dead ahead of it, so its own spheres would not do.
    upper: Floats
    profile: Profile
    front: float  # from the base's origin, without margins
    rear: float
    side: float

    @property
    def top(self) -> float:
        """The height of the arm's highest sphere above the ground [m]."""
        return float(self.profile.radii[:, 0].max())


def measure_footprint(
    robot: RobotModel,
    model: CentroidalModel,
    spheres: SphereTable,
    mode: PostureMode,
    pose: tuple[float, Floats],
) -> Footprint:
    """`pose` is the base's height and the joints' positions."""
    height, joints = pose
    placements = model.kinematics(np.append(np.zeros(FIRST_JOINT), joints)[None]).placements
    points = locate(placements, BodyPoints(spheres.bodies, spheres.centres))[0]
    off_arm = ~np.isin(spheres.bodies - 1, robot.arm_joints)
    feet = locate(placements, model.feet)[0]
    x, y, _ = np.vstack((points[off_arm], feet)).T
    radii = np.append(spheres.radii[off_arm], np.full(len(robot.feet), robot.foot_radius))
    needed = radii + np.append(spheres.margins[off_arm], np.zeros(len(robot.feet)))
    narrowest = float((np.abs(y) + needed).max())
    widest = float((np.hypot(x, y) + needed).max()) + _TURNING_SPARE

    lowest = _LOWEST_OBSTACLE * robot.standing_height
    below = np.linspace(lowest, height, int((height - lowest) / _LAYER_GAP) + 2)
    widths = np.abs(points[:, 1]) + spheres.radii + spheres.margins
    above = _outermost_above(points[:, 2], widths, narrowest)
    above[:, 0] += height
    radii_by_height = np.vstack((np.column_stack((below, np.full(len(below), narrowest))), above))
    outline = outline_feet(feet[:, :2], EDGE_MARGIN * robot.standing_height)
    profile = Profile(
        narrowest, narrowest + _PASSING_SPARE if mode else widest, radii_by_height, outline
    )

    outermost = np.unique((np.outer(_DIRECTIONS, x - 1j * y).real + needed).argmax(axis=1))
    rows = [(x[i], y[i], z, needed[i]) for z in (lowest - height, 0.0) for i in outermost]
    sizes = (x + radii).max(), (radii - x).max(), (np.abs(y) + radii).max()
    arm = np.column_stack((points, spheres.radii + spheres.margins))[~off_arm]
    upper = _upper_corners(arm, sizes, profile.slack)
    return Footprint(np.array(rows), upper, profile, *map(float, sizes))


def _upper_corners(arm: Floats, sizes: tuple[float, float, float], slack: float) -> Floats:
    """`Footprint.upper`, for the arm's (n, 4) spheres, and the front, rear and side of the rest.

    They end `slack` below the arm's margin, so as to bar no place that its profile admits.
    """
    if not len(arm):
        return np.empty((0, 4, 4))
    (front, rear, side), (x, _, z, needed) = sizes, arm.T
    radius = side / 2
    ends = max(front, (x + needed).max()) - radius, radius - max(rear, (needed - x).max())
    top = (z + needed).max() - slack - radius
    root = min(z.min(), top)
    heights = np.linspace(root, top, int((top - root) / _LAYER_GAP) + 2)
    corners = [(end, left) for end in ends for left in (radius, -radius)]
    return np.array([[(*corner, height, radius) for corner in corners] for height in heights])


def _outermost_above(heights: Floats, widths: Floats, narrowest: float) -> Floats:
    """The (n, 2) heights and widths of balls on the base's upright axis that no other one holds."""
    kept = [(0.0, narrowest)]
    for i in np.argsort(-widths):
        if heights[i] > 0 and all(abs(heights[i] - z) + widths[i] > w + 0.03 for z, w in kept):
            kept.append((heights[i], widths[i]))
    return np.array(kept[1:]).reshape(-1, 2)
