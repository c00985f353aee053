"""Reads the bags of any robot, and runs the mapper and the MPC on them."""
