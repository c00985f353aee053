"""The spheres coloured by their clearance, and the nearest points of each collision pair."""

from collections.abc import Iterator

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from cfmpc_ros.collision.distance import empty_measures, pair_distances
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import DistanceField, query
from cfmpc_ros.nodes.conversions.messages import vector
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.rviz.display import Colour, body_placements, marker, marker_array
from cfmpc_ros.robot.model import RobotModel

_GREEN_CLEARANCE = 0.3  # [m] beyond the margin, where the colour is fully green
_UNMAPPED = (0.6, 0.6, 0.6, 0.25)
_OPACITIES = (0.6, 0.2)  # at the margin and when fully green, so that the robot shows through
_LINE_WIDTH, _POINT_SIZE = 0.005, 0.025  # [m]
_FARTHEST_PAIR = 100.0  # [m] so that every pair is measured exactly


def clearance_markers(
    robot: RobotModel, model: CollisionModel, state: RobotState, field: DistanceField | None
) -> MarkerArray:
    """Red is a touch, and yellow is the margin. With no field the spheres are grey."""
    bodies = body_placements(robot, state)
    markers = [*_spheres(robot, model, bodies, field), *_pairs(robot, model, bodies)]
    return marker_array(state.time, markers)


def _spheres(
    robot: RobotModel, model: CollisionModel, bodies: Floats, field: DistanceField | None
) -> Iterator[Marker]:
    table = sphere_table(robot, model.spheres)
    placed = bodies[table.bodies]
    centres = np.einsum("sij,sj->si", placed[:, :, :3], table.centres) + placed[:, :, 3]
    colours: list[Colour] = [_UNMAPPED] * len(centres)
    if field is not None:
        clearances = query(field, centres)[0] - table.radii
        colours = [
            _colour(clearance, margin)
            for clearance, margin in zip(clearances, table.margins, strict=True)
        ]
    for centre, radius, colour in zip(centres, table.radii, colours, strict=True):
        sphere = marker("spheres", Marker.SPHERE, [2 * radius] * 3, colour)
        sphere.pose.position = vector(FACTORY, centre, "Point")
        yield sphere


def _pairs(robot: RobotModel, model: CollisionModel, bodies: Floats) -> Iterator[Marker]:
    measures = empty_measures(1, len(model.pairs))
    pair_distances(pair_table(robot, model.pairs), bodies[None], _FARTHEST_PAIR, measures)
    for distance, ends in zip(measures.distances[0], measures.points[0], strict=True):
        colour = _colour(distance, robot.config.mpc.self_margin)
        yield marker("pairs", Marker.LINE_LIST, (_LINE_WIDTH, 0.0, 0.0), colour, ends)
        yield marker("nearest points", Marker.SPHERE_LIST, [_POINT_SIZE] * 3, colour, ends)


def _colour(clearance: float, margin: float) -> Colour:
    beyond = margin, margin + _GREEN_CLEARANCE
    red, opacity = (np.interp(clearance, beyond, ends) for ends in ((1.0, 0.0), _OPACITIES))
    green = np.interp(clearance, (0.0, margin), (0.0, 1.0))
    return float(red), float(green), 0.0, float(opacity)
