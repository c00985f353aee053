"""The driver for Unitree's Go2 and B2. docs/unitree.md describes it.

It has two processes. The node, `nodes/unitree.py`, speaks the topics of docs/driver.md, and is kept
on this computer like any other. Its child, `link.py`, is open to the robot's cable and speaks only
Unitree's topics. A socket pair joins them, so nothing on the cable can reach the nodes.

    robot ──► link ──► node: Translator ──► joint_states, imu, foot_forces
    robot ◄── link: Guard ◄── node: Translator ◄── joint_commands
"""
