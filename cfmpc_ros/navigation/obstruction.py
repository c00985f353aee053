"""Says when the ground, or a lost sensor, keeps the robot from going where it was told."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.terrain.heights import Hazard
from cfmpc_ros.navigation.edges import edge_clearance

UNSEEN = "the sensors that still work cannot see the way"
_WORDS = {
    Hazard.DROP: "there is a drop or a hole in the way",
    Hazard.SLOPE: "the ground in the way is too steep",
    Hazard.VOID: "the floor in the way returns nothing, and may be a drop",
}
_AHEAD = 0.25  # [m] an edge holds the robot if it has no room to go this much farther
_FARTHEST = 6.0  # [m] along the way to a target


def edge_at_feet(field: DistanceField, feet: Floats, pose: Floats, direction: Floats) -> str:
    """What stops the `feet` of a base at `pose` (x, y, yaw) from going on in a (2,) `direction`."""
    return edge_on_path(field, feet, pose, _AHEAD * direction / max(math.hypot(*direction), 1e-9))


def edge_on_path(field: DistanceField, feet: Floats, pose: Floats, offset: Floats) -> str:
    """The first thing that they would meet along a straight (2,) `offset` [m], if there is one."""
    if not (len(field.hazards) and (length := math.hypot(*offset))):
        return ""
    steps = np.arange(0.0, min(length, _FARTHEST) + field.resolution, field.resolution) / length
    poses = pose + np.outer(steps, [*offset, 0.0])
    spares = edge_clearance(field, feet, poses)
    is_blocked = spares < min(spares[0], 0.0)
    if not is_blocked.any():
        return ""
    gaps = field.hazards[:, :2] - poses[is_blocked.argmax(), :2]
    kind = field.hazards[np.hypot(*gaps.T).argmin(), 2]
    return _WORDS.get(kind, _WORDS[Hazard.DROP])
