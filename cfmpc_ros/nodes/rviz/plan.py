"""The planned paths of the base, the hand and the feet, and the contact forces."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker

from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.nodes.conversions.messages import Message, header, pose
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.rviz.display import marker, marker_array
from cfmpc_ros.robot.layout import FOOT_COUNT, Layout

_NODES_PER_POSE, _NODES_PER_POINT = 4, 2
_METRES_PER_NEWTON = 0.002
_LEAST_FORCE = 1.0  # [N]
_LINE, _WIDE_LINE = (0.015, 0.0, 0.0), (0.04, 0.0, 0.0)  # [m] their widths
_ARROW = (0.015, 0.035, 0.0)  # [m] across the shaft and across the head
_BASE, _FEET = (0.08, 0.35, 0.94, 1.0), (0.2, 0.2, 0.25, 1.0)
_HAND, _FORCES = (1.0, 0.5, 0.1, 1.0), (0.5, 0.2, 0.9, 1.0)


def base_path(plan: Plan, layout: Layout) -> Message:
    times, states = plan.times[::_NODES_PER_POSE], plan.states[::_NODES_PER_POSE]
    rotations = Rotation.from_euler("ZYX", states[:, layout.base_angles]).as_quat()
    poses = [
        FACTORY.make(
            "geometry_msgs/msg/PoseStamped",
            header=header(FACTORY, time, WORLD_FRAME),
            pose=pose(FACTORY, position, xyzw),
        )
        for time, position, xyzw in zip(
            times, states[:, layout.base_position], rotations, strict=True
        )
    ]
    return FACTORY.make(topics.BASE_PATH.type_name, header=poses[0].header, poses=poses)


def contact_markers(plan: Plan, layout: Layout) -> Message:
    return marker_array(plan.times[0], [_track(plan, layout), *_contacts(plan, layout)])


def _track(plan: Plan, layout: Layout) -> Marker:
    """The base's path is mostly inside the torso, so it is also drawn down among the feet."""
    path = plan.states[::_NODES_PER_POINT, layout.base_position].copy()
    path[:, 2] = plan.contact_positions[0, :FOOT_COUNT, 2].min()
    return marker("base", Marker.LINE_STRIP, _WIDE_LINE, _BASE, path)


def _contacts(plan: Plan, layout: Layout) -> Iterator[Marker]:
    forces = plan.inputs[0, layout.forces].reshape(-1, 3)
    for contact, force in enumerate(forces):
        path = plan.contact_positions[::_NODES_PER_POINT, contact]
        group, colour = ("feet", _FEET) if contact < FOOT_COUNT else ("hand", _HAND)
        yield marker(group, Marker.LINE_STRIP, _LINE, colour, path)
        ends = np.array([path[0], path[0] + _METRES_PER_NEWTON * force])
        arrow = marker("forces", Marker.ARROW, _ARROW, _FORCES, ends)
        arrow.action = Marker.ADD if np.linalg.norm(force) > _LEAST_FORCE else Marker.DELETE
        yield arrow
