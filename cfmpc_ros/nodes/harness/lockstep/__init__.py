"""The nodes as they run with `lockstep:=true`, when a simulator's time waits for their answers.

Computing then takes no simulated time, so these subclasses add the delays that `Stack` has. They
also report the end of each period at once, as that is what the simulator waits for.
"""
