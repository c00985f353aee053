"""A scenario from start to files, with the control stack in the same process."""
