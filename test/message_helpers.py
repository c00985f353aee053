from rclpy.serialization import serialize_message

from cfmpc_ros.hardware.joint_assembler import JointAssembler
from cfmpc_ros.nodes.conversions.base_cdr import read_odometry
from cfmpc_ros.nodes.conversions.ros_factory import to_bytes


def serialised(message):
    """One of rosbags' or of rclpy's."""
    return to_bytes(message) if hasattr(message, "__msgtype__") else serialize_message(message)


def read_state(odometry, joint_states, names):
    """As the controller's node reads them."""
    assembler = JointAssembler(names)
    assembler.add(serialised(joint_states))
    joints = assembler.take()
    base = read_odometry(serialised(odometry), odometry.child_frame_id)
    return joints and base.with_joints(joints)
