"""Chooses what to use of a bag, and turns its messages into readings, scans and commands."""
