"""A horizontal slice of the distance field, the occupied voxels, and the ground's hazards."""

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState
from cfmpc_ros.mapping.field import DistanceField, query
from cfmpc_ros.nodes.conversions.messages import Message, table_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.robot.model import RobotModel

_LEAST_STEP = 0.03  # [m] of the ground, so that the displays do not bob with the feet


def ground_height(robot: RobotModel, state: RobotState, last: float) -> float:
    """Returns the z of the lowest sole [m], or `last` if that is about the same."""
    data = robot.tree.createData()
    pin.framesForwardKinematics(robot.tree, data, state.configuration)
    lowest = min(data.oMf[robot.frame(foot)].translation[2] for foot in robot.feet)
    ground = float(lowest) - robot.foot_radius
    return ground if abs(ground - last) > _LEAST_STEP else last


def slice_cloud(field: DistanceField, height: float) -> Message:
    """Returns a point with its `distance` for each column of voxels, at z = `height` [m]."""
    cells = np.indices(field.distance.shape[:2]).reshape(2, -1).T
    places = field.origin[:2] + field.resolution * cells
    points = np.column_stack((places, np.full(len(places), height)))
    rows = np.column_stack((points, query(field, points)[0]))
    return table_message(FACTORY, field.time, WORLD_FRAME, ("x", "y", "z", "distance"), rows)


def hazard_cloud(field: DistanceField, ground: float) -> Message:
    """Returns the rim of the ground that no foot may step on, at z = `ground` [m]."""
    rows = np.insert(field.hazards, 2, ground, axis=1)
    return table_message(FACTORY, field.time, WORLD_FRAME, ("x", "y", "z", "hazard"), rows)


def occupied_cloud(time: float, centres: Floats) -> Message:
    return table_message(FACTORY, time, WORLD_FRAME, ("x", "y", "z"), centres)
