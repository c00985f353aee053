"""The collision model of a robot that holds something."""

from dataclasses import replace

import numpy as np

from cfmpc_ros.collision.model import CollisionModel, Sphere
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.settings.collision import DEFAULT_MARGIN

PAYLOAD = "payload"  # the name of its shape


def with_payload(robot: RobotModel, collision: CollisionModel, radius: float) -> CollisionModel:
    """Adds a ball of `radius` [m] at the hand's origin, kept clear as the end of the arm is."""
    if robot.hand is None:
        cure = f"Name one with `hand` in {robot.config.file}."
        raise InputError(f"the robot has no hand to hold a payload. {cure}")
    ball = Shape(PAYLOAD, robot.hand, Kind.SPHERE, np.full(3, float(radius)), np.eye(4))
    sphere = Sphere(PAYLOAD, robot.hand, np.zeros(3), radius, _outermost_margin(robot, collision))
    pairs = [(shape, ball) for shape in _partners(robot, collision)]
    return replace(
        collision,
        body=(*collision.body, ball),
        pairs=(*collision.pairs, *pairs),
        spheres=(*collision.spheres, sphere),
    )


def _depth(robot: RobotModel, link: str) -> int:
    """How many of the arm's joints move the link."""
    return len(np.intersect1d(robot.chain(link), robot.arm_joints))


def _outermost_margin(robot: RobotModel, collision: CollisionModel) -> float:
    ranked = ((_depth(robot, sphere.link), sphere.margin) for sphere in collision.spheres)
    return max((rank for rank in ranked if rank[0]), default=(0, DEFAULT_MARGIN))[1]


def _partners(robot: RobotModel, collision: CollisionModel) -> list[Shape]:
    """Every shape that some part of the arm is kept away from."""
    sides = [*collision.pairs, *(pair[::-1] for pair in collision.pairs)]
    inner = (a for a, b in sides if _depth(robot, a.link) < _depth(robot, b.link))
    return list({shape.name: shape for shape in inner}.values())
