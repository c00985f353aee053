"""The inputs that several nodes share: the robot's state and the collision model."""

from cfmpc_ros.collision.message import from_json
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.host import Host
from cfmpc_ros.nodes.state import StateAssembler
from cfmpc_ros.recording.messages import Message
from cfmpc_ros.robot.model import RobotModel


def subscribe_to_state(host: Host, robot: RobotModel) -> StateAssembler:
    states = StateAssembler(robot.joint_names)

    def name_missing_joints() -> None:
        host.gaps[topics.JOINT_STATES.name] = states.missing_joints

    host.subscribe(topics.ODOM, states.add_odometry, is_needed=True)
    host.subscribe(topics.JOINT_STATES, states.add_joints, is_needed=True)
    host.before_report.append(name_missing_joints)
    return states


def await_collision_model(host: Host, robot: RobotModel) -> CollisionModel:
    """Spins until a model comes that fits the robot. A different one after that is refused."""
    texts: list[str] = []

    def receive(message: Message) -> None:
        if not texts:
            _check_links(from_json(message.data), robot)
            texts.append(message.data)
        elif message.data != texts[0]:
            raise InputError("collision_model: it has changed. Restart this node to use it.")

    host.subscribe(topics.COLLISION_MODEL, receive)
    host.waiting_for = [topics.COLLISION_MODEL.name]
    while not texts:
        host.spin_once()
    return from_json(texts[0])


def _check_links(model: CollisionModel, robot: RobotModel) -> None:
    shapes = *model.body, *(shape for pair in model.pairs for shape in pair)
    for link in sorted({shape.link for shape in shapes} | {ball.link for ball in model.spheres}):
        robot.require_link(link, "the collision model's message")
