"""The inputs that several nodes share: the robot's state and the collision model."""

from collections.abc import Callable

from cfmpc_ros.collision.message import from_json
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.host import Host
from cfmpc_ros.nodes.listener import Listener
from cfmpc_ros.nodes.state import StateAssembler
from cfmpc_ros.recording.messages import Message
from cfmpc_ros.robot.model import RobotModel


class StateInput(StateAssembler):
    """One that is fed by `joint_states` and `odom`."""

    def __init__(self, host: Host, robot: RobotModel, *, with_odometry: bool = True) -> None:
        # A simulator sends all parts of a state in each tick, unless it means one to be lost.
        patience = 0.0 if host.is_in_lockstep else robot.config.safety.odometry_timeout
        super().__init__(robot.joint_names, robot.base_link, patience)
        self._listeners = []
        if with_odometry:
            self._listeners.append(host.subscribe(topics.ODOM, self.add_odometry, is_needed=True))
        self._listeners.append(host.subscribe(topics.JOINT_STATES, self.add_joints, is_needed=True))
        host.before_report.append(
            lambda: host.gaps.update({topics.JOINT_STATES.name: self.missing_joints})
        )

    @property
    def wakers(self) -> list[Listener]:
        """Those whose next message may complete a state."""
        return self._listeners if self._is_new else self._listeners[-1:]


class CollisionModels:
    """Making one spins until a model comes that fits the robot."""

    def __init__(self, host: Host, robot: RobotModel) -> None:
        # Takes up a later, different one, or refuses it with an `InputError`.
        self.on_change: Callable[[CollisionModel], None] = lambda _: None
        self._robot, self._text = robot, ""
        host.subscribe(topics.COLLISION_MODEL, self._receive)
        host.waiting_for = [topics.COLLISION_MODEL.name]
        while not self._text:
            host.spin_once()

    def _receive(self, message: Message) -> None:
        if not self._text or message.data != self._text:
            model = from_json(message.data)
            _check_links(model, self._robot)
            self.on_change(model)
            self.newest, self._text = model, message.data


def _check_links(model: CollisionModel, robot: RobotModel) -> None:
    shapes = *model.body, *(shape for pair in model.pairs for shape in pair)
    for link in sorted({shape.link for shape in shapes} | {ball.link for ball in model.spheres}):
        robot.require_link(link, "the collision model's message")
