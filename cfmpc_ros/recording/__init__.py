"""Bags, and the ROS messages that go in them."""
