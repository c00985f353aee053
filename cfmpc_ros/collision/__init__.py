"""Primitive pairs, their signed distances, and the spheres that cover the robot."""
