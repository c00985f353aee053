"""Whether a range sensor's scans are fit to be mapped."""
