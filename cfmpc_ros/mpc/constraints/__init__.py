"""The equality and inequality constraints, one to a file."""
