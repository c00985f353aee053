"""Publishes the robot's description and its frames."""

from collections.abc import Mapping

import pinocchio as pin

from cfmpc_ros.core.readings import Odometry
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY, RAW_FACTORY, to_bytes
from cfmpc_ros.nodes.conversions.transforms import TransformTree, robot_description
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.tf.support import why_no_tf
from cfmpc_ros.robot.model import RobotModel


class TfPublisher:
    """It publishes at up to `rate` [Hz]. Without `tf2_msgs` it warns, and publishes no frames.

    `with_root` is for use beside a `robot_state_publisher`, as in `TransformTree`.
    """

    def __init__(
        self, node: NodeBase, robot: RobotModel, rate: float, *, with_root: bool = False
    ) -> None:
        self._node, self._robot = node, robot
        self._tree, self._schedule = TransformTree(RAW_FACTORY, robot, with_root), Metronome(rate)
        self._publisher = None if why_no_tf() else node.publisher(topics.TF)
        if self._publisher is None:
            node.logger.warning(f"TF is not sent: {why_no_tf()}")
        elif root := self._tree.root_message():  # so that the base is placed if none runs
            node.publisher(topics.TF_STATIC).publish(to_bytes(root))

    def publish_static(self, mounts: Mapping[str, pin.SE3] | None = None) -> None:
        """Publishes the URDF and its fixed joints. `mounts` move links from the URDF's places."""
        text = FACTORY.make(topics.DESCRIPTION.type_name, data=robot_description(self._robot))
        self._node.publisher(topics.DESCRIPTION).publish(text)
        if self._publisher:
            fixed = self._tree.static_message(mounts)
            self._node.publisher(topics.TF_STATIC).publish(to_bytes(fixed))

    def publish(
        self, base: RobotState | Odometry | None = None, joints: RobotState | None = None
    ) -> None:
        """Call it with every state. It publishes the base's frame, the moving links' or both."""
        if self._publisher and (state := base or joints) and self._schedule.is_due(state.time):
            self._publisher.publish(to_bytes(self._tree.message(base, joints)))
