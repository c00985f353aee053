"""Sends the robot's frames on TF."""

from collections.abc import Mapping

import pinocchio as pin

from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.nodes.conversions.description import robot_description
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY, RAW_FACTORY, to_bytes
from cfmpc_ros.nodes.conversions.transforms import TransformTree
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.tf.support import why_no_tf
from cfmpc_ros.robot.model import RobotModel


class TfPublisher:
    """With no `tf2_msgs` it says so, and sends no frames."""

    def __init__(self, host: NodeBase, robot: RobotModel, rate: float) -> None:
        self._host, self._robot = host, robot
        self._tree, self._beat = TransformTree(RAW_FACTORY, robot), Metronome(rate)
        self._frames = None if why_no_tf() else host.publisher(topics.TF)
        if self._frames is None:
            host.node.get_logger().warning(f"TF is not sent: {why_no_tf()}")

    def describe(self, mounts: Mapping[str, pin.SE3] | None = None) -> None:
        """Sends what never changes, as `robot_state_publisher` would. `mounts` move its links."""
        text = FACTORY.make(topics.DESCRIPTION.type_name, data=robot_description(self._robot))
        self._host.publisher(topics.DESCRIPTION).publish(text)
        if self._frames:
            fixed = self._tree.static_message(mounts)
            self._host.publisher(topics.TF_STATIC).publish(to_bytes(fixed))

    def publish(self, state: RobotState, *, with_base: bool = True, with_joints: bool) -> None:
        """To be called with every state."""
        if self._frames and self._beat.is_due(state.time):
            message = self._tree.message(state, with_joints)
            if not with_base:
                del message.transforms[0]
            self._frames.publish(to_bytes(message))
