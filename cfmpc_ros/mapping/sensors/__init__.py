"""From a sensor's cloud to filtered rays in the world."""
