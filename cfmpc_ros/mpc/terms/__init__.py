"""The costs and constraints, one to a file."""
