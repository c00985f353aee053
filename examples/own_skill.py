"""A skill of your own: the hand draws a circle in front of the robot.

PYTHONPATH=examples cfmpc run examples/own_skill.yaml
"""

import math

from cfmpc_ros import api

RADIUS, AHEAD, HEIGHT = 0.15, 0.7, 1.0  # [m]
LEAD_IN, LAP = 1.5, 4.0  # [s] to get to the circle, and to go round it


class Circle(api.Skill):
    name = "circle"
    began = None

    def step(self, world: api.World) -> tuple[api.Targets, api.Status]:
        if self.began is None:
            self.began, self.base = world.time, world.base
        laps = min(max(world.time - self.began - LEAD_IN, 0.0) / LAP, 1.0)
        left, up = RADIUS * math.sin(math.tau * laps), RADIUS * math.cos(math.tau * laps)
        cos, sin = math.cos(self.base.yaw), math.sin(self.base.yaw)
        x, y = self.base.x + AHEAD * cos - left * sin, self.base.y + AHEAD * sin + left * cos
        hand = x, y, world.terrain.height + HEIGHT + up
        if world.time - self.began > LEAD_IN and math.dist(world.hand, hand) > RADIUS:
            return api.Targets(), api.Status.failed("the hand cannot follow the circle")
        status = api.Status.done("it has gone round once") if laps == 1.0 else api.Status()
        return api.Targets(hand=hand), status


def make(robot: api.RobotModel) -> type[api.Skill]:
    return Circle
