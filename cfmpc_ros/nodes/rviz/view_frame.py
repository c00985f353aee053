"""The frame that rviz's camera follows. It is the base, under a name that suits every robot."""

import numpy as np

from cfmpc_ros.core.signals import WORLD_FRAME, RobotState
from cfmpc_ros.nodes.conversions.ros_factory import RAW_FACTORY, to_bytes
from cfmpc_ros.nodes.conversions.transforms import tf_message, transform
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.tf.support import why_no_tf

VIEW_FRAME = "cfmpc_view"


class ViewFrame:
    """It also makes the world frame known to rviz, if the driver puts nothing on TF."""

    def __init__(self, node: NodeBase) -> None:
        self._publisher = None if why_no_tf() else node.publisher(topics.TF)

    def publish(self, state: RobotState) -> None:
        if self._publisher:
            pose = np.concatenate((state.position, state.orientation))
            frame = transform(RAW_FACTORY, state.time, WORLD_FRAME, VIEW_FRAME, pose)
            self._publisher.publish(to_bytes(tf_message(RAW_FACTORY, [frame])))
