"""The simulated range sensors, and the faults of all sensors."""
