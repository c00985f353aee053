"""Collision-free whole-body MPC for quadrupeds with an arm."""

__version__ = "0.1.0"
