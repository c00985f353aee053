"""The controller's connection to a robot: readings in, joint commands out."""
