"""`cfmpc check`: whether each of the robot's inputs is fit to walk on."""
