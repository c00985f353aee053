"""Turns point clouds into a Euclidean signed distance field (ESDF), terrain and tracks."""
