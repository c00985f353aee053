"""What runs the nodes without a robot: on a simulation, on a bag, or under a benchmark."""
