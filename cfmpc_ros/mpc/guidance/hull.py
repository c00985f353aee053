"""The room that the base and legs take up in plan view."""

from dataclasses import dataclass

import numpy as np

from cfmpc_ros.collision.tables import SphereTable
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mpc.guidance.route import Footprint
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import BodyPoints, locate
from cfmpc_ros.robot.model import RobotModel

_TURNING_ROOM = 0.15  # [m] beyond the spheres and their margins
_PASSING_ROOM = 0.25  # [m] the same, where the robot need not turn
_LOWEST_OBSTACLE = 0.3  # share of the standing height
_DIRECTIONS = np.exp(1j * np.linspace(0.0, 2 * np.pi, 16, endpoint=False))


@dataclass(frozen=True)
class Hull:
    spheres: Floats  # (n, 4): x and y in the base's frame, 0, radius + margin; the outermost only
    footprint: Footprint
    front: float  # from the base's origin, without margins
    rear: float


def tightened(spheres: SphereTable, margin: float) -> SphereTable:
    return spheres._replace(margins=np.minimum(spheres.margins, margin))


def measure_hull(
    robot: RobotModel, model: CentroidalModel, spheres: SphereTable, *, turns: bool
) -> Hull:
    rest = model.rest_kinematics
    off_arm = ~np.isin(spheres.bodies - 1, robot.arm_joints)
    centres = locate(rest.placements, BodyPoints(spheres.bodies, spheres.centres))[0, off_arm]
    x, y, _ = np.vstack((centres, locate(rest.placements, model.feet)[0])).T
    radii = np.append(spheres.radii[off_arm], np.full(len(robot.feet), robot.foot_radius))
    needed = radii + np.append(spheres.margins[off_arm], np.zeros(len(robot.feet)))
    extents = (np.outer(_DIRECTIONS, x - 1j * y).real + needed).argmax(axis=1)
    narrowest = float((np.abs(y) + needed).max())
    widest = float((np.hypot(x, y) + needed).max()) + _TURNING_ROOM
    footprint = Footprint(
        narrowest=narrowest,
        widest=widest if turns else narrowest + _PASSING_ROOM,
        lowest=_LOWEST_OBSTACLE * robot.standing_height,
        highest=robot.standing_height
        + max(robot.rest_position(robot.hand or robot.base_link)[2], 0.0),
    )
    outermost = np.column_stack((x, y, np.zeros_like(x), needed))[np.unique(extents)]
    return Hull(outermost, footprint, float((x + radii).max()), float((radii - x).max()))
