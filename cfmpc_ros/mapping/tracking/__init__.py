"""Dynamic obstacles: where they are, and where they will be."""
