"""From point clouds to a Euclidean distance field, after FIESTA."""
