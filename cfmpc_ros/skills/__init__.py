"""What the robot can be told to do. Each skill is one file behind one interface, `Skill`."""
