from rclpy.serialization import serialize_message

from cfmpc_ros.nodes.base_wire import read_odometry
from cfmpc_ros.nodes.factory import to_bytes
from cfmpc_ros.nodes.joint_assembler import JointAssembler


def serialised(message):
    """One of rosbags' or of rclpy's."""
    return to_bytes(message) if hasattr(message, "__msgtype__") else serialize_message(message)


def read_state(odometry, joint_states, names):
    """As the controller's node reads them."""
    assembler = JointAssembler(names)
    assembler.add(serialised(joint_states))
    joints = assembler.take()
    return joints and read_odometry(serialised(odometry), None).with_joints(joints)
