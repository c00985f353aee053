"""A cost of your own: the robot keeps its weight off a foot that is damaged.

PYTHONPATH=examples cfmpc run examples/own_cost.yaml
"""

from cfmpc_ros import api


def make(robot: api.RobotModel) -> api.Term:
    sore_foot = robot.feet[0]
    return api.Term.cost(lambda s: s.force(sore_foot)[2], weight=0.02)
