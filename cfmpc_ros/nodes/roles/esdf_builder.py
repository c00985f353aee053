"""Maps each point cloud, and publishes the distance field."""

import math

from pydantic import Field
from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_topic_name import validate_topic_name

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.cloud import decode_scan
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.host import Host
from cfmpc_ros.nodes.inputs import await_collision_model, subscribe_to_state
from cfmpc_ros.nodes.map_messages import field_message, map_message
from cfmpc_ros.nodes.parameters import Options, Parameters
from cfmpc_ros.recording.command_messages import read_payload
from cfmpc_ros.recording.messages import Message, time_of
from cfmpc_ros.recording.object_messages import read_door, read_gripper
from cfmpc_ros.robot.model import RobotModel


class BuilderOptions(Options):
    points: tuple[str, ...] = Field((topics.POINTS.name,), min_length=1)
    """The topics of the point clouds. Each cloud's frame must be a link of the URDF."""


class EsdfBuilderNode:
    def __init__(self, host: Host, robot: RobotModel, options: BuilderOptions) -> None:
        self._counts = host.health.counts
        collision = await_collision_model(host, robot)
        self._builder = EsdfBuilder(robot, collision.body, robot.config.map)
        self._scans: dict[str, Scan] = {}  # the newest in each frame that is not yet mapped
        self._release_time = math.inf  # the payload stays in the self filter for scans up to then
        self._fields, self._maps = host.publisher(topics.FIELD), host.publisher(topics.MAP)
        self._states = subscribe_to_state(host, robot)
        host.subscribe(topics.DOOR, lambda message: self._builder.set_door(read_door(message)))
        host.subscribe(topics.PAYLOAD, self._receive_payload)
        host.subscribe(topics.GRIPPER_COMMAND, self._receive_gripper)
        for name in options.points:
            host.subscribe(topics.POINTS._replace(name=name), self._receive_cloud, is_needed=True)
        host.before_report += [self._count_scans, self._offer_map]
        with host.warming_up():
            self._builder.warm_up()

    def step(self) -> float | None:
        if state := self._states.take():
            self._builder.add_state(state)
        while self._scans:
            self._queue(self._scans.popitem()[1])
        field = self._builder.update()
        if field is None:
            return None
        self._fields.publish(field_message(field))
        return field.time

    def _queue(self, scan: Scan) -> None:
        if scan.time > self._release_time:
            self._builder.set_payload(0.0)
            self._release_time = math.inf
        self._builder.add_scan(scan)

    def _receive_payload(self, message: Message) -> None:
        self._builder.set_payload(read_payload(message).radius)
        self._release_time = math.inf

    def _receive_gripper(self, message: Message) -> None:
        if read_gripper(message):
            self._release_time = time_of(message)

    def _receive_cloud(self, message: Message) -> None:
        self._scans[message.header.frame_id] = decode_scan(message)

    def _count_scans(self) -> None:
        self._counts["scans_used"] = self._builder.scans_used
        for cause, count in self._builder.drops.items():
            self._counts[f"scans_dropped, as {cause}"] = count

    def _offer_map(self) -> None:
        if self._maps.get_subscription_count():
            self._maps.publish(map_message(self._builder.snapshot()))


def run(host: Host) -> None:
    parameters = Parameters(host.node)
    options = parameters.options(BuilderOptions)
    for name in options.points:
        try:
            validate_topic_name(name)
        except InvalidTopicNameException:
            raise InputError(f'parameters: points: "{name}" is no topic name. Mend it.') from None
    robot = RobotModel(parameters.config(options, uses=["map"]))
    host.spin(EsdfBuilderNode(host, robot, options).step)
