"""Publishes the robot's shapes, pairs and spheres, once and latched."""

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.message import to_json
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.factory import FACTORY
from cfmpc_ros.nodes.host import Host
from cfmpc_ros.nodes.parameters import Options, Parameters
from cfmpc_ros.robot.model import RobotModel


def run(host: Host) -> None:
    parameters = Parameters(host.node)
    robot = RobotModel(parameters.config(parameters.options(Options), uses=["collision"]))
    message = FACTORY.make(
        topics.COLLISION_MODEL.type_name, data=to_json(build_collision_model(robot))
    )
    with host.warming_up():
        host.publisher(topics.COLLISION_MODEL).publish(message)
    host.spin()
