from rclpy.serialization import serialize_message

from cfmpc_ros.nodes.factory import to_bytes
from cfmpc_ros.nodes.state import StateAssembler


def serialised(message):
    """One of rosbags' or of rclpy's."""
    return to_bytes(message) if hasattr(message, "__msgtype__") else serialize_message(message)


def read_state(odometry, joint_states, names):
    """As the nodes read it."""
    assembler = StateAssembler(names)
    assembler.add_odometry(serialised(odometry))
    assembler.add_joints(serialised(joint_states))
    return assembler.take()
