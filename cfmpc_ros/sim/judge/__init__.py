"""Measures a run on the simulator's true state, and gives the verdict."""
