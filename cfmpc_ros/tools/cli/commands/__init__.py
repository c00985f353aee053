"""The arguments of each command. What they run is imported only once those are good."""
