"""The `esdf_builder` node maps point clouds and depth images, and publishes the distance field."""

if __name__ == "__main__":  # the process must be set up before the imports below
    from cfmpc_ros.nodes.runtime.entry import run_node

    raise SystemExit(run_node("esdf_builder"))

import math
from functools import partial
from itertools import zip_longest
from typing import NoReturn

from pydantic import Field
from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_topic_name import validate_topic_name

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import Finding, FindingLog, Level
from cfmpc_ros.core.frames import PendingError, frame_name
from cfmpc_ros.core.signals import RobotState, Scan
from cfmpc_ros.mapping.builder import Drop, EsdfBuilder
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.sensors.cloud import decode_scan
from cfmpc_ros.mapping.sensors.depth.image import decode_depth
from cfmpc_ros.mapping.sensors.skew import is_named_deskewed
from cfmpc_ros.nodes.conversions.array_messages import field_message, map_message
from cfmpc_ros.nodes.conversions.command_messages import read_payload
from cfmpc_ros.nodes.conversions.messages import Message, time_of
from cfmpc_ros.nodes.conversions.object_messages import read_door, read_gripper
from cfmpc_ros.nodes.conversions.ros_factory import from_bytes
from cfmpc_ros.nodes.conversions.status_message import findings_message
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.depth_input import DepthInput
from cfmpc_ros.nodes.runtime.diagnostics import Alarm
from cfmpc_ros.nodes.runtime.inputs import CollisionModelInput, StateInput
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.parameters import Options, Parameters
from cfmpc_ros.nodes.runtime.subscriber import Subscriber
from cfmpc_ros.nodes.runtime.tf.lookup import TfLookup
from cfmpc_ros.nodes.rviz.display import Display
from cfmpc_ros.nodes.rviz.voxels import ground_height, hazard_cloud, occupied_cloud, slice_cloud
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.recorded_frames import PlayedFrames

_DISPLAY_RATE = 5.0  # [Hz]
STATE_PERIOD = 0.01  # [s] between two looks at the state while no cloud waits
_MAX_FIELD_RATE = 30.0  # [Hz]
_SETTINGS = ("map", "cameras", "safety.needs_map", "safety.map_timeout", "mpc.avoid_obstacles")


class BuilderOptions(Options):
    points: tuple[str, ...] | None = Field(None, min_length=1)
    """The topics of the point clouds. If unset, `points`, and `points/NAME` for each camera."""
    depth: tuple[str, ...] | None = Field(None, min_length=1)
    """The topics of the depth images, each with a `camera_info` beside it. If unset,
    `depth/NAME/image` for each camera."""
    slice_height: float = Field(0.6, ge=-1e4, le=1e4)
    """Where `esdf/slice` cuts the field: its height above the ground under the robot [m]."""


