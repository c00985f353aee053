"""Turns a sensor's point cloud into filtered rays in the world."""
