"""Computes signed distances from the occupancy, after FIESTA."""
