"""Maps each point cloud, and publishes the distance field."""

if __name__ == "__main__":  # the process must be set up before the imports below
    from cfmpc_ros.nodes.runtime.entry import run_node

    raise SystemExit(run_node("esdf_builder"))

import math
from typing import NoReturn

from pydantic import Field
from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_topic_name import validate_topic_name

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import Finding, Level
from cfmpc_ros.core.frames import PendingError
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.builder import Drop, EsdfBuilder
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.sensors.cloud import decode_scan
from cfmpc_ros.nodes.conversions.command_messages import read_payload
from cfmpc_ros.nodes.conversions.map_messages import field_message, map_message
from cfmpc_ros.nodes.conversions.messages import Message, time_of
from cfmpc_ros.nodes.conversions.object_messages import read_door, read_gripper
from cfmpc_ros.nodes.conversions.ros_factory import from_bytes
from cfmpc_ros.nodes.conversions.status_message import findings_message
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.diagnostics import Alarm
from cfmpc_ros.nodes.runtime.inputs import CollisionModels, StateInput
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.parameters import Options, Parameters
from cfmpc_ros.nodes.runtime.tf.lookup import TfLookup
from cfmpc_ros.nodes.rviz.display import Display
from cfmpc_ros.nodes.rviz.voxels import hazard_cloud, occupied_cloud, slice_cloud
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config

_DISPLAY_RATE = 5.0  # [Hz]
_STATE_PERIOD = 0.01  # [s]
_LOCKSTEP_LEAD = 0.05  # [s] a cloud that is further ahead of the state has a wrong stamp
_MOST_FIELDS = 30.0  # [Hz]
_USES = ["map", "cameras", "safety.needs_map", "safety.map_timeout", "mpc.avoid_obstacles"]


class BuilderOptions(Options):
    points: tuple[str, ...] | None = Field(None, min_length=1)
    """The topics of the point clouds. If unset, `points`, and `points/NAME` for each camera."""
    slice_height: float = Field(0.6, ge=-1e4, le=1e4)
    """Where `esdf/slice` cuts the field: its z in the world [m]."""


