"""A topic that is published only while a viewer subscribes, and the markers that go on one."""

import time
from collections.abc import Iterable, Sequence

import numpy as np
import pinocchio as pin
from builtin_interfaces.msg import Duration
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState
from cfmpc_ros.nodes.conversions.messages import Message, header, vector
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.runtime.node_base import TASK_PERIOD, NodeBase
from cfmpc_ros.nodes.runtime.topics import Topic
from cfmpc_ros.robot.model import RobotModel

Colour = Sequence[float]  # red, green, blue and opacity, from 0 to 1
_LIFETIME = Duration(sec=2)  # of a marker, so that those of a dead node do not pass for current


class Display:
    def __init__(self, node: NodeBase, topic: Topic, rate: float) -> None:
        """`rate` [Hz] limits how often it is due, on the wall clock."""
        self._publisher, self._next = node.publisher(topic), 0.0
        # It is asked once in each of the node's task periods, and would else just miss its turn.
        self._period = 1.0 / rate - TASK_PERIOD / 2

    @property
    def is_watched(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._next and self.is_watched

    def publish(self, message: Message) -> None:
        self._next = time.monotonic() + self._period
        self._publisher.publish(message)


def marker(
    group: str, kind: int, size: Sequence[float], colour: Colour, points: Floats | None = None
) -> Marker:
    """`size` is its scale [m], whose meaning depends on `kind`, and `points` are (n, 3)."""
    red, green, blue, opacity = map(float, colour)
    return Marker(
        ns=group,
        type=kind,
        scale=vector(FACTORY, size),
        color=ColorRGBA(r=red, g=green, b=blue, a=opacity),
        points=[] if points is None else [vector(FACTORY, point, "Point") for point in points],
    )


def marker_array(stamp: float, markers: Iterable[Marker]) -> MarkerArray:
    """The markers are in the world frame. Each replaces the one at its place in the last array.

    So rviz only moves its objects. After a `DELETEALL` it would build them all again.
    """
    entries, shared = list(markers), header(FACTORY, stamp, WORLD_FRAME)
    for number, entry in enumerate(entries):
        entry.id, entry.header, entry.lifetime = number, shared, _LIFETIME
    return MarkerArray(markers=entries)


def body_placements(robot: RobotModel, state: RobotState) -> Floats:
    """Returns the (bodies, 3, 4) placements of the robot's bodies in the world."""
    data = robot.tree.createData()
    pin.forwardKinematics(robot.tree, data, state.configuration)
    return np.array([placement.homogeneous[:3] for placement in data.oMi][1:])