class EsdfBuilderNode:
    def __init__(self, node: NodeBase) -> None:
        self._node, self._diagnostics = node, node.diagnostics
        self._parameters = Parameters(node, BuilderOptions, live=["slice_height"])
        self._robot = robot = RobotModel(self._parameters.config(_SETTINGS))
        _check_topic_names(self._parameters.options)
        # The body's shapes are the URDF's, so a later model brings no others.
        self._body = CollisionModelInput(node, robot).newest.body
        self._builder = EsdfBuilder(robot, self._body, robot.config.map)
        self._payload_radius = 0.0
        # By frame: the newest scan that is not yet mapped, and the sensor's mount if TF has one.
        self._scans: dict[str, tuple[Scan, Floats | None]] = {}
        self._awaiting_tf: dict[str, Scan] = {}  # the oldest such scan in each frame
        self._problems: list[Finding] = []
        self._log = FindingLog(node.logger.warning)
        self._field: DistanceField | None = None
        self._state: RobotState | None = None
        self._time = -math.inf  # of the newest state
        self._mapped_at = -math.inf  # the state's time when the newest field was made
        self._release_time = math.inf  # the self filter removes the payload from scans up to then
        self._fields, self._maps = node.publisher(topics.FIELD), node.publisher(topics.MAP)
        self._statuses = node.publisher(topics.RANGE_STATUS)
        self._ground = 0.0  # its z, as the displays have it [m]
        self._slice = Display(node, topics.SLICE, _DISPLAY_RATE)
        self._occupied = Display(node, topics.OCCUPIED, _DISPLAY_RATE)
        self._hazards = Display(node, topics.HAZARDS, _DISPLAY_RATE)
        self._tf, self._states = TfLookup(node, robot), StateInput(node, robot)
        self._played = PlayedFrames(self._tf.fixed_mount)
        node.subscribe(topics.DOOR, lambda message: self._builder.set_door(read_door(message)))
        node.subscribe(topics.PAYLOAD, self._receive_payload)
        node.subscribe(topics.GRIPPER_COMMAND, self._receive_gripper)
        self._subscribe_to_sensors()
        node.before_report += [self._choose_inputs, self._count_scans, self._publish_map]
        node.periodic_tasks.append(self._show)
        with node.warming_up():
            self._builder.warm_up()
        self._parameters.on_change = lambda *_: None  # `_show` reads the one live option

    def spin(self) -> NoReturn:
        """It wakes for every state only while a cloud waits to be mapped."""
        while True:
            wake_on = [self._states.subscriber] if self._scans else self._sensors
            self._node.spin_once(self._step, STATE_PERIOD, wake_on)

    def _subscribe_to_sensors(self) -> None:
        node, options, config = self._node, self._parameters.options, self._robot.config
        clouds = topics.clouds(config, options.points)
        self._deskewed: set[str] = set()  # the frames of clouds whose topics are named so
        resolve = node.ros_node.resolve_topic_name
        self._clouds = [
            node.subscribe(t, partial(self._receive_cloud, resolve(t.name)), is_needed=True)
            for t in clouds
        ]
        self._images = [
            DepthInput(node, topic, self._take_image, self._refuse_image).subscriber
            for topic in topics.depth_images(config, options.depth)
        ]
        self._sensors = [*self._clouds, *self._images]
        self._choose_inputs()

    def _choose_inputs(self) -> None:
        """Waits for the topics that are named, and else for each camera's images or its clouds."""
        options, set_needed = self._parameters.options, self._node.set_needed
        usual = [] if options.points else self._clouds[1:]  # the cameras', as in `_images`
        for images, clouds in zip_longest(self._images, usual):
            sends_images = bool(options.depth) or _is_in_use(images, clouds)
            if images:
                set_needed(images, is_needed=sends_images)
            if clouds:
                set_needed(clouds, is_needed=not sends_images)

    def _step(self) -> float | None:
        """Sensors that are out of step share a field, as each field is costly to make and send."""
        self._update_inputs()
        awaits_state = any(0.0 < lead < STATE_PERIOD for lead in self._cloud_leads())
        if awaits_state or 0.0 <= self._time - self._mapped_at < 1.0 / _MAX_FIELD_RATE:
            return None
        return self._map()

    def _update_inputs(self) -> bool:
        """Takes the newest state and the scans that TF now covers. Returns whether a state came."""
        if state := self._states.take():
            if state.time < self._time:
                self._tf.forget_motion()
                self._played.restart()
            self._time, self._state = state.time, state
            self._builder.add_state(state)
            self._publish_findings(self._builder.findings())
        for scan in list(self._awaiting_tf.values()):
            self._place_or_refuse(scan)
        return state is not None

    def _cloud_leads(self) -> list[float]:
        """Returns how far the stamp of each unmapped scan is ahead of the newest state's [s]."""
        return [scan.time - self._time for scan, _ in self._scans.values()]

    def _map(self) -> float | None:
        """Maps the scans. If that gives a field, it publishes the field and returns its stamp."""
        scans, self._scans = self._scans, {}
        for scan, mount in scans.values():
            if scan.time > self._release_time:
                self._set_payload(0.0)
            self._builder.add_scan(scan, mount)
        if (field := self._builder.update()) is None:
            return None
        self._fields.publish(field_message(field))
        self._field, self._mapped_at = field, self._time
        self._diagnostics.values["cloud_age_ms"] = 1e3 * (self._time - field.time)
        return field.time

    def _set_payload(self, radius: float) -> None:
        self._builder.set_payload(radius)
        self._payload_radius, self._release_time = radius, math.inf

    def _receive_payload(self, message: Message) -> None:
        self._set_payload(read_payload(message).radius)

    def _receive_gripper(self, message: Message) -> None:
        if read_gripper(message):
            self._release_time = time_of(message)

    def _receive_cloud(self, topic: str, data: bytes) -> None:
        try:
            scan = decode_scan(from_bytes(data, topics.POINTS.type_name))
        except InputError as error:
            raise self._refusal(error) from None
        if is_named_deskewed(topic):
            self._deskewed.add(scan.frame)
        if self._node.is_on_simulated_time:  # a real robot goes by its settings alone
            self._follow_recording(scan)
        self._place_or_refuse(scan)

    def _take_image(self, image: Message, info: Message, topic: str) -> None:
        camera = self._tf.camera_of(image.header.frame_id)
        self._place(decode_depth(image, info, self._robot.config.map, camera, topic))

    def _refuse_image(self, error: InputError, frame: str) -> InputError:
        camera = self._tf.camera_of(frame)
        self._builder.refuse(str(error), camera=camera.link if camera else "")
        return error

    def _place_or_refuse(self, scan: Scan) -> None:
        try:
            self._place(scan)
        except InputError as error:
            raise self._refusal(error) from None

    def _follow_recording(self, scan: Scan) -> None:
        """Starts the map again if a bag turns out to be in the frames of another release."""
        robot = self._played.robot_for(self._robot, frame_name(scan.frame), scan.points)
        if robot is not self._robot:
            self._node.logger.info("The clouds are in another release's frames, which are taken.")
            self._robot, self._builder = robot, EsdfBuilder(robot, self._body, robot.config.map)
            self._builder.set_payload(self._payload_radius)
            self._tf.set_robot(robot)
            self._scans.clear()
            if self._state:
                self._builder.add_state(self._state)

    def _place(self, scan: Scan) -> None:
        """A scan that is ahead of TF waits for it, as the newest transform would misplace it."""
        if self._awaiting_tf.get(scan.frame) is scan:
            del self._awaiting_tf[scan.frame]
        try:
            placed = self._tf.place(scan)
        except PendingError as error:
            if max(error.lateness, self._time - scan.time) > self._robot.config.map.history:
                raise
            if self._awaiting_tf.setdefault(scan.frame, scan) is not scan:
                self._builder.drops[Drop.SUPERSEDED] += 1
            return
        if scan.frame in self._scans:
            self._builder.drops[Drop.OVERTAKEN] += 1
        if scan.frame in self._deskewed:
            self._builder.deskewed.add(placed[0].frame)
        self._scans[scan.frame] = placed

    def _refusal(self, error: InputError) -> InputError:
        text = str(error)
        self._builder.refuse(text[:1].upper() + text[1:])
        return InputError(f"points: {text}")

    def _publish_findings(self, findings: list[Finding]) -> None:
        """When the sensors' problems change, the worst of them becomes the node's alarm."""
        problems = [finding for finding in findings if finding.level > Level.OK]
        if problems != self._problems:
            self._statuses.publish(findings_message(findings))
            self._log.note(findings)
            self._problems, worst = problems, max(problems, key=lambda f: f.level, default=None)
            alarm = Alarm(str(worst), worst.level == Level.FAULT) if worst else None
            self._diagnostics.alarm = alarm

    def _count_scans(self) -> None:
        counts = self._diagnostics.counts
        counts["scans_used"] = self._builder.scans_used
        for cause, count in self._builder.drops.items():
            counts[f"scans_dropped, as {cause}"] = count

    def _publish_map(self) -> None:
        if self._maps.get_subscription_count():
            self._maps.publish(map_message(self._builder.snapshot()))

    def _show(self) -> None:
        if not (self._field and self._state):
            return
        if self._slice.is_due or self._hazards.is_due:
            self._ground = ground_height(self._robot, self._state, self._ground)
        if self._slice.is_due:
            height = self._ground + self._parameters.options.slice_height
            self._slice.publish(slice_cloud(self._field, height))
        if self._hazards.is_due:
            self._hazards.publish(hazard_cloud(self._field, self._ground))
        if self._occupied.is_due:
            centres = self._builder.snapshot().occupied
            self._occupied.publish(occupied_cloud(self._field.time, centres))


def _is_in_use(images: Subscriber, clouds: Subscriber | None) -> bool:
    """Whether a camera sends images rather than clouds, by what came last or else is offered."""
    last_cloud = clouds.received_at if clouds else -math.inf
    return images.received_at > last_cloud or (last_cloud == -math.inf and images.has_publisher)


def _check_topic_names(options: BuilderOptions) -> None:
    for key, names in (("points", options.points), ("depth", options.depth)):
        for name in names or ():
            try:
                validate_topic_name(name)
            except InvalidTopicNameException:
                text = f'parameters: {key}: "{name}" is no topic name. Mend it.'
                raise InputError(text) from None


def run(node: NodeBase) -> None:
    EsdfBuilderNode(node).spin()
