"""What lets the nodes run in step with a simulator that waits for each answer."""
