"""Other solvers, on the problem that cfmpc solves. They need the `peers` extra."""
