"""What each node does. A module here has its node's name, and a function `run(host)`."""
