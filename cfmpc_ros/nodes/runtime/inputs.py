"""The inputs that several nodes share: the robot's state and the collision model."""

from collections.abc import Callable

from cfmpc_ros.collision.message import from_json
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.conversions.state_message import read_state
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.robot.model import RobotModel


class StateInput:
    """Receives the controller's estimate, which is the state that all nodes use."""

    def __init__(self, node: NodeBase, robot: RobotModel, *, is_needed: bool = True) -> None:
        self._joint_count = robot.joint_count
        self._data: bytes | None = None
        # The player waits for the plan from a state.
        topic = topics.STATE.reliably() if node.is_on_simulated_time else topics.STATE
        self.subscriber = node.subscribe(topic, self._receive, is_needed=is_needed)

    def take(self) -> RobotState | None:
        """Returns the newest state, only once. Older ones are dropped unread."""
        data, self._data = self._data, None
        return None if data is None else read_state(data, self._joint_count)

    def _receive(self, data: bytes) -> None:
        self._data = data


class CollisionModelInput:
    """Its constructor spins the node until a model comes that fits the robot."""

    def __init__(self, node: NodeBase, robot: RobotModel) -> None:
        # It is called with each later, different model, and may refuse it with an `InputError`.
        self.on_change: Callable[[CollisionModel], None] = lambda _: None
        self._robot, self._text = robot, ""
        node.subscribe(topics.COLLISION_MODEL, self._receive)
        node.waiting_for = [topics.COLLISION_MODEL.name]
        while not self._text:
            node.spin_once()

    def _receive(self, message: Message) -> None:
        if not self._text or message.data != self._text:
            model = read_collision_model(message, self._robot)
            self.on_change(model)
            self.newest, self._text = model, message.data


def read_collision_model(message: Message, robot: RobotModel) -> CollisionModel:
    """Raises an `InputError` if the model is malformed, or names a link that the robot lacks."""
    model = from_json(message.data)
    shapes = *model.body, *(shape for pair in model.pairs for shape in pair)
    for link in sorted({shape.link for shape in shapes} | {ball.link for ball in model.spheres}):
        robot.require_link(link, "the collision model's message")
    return model
