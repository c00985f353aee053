"""The `collision_model` node publishes the robot's shapes, collision pairs and spheres."""

if __name__ == "__main__":  # the process must be set up before the imports below
    from cfmpc_ros.nodes.runtime.entry import run_node

    raise SystemExit(run_node("collision_model"))

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.message import to_json
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.nodes.conversions.array_messages import read_field
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.inputs import StateInput
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.parameters import Options, Parameters
from cfmpc_ros.nodes.runtime.subscriber import Subscriber
from cfmpc_ros.nodes.rviz.clearances import clearance_markers
from cfmpc_ros.nodes.rviz.display import Display
from cfmpc_ros.nodes.rviz.robot import RobotMarkers
from cfmpc_ros.nodes.rviz.view_frame import ViewFrame
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config
from cfmpc_ros.skills.validation import validate_collision_model

_DISPLAY_RATE = 10.0  # [Hz]


class CollisionModelNode:
    """The model is latched, and is published again whenever a setting changes it.

    It also draws the robot and its spheres, and subscribes to the state and the field only while
    someone looks at them.
    """

    def __init__(self, node: NodeBase, config: Config) -> None:
        self._node, self._models = node, node.publisher(topics.COLLISION_MODEL)
        self._body = Display(node, topics.ROBOT, _DISPLAY_RATE)
        self._clearances = Display(node, topics.CLEARANCES, _DISPLAY_RATE)
        self._view_frame = ViewFrame(node)
        self._subscribers: list[Subscriber] = []
        self._state: RobotState | None = None
        self._field: DistanceField | None = None
        self.configure(config)
        node.periodic_tasks.append(self._show)

    def configure(self, config: Config) -> None:
        robot = RobotModel(config)
        model = build_collision_model(robot)
        validate_collision_model(model, config)
        self._robot, self._model, self._robot_markers = robot, model, RobotMarkers(robot)
        self._models.publish(FACTORY.make(topics.COLLISION_MODEL.type_name, data=to_json(model)))
        self._node.diagnostics.values.update(spheres=len(model.spheres), pairs=len(model.pairs))

    def step(self) -> None:
        if self._subscribers:
            self._state = self._states.take() or self._state

    def _show(self) -> None:
        if not (self._body.is_watched or self._clearances.is_watched):
            while self._subscribers:
                self._subscribers.pop().close()
        elif not self._subscribers:
            self._state = self._field = None
            self._states = StateInput(self._node, self._robot, is_needed=False)
            fields = self._node.subscribe(topics.FIELD, self._receive_field)
            self._subscribers = [self._states.subscriber, fields]
        elif self._state and (self._body.is_due or self._clearances.is_due):
            self._draw(self._state)

    def _draw(self, state: RobotState) -> None:
        """All come from one state, so that the spheres stay on a robot that moves."""
        if self._body.is_watched:
            self._view_frame.publish(state)
            self._body.publish(self._robot_markers.at(state))
        if self._clearances.is_watched:
            markers = clearance_markers(self._robot, self._model, state, self._field)
            self._clearances.publish(markers)

    def _receive_field(self, data: bytes) -> None:
        self._field = read_field(data)


def run(node: NodeBase) -> None:
    parameters = Parameters(node, Options)
    config = parameters.config(["collision"], is_live=lambda name: name.startswith("collision."))
    with node.warming_up():
        model_node = CollisionModelNode(node, config)
    parameters.on_change = lambda _, changed: model_node.configure(changed)
    while True:
        node.spin_once(model_node.step)
