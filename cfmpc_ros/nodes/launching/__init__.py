"""Checks a launch's arguments and says what to start, on the Python that runs the nodes.

`ros2 launch` runs on the system's Python, which lacks cfmpc's requirements. So the launch file
`NAME.launch.py` runs the program of `main.py`, which calls `plan` of `NAME.py`. No rclpy is used.
"""
