from cfmpc_ros.nodes.state import StateAssembler


def read_state(odometry, joint_states, names):
    """As the nodes read it."""
    assembler = StateAssembler(names)
    assembler.add_odometry(odometry)
    assembler.add_joints(joint_states)
    return assembler.take()
