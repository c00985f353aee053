"""From occupancy to signed distances, after FIESTA."""
