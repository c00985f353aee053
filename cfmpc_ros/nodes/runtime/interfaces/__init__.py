"""Builds a package of message types where it is not installed."""
