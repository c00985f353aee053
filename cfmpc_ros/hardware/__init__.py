"""Both sides of the contract in docs/driver.md.

`ros_topics.py` is the controller's side, which is the same for every robot. A folder such as
`unitree/` holds the driver of one kind of robot.
"""
