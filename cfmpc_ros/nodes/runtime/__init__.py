"""What the nodes are built from: the loop, topics, parameters, diagnostics and start-up."""
