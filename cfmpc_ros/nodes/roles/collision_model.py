"""Publishes the robot's shapes, pairs and spheres, latched, and again when a setting changes."""

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.message import to_json
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.displays.clearances import clearance_markers
from cfmpc_ros.nodes.displays.display import Display
from cfmpc_ros.nodes.factory import FACTORY
from cfmpc_ros.nodes.host import Host
from cfmpc_ros.nodes.inputs import StateInput
from cfmpc_ros.nodes.listener import Listener
from cfmpc_ros.nodes.map_messages import read_field
from cfmpc_ros.nodes.parameters import Options, Parameters
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config
from cfmpc_ros.skills.validation import vet_collision_model

_DISPLAY_RATE = 10.0  # [Hz]


class CollisionModelNode:
    """It listens to the state and the field only while someone looks at its markers."""

    def __init__(self, host: Host, config: Config) -> None:
        self._host, self._models = host, host.publisher(topics.COLLISION_MODEL)
        self._display = Display(host, topics.CLEARANCES, _DISPLAY_RATE)
        self._listeners: list[Listener] = []
        self._state: RobotState | None = None
        self._field: DistanceField | None = None
        self.configure(config)
        host.chores.append(self._show)

    def configure(self, config: Config) -> None:
        robot = RobotModel(config)
        model = build_collision_model(robot)
        vet_collision_model(model, config)
        self._robot, self._model = robot, model
        self._models.publish(FACTORY.make(topics.COLLISION_MODEL.type_name, data=to_json(model)))
        self._host.health.values.update(spheres=len(model.spheres), pairs=len(model.pairs))

    def step(self) -> None:
        if self._listeners:
            self._state = self._states.take() or self._state

    def _show(self) -> None:
        if not self._display.is_watched:
            while self._listeners:
                self._listeners.pop().close()
        elif not self._listeners:
            self._listen()
        elif self._state and self._display.is_due:
            markers = clearance_markers(self._robot, self._model, self._state, self._field)
            self._display.publish(markers)

    def _listen(self) -> None:
        self._states = StateInput(self._host, self._robot, is_needed=False)
        self._state = self._field = None
        self._listeners = [
            self._states.listener,
            self._host.subscribe(topics.FIELD, self._receive_field),
        ]

    def _receive_field(self, data: bytes) -> None:
        self._field = read_field(data)


def run(host: Host) -> None:
    parameters: Parameters[Options] = Parameters(host)
    options = parameters.options(Options)
    config = parameters.config(options, ["collision"], is_live=lambda n: n.startswith("collision."))
    with host.warming_up():
        node = CollisionModelNode(host, config)
    parameters.on_change(lambda _, changed: node.configure(changed))
    host.spin(node.step)