class EsdfBuilderNode:
    def __init__(self, host: NodeBase, robot: RobotModel, options: BuilderOptions) -> None:
        self.options, self._health = options, host.health
        # The body's shapes are the URDF's, so a later model brings no other.
        body = CollisionModels(host, robot).newest.body
        self._builder = EsdfBuilder(robot, body, robot.config.map)
        # The newest in each frame that is not yet mapped, and its mount.
        self._scans: dict[str, tuple[Scan, Floats | None]] = {}
        self._unplaced: dict[str, Scan] = {}  # the oldest in each frame that waits for TF
        self._patience = robot.config.map.history  # [s] for which it may
        self._findings: list[Finding] = []
        self._logger = host.node.get_logger()
        self._field: DistanceField | None = None  # the newest
        self._time = -math.inf  # of the newest state
        self._mapped_at = -math.inf  # that time, when the newest field was made
        self._release_time = math.inf  # the payload stays in the self filter for scans up to then
        self._fields, self._maps = host.publisher(topics.FIELD), host.publisher(topics.MAP)
        self._statuses = host.publisher(topics.RANGE_STATUS)
        self._slice = Display(host, topics.SLICE, _DISPLAY_RATE)
        self._occupied = Display(host, topics.OCCUPIED, _DISPLAY_RATE)
        self._hazards = Display(host, topics.HAZARDS, _DISPLAY_RATE)
        self._base_height, self._standing_height = 0.0, robot.standing_height
        self._locator = TfLookup(host, robot)
        self._states = StateInput(host, robot)
        host.subscribe(topics.DOOR, lambda message: self._builder.set_door(read_door(message)))
        host.subscribe(topics.PAYLOAD, self._receive_payload)
        host.subscribe(topics.GRIPPER_COMMAND, self._receive_gripper)
        self._clouds = [
            host.subscribe(topics.POINTS._replace(name=name), self._receive_cloud, is_needed=True)
            for name in options.points or topics.cloud_names(robot.config)
        ]
        host.before_report += [self._count_scans, self._offer_map]
        host.chores.append(self._show)
        with host.warming_up():
            self._builder.warm_up()

    def spin(self, host: NodeBase) -> NoReturn:
        """Between clouds it has no need of every state."""
        while True:
            is_eager = self._scans or self.options.lockstep
            wakers = [self._states.listener] if is_eager else self._clouds
            host.spin_once(self._step, _STATE_PERIOD, wakers)

    def _step(self) -> float | None:
        if state := self._states.take():
            if state.time < self._time:
                self._locator.forget_motion()
            self._time, self._base_height = state.time, float(state.position[2])
            self._builder.add_state(state)
            self._tell(self._builder.findings())
        for scan in list(self._unplaced.values()):
            self._place(scan)
        if not self._is_due(state is not None):
            return None
        scans, self._scans = self._scans, {}
        for scan, mount in scans.values():
            self._queue(scan, mount)
        field = self._builder.update()
        if field is None:
            return self._time if self.options.lockstep else None
        self._fields.publish(field_message(field))
        self._field, self._mapped_at = field, self._time
        self._health.values["cloud_age_ms"] = 1e3 * (self._time - field.time)
        return self._time if self.options.lockstep else field.time

    def _is_due(self, has_new_state: bool) -> bool:
        """Sensors that are out of step share a field, as each field is dear to make and send."""
        leads = [scan.time - self._time for scan, _ in self._scans.values()]
        if self.options.lockstep:  # a cloud with a wrong stamp is mapped with the next state
            is_awaited = any(0.0 < lead < _LOCKSTEP_LEAD for lead in leads)
            return 0.0 in leads or (has_new_state and bool(leads) and not is_awaited)
        is_early = any(0.0 < lead < _STATE_PERIOD for lead in leads)
        return not is_early and not 0.0 <= self._time - self._mapped_at < 1.0 / _MOST_FIELDS

    def change_options(self, options: BuilderOptions, _: Config) -> None:
        self.options = options

    def _show(self) -> None:
        if self._field and self._slice.is_due:
            self._slice.publish(slice_cloud(self._field, self.options.slice_height))
        if self._field and self._hazards.is_due:
            ground = self._base_height - self._standing_height
            self._hazards.publish(hazard_cloud(self._field, ground))
        if self._field and self._occupied.is_due:
            centres = self._builder.snapshot().occupied
            self._occupied.publish(occupied_cloud(self._field.time, centres))

    def _queue(self, scan: Scan, mount: Floats | None) -> None:
        if scan.time > self._release_time:
            self._builder.set_payload(0.0)
            self._release_time = math.inf
        self._builder.add_scan(scan, mount)

    def _receive_payload(self, message: Message) -> None:
        self._builder.set_payload(read_payload(message).radius)
        self._release_time = math.inf

    def _receive_gripper(self, message: Message) -> None:
        if read_gripper(message):
            self._release_time = time_of(message)

    def _receive_cloud(self, data: bytes) -> None:
        try:
            scan = decode_scan(from_bytes(data, topics.POINTS.type_name))
        except InputError as error:
            raise self._refusal(error) from None
        self._place(scan)

    def _place(self, scan: Scan) -> None:
        """One that is ahead of TF waits for it, as the newest transform would misplace it."""
        if self._unplaced.get(scan.frame) is scan:
            del self._unplaced[scan.frame]
        try:
            placed = self._locator.place(scan)
        except PendingError as error:
            if max(error.lateness, self._time - scan.time) > self._patience:
                raise self._refusal(error) from None
            if self._unplaced.setdefault(scan.frame, scan) is not scan:
                self._builder.drops[Drop.SUPERSEDED] += 1
            return
        except InputError as error:
            raise self._refusal(error) from None
        if scan.frame in self._scans:
            self._builder.drops[Drop.OVERTAKEN] += 1
        self._scans[scan.frame] = placed

    def _refusal(self, error: InputError) -> InputError:
        text = str(error)
        self._builder.refuse(text[:1].upper() + text[1:])
        return InputError(f"points: {text}")

    def _tell(self, findings: list[Finding]) -> None:
        """Logs what is new, and makes the worst the node's alarm."""
        troubles = [finding for finding in findings if finding.level > Level.OK]
        if troubles != self._findings:
            self._statuses.publish(findings_message(findings))
            for finding in troubles:
                if finding not in self._findings:
                    self._logger.warning(f"{finding.input}: {finding}")
            self._findings, worst = troubles, max(troubles, key=lambda f: f.level, default=None)
            self._health.alarm = Alarm(str(worst), worst.level == Level.FAULT) if worst else None

    def _count_scans(self) -> None:
        counts = self._health.counts
        counts["scans_used"] = self._builder.scans_used
        for cause, count in self._builder.drops.items():
            counts[f"scans_dropped, as {cause}"] = count

    def _offer_map(self) -> None:
        if self._maps.get_subscription_count():
            self._maps.publish(map_message(self._builder.snapshot()))


def run(host: NodeBase) -> None:
    parameters: Parameters[BuilderOptions] = Parameters(host)
    options = parameters.options(BuilderOptions, live=["slice_height"])
    for name in options.points or ():
        try:
            validate_topic_name(name)
        except InvalidTopicNameException:
            raise InputError(f'parameters: points: "{name}" is no topic name. Mend it.') from None
    robot = RobotModel(parameters.config(options, uses=_USES))
    node = EsdfBuilderNode(host, robot, options)
    parameters.on_change(node.change_options)
    node.spin(host)
