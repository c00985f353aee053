"""Converts between the project's dataclasses and ROS messages, for nodes and bags alike."""
