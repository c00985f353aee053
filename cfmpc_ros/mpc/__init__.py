"""The robot's optimal control problem: gaits, references, costs and constraints."""
