"""The controller's connection to a robot: readings in, joint commands out.

`interface.py` defines it, and each kind of robot has a back end in a file of its own, such as
`ros_topics.py`. To add one, subclass `Hardware` in a new file here, and choose it in `run` of
`nodes/wbc.py`.
"""
