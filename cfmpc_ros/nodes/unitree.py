"""The `unitree` node is the driver of a Go2 or a B2. `hardware/unitree/` has its parts."""

if __name__ == "__main__":  # the process must be set up before the imports below
    from cfmpc_ros.nodes.runtime.entry import run_node

    raise SystemExit(run_node("unitree"))

import math
import time
from collections import deque
from contextlib import suppress
from threading import Thread

from std_srvs.srv import Trigger

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.modes import Request
from cfmpc_ros.hardware.unitree.channel import Kind, Packet, read_report, write_motors
from cfmpc_ros.hardware.unitree.clouds import CloudRelabeller
from cfmpc_ros.hardware.unitree.definitions import require_message_types
from cfmpc_ros.hardware.unitree.guard import Report
from cfmpc_ros.hardware.unitree.link_process import LinkProcess
from cfmpc_ros.hardware.unitree.network import find_cable
from cfmpc_ros.hardware.unitree.protocol import read_health, read_low_state
from cfmpc_ros.hardware.unitree.translator import Translator
from cfmpc_ros.nodes.conversions.base_cdr import write_imu
from cfmpc_ros.nodes.conversions.joint_cdr import JointReader, JointWriter, read_command
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.deployment import PLAYER, SIMULATOR
from cfmpc_ros.nodes.runtime.diagnostics import Alarm
from cfmpc_ros.nodes.runtime.entry import NodeError
from cfmpc_ros.nodes.runtime.executor import send_request, take_response
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.parameters import Options, Parameters
from cfmpc_ros.robot.model import RobotModel

_STOP_PERIOD = 0.2  # [s] between two requests to the controller to damp
_STARTING = Report(False, False, "its link to the robot is starting")


class UnitreeNode:
    """One thread publishes what the link sends. The node's own passes the commands on."""

    def __init__(
        self, node: NodeBase, robot: RobotModel, translator: Translator, link: LinkProcess
    ) -> None:
        self._node, self._translator, self._link = node, translator, link
        self._report, self._wants_stop, self._stopped_at = _STARTING, False, -math.inf
        self._simulation = ""  # the node of one that shares this namespace
        self._stamp: float | None = None  # of a command that has just been passed on
        self._state = b""  # the newest
        self._reader, self._joint_writer = JointReader(), JointWriter(translator.joint_names)
        self._feet_writer = JointWriter(robot.feet)
        self._relabeller = CloudRelabeller(robot.config.lidar)
        self._joints, self._imu = node.publisher(topics.JOINT_STATES), node.publisher(topics.IMU)
        self._feet = node.publisher(topics.FOOT_FORCES)
        if robot.config.unitree.cloud_topic:
            self._points = node.publisher(topics.POINTS)
        node.subscribe(topics.JOINT_GAINS._replace(is_raw=True), self._receive_gains)
        self._commands = node.subscribe(topics.JOINT_COMMANDS, self._receive_command)
        self._stop = node.ros_node.create_client(Trigger, topics.service(Request.EMERGENCY_STOP))
        node.periodic_tasks += [self._look_for_simulation, self._supervise]
        node.before_report.append(self._add_diagnostics)

    def spin(self) -> None:
        listener = Thread(target=self._listen)
        listener.start()
        try:
            while listener.is_alive():
                self._node.spin_once(self._end_period, wake_on=[self._commands])
        finally:
            self._link.close()
            listener.join()
        raise NodeError("it has stopped hearing its link.")

    def _end_period(self) -> float | None:
        stamp, self._stamp = self._stamp, None
        return stamp

    def _listen(self) -> None:
        channel = self._link.channel
        while not channel.is_closed:
            states = deque[Packet](maxlen=1)  # after a stall, only the newest counts
            for packet in channel.receive(None):
                if packet.kind == Kind.STATE:
                    states.append(packet)
                elif packet.kind == Kind.REPORT:
                    self._link.note_report()
                    self._report = read_report(packet.data)
                    self._wants_stop |= self._report.wants_stop
                else:
                    self._publish_cloud(packet)
            for packet in states:
                self._publish_readings(packet)

    def _publish_readings(self, packet: Packet) -> None:
        self._state = packet.data
        readings = self._translator.readings(read_low_state(packet.data), packet.time)
        if readings.imu:
            self._imu.publish(write_imu(readings.imu))
        if feet := readings.feet:
            self._feet.publish(self._feet_writer.write(feet.time, feet.forces, None, None))
        if joints := readings.joints:
            motion = joints.positions, joints.velocities, joints.efforts
            self._joints.publish(self._joint_writer.write(joints.time, *motion))

    def _publish_cloud(self, packet: Packet) -> None:
        arrival = self._translator.now(packet.time)
        with suppress(InputError):  # the ESDF builder reports that no clouds come
            self._points.publish(self._relabeller.relabel(packet.data, arrival))

    def _receive_command(self, data: bytes) -> None:
        if self._simulation:
            return
        command = read_command(self._reader.read(data), self._translator.joint_names)
        motors = self._translator.motor_commands(command, time.time())
        self._link.channel.send(Kind.COMMAND, time.monotonic(), write_motors(motors))
        self._stamp = command.time

    def _receive_gains(self, data: bytes) -> None:
        gains = read_command(self._reader.read(data), self._translator.joint_names)
        self._translator.set_gains(gains.position, gains.velocity)

    def _look_for_simulation(self) -> None:
        """Its operator would enable the robot's controller, and its own would command the robot."""
        own = self._node.ros_node
        nodes = own.get_node_names_and_namespaces()
        found = (name for name in (SIMULATOR, PLAYER) if (name, own.get_namespace()) in nodes)
        self._simulation = next(found, "")

    def _supervise(self) -> None:
        if self._link.revive(has_motors=self._report.has_motors):
            self._node.logger.error(
                "the link to the robot has ended or hung. It is being started again."
            )
            self._report = _STARTING._replace(has_motors=self._report.has_motors)
        while take_response(self._stop) is not None:
            pass
        if self._wants_stop and time.monotonic() > self._stopped_at + _STOP_PERIOD:
            self._stopped_at = time.monotonic()
            send_request(self._stop)
        self._wants_stop, reason = False, self._report.reason
        if self._simulation:
            reason = f"a {self._simulation} runs in this namespace, so no command is obeyed. End it"
        self._node.diagnostics.alarm = Alarm(reason) if reason else None

    def _add_diagnostics(self) -> None:
        values = self._node.diagnostics.values
        values["has_motors"] = str(self._report.has_motors).lower()
        if self._state:
            values["battery_percent"], values["hottest_motor_c"] = read_health(self._state)


def run(node: NodeBase) -> None:
    parameters = Parameters(node, Options)
    if node.is_on_simulated_time or parameters.options.lockstep:
        raise InputError("parameters: a robot keeps real time. Turn use_sim_time and lockstep off.")
    robot = RobotModel(parameters.config(("unitree", "wbc.rate")))
    translator, cable = Translator(robot), find_cable(robot.config)
    if others := ", ".join(translator.other_joints):
        node.logger.warning(
            f"Unitree's protocol lacks {others}. Give them a driver of their own, as in "
            "docs/driver.md, or put them under `locked`."
        )
    with node.warming_up():
        require_message_types()
    link = LinkProcess(cable, robot.config.unitree, translator.kd)
    UnitreeNode(node, robot, translator, link).spin()
