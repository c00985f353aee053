"""The 3-D page of a live or a recorded run."""
